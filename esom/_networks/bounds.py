"""A lower bound on a network's optimum, from the duals of a solve that did not reach it."""

import numpy as np

from esom._networks.aggregation import relaxed, segments
from esom._networks.program import NetworkProgram
from esom._networks.solving import ProgramSolution, ProgramUnits, solve_program
from esom._solvers.clock import Clock
from esom._solvers.errors import SolveError
from esom._solvers.settings import Settings

_FINENESS = (0.25, 1.0, 2.5)  # multiples of the usual number of segments


def bound_on_optimum(stated: NetworkProgram, evaluation: ProgramSolution) -> float:
    """Weak duality with the capacities free, and the duals that they had when fixed.

    A capacity that earns more than its price makes the bound weak, so the duals are also tried
    scaled down until none does, and at 0.
    """
    program, capacities = stated.program, stated.capacities
    earned = program.matrix[:, capacities.columns].T @ evaluation.duals
    over = (earned > capacities.prices) & (capacities.prices > 0)
    factors = {0.0, 1.0, float(np.min(capacities.prices[over] / earned[over], initial=1.0))}
    units = ProgramUnits.of(program)
    return max(units.bound(program, one * evaluation.duals, evaluation.cost) for one in factors)


def relaxed_bound(stated: NetworkProgram, evaluation: ProgramSolution, settings: Settings) -> float:
    """The optimum of a relaxation in segments: the finest one that solves within the time limit."""
    clock, design = Clock(settings.time_limit), evaluation.x[stated.capacities.columns]
    bound = bound_on_optimum(stated, evaluation)
    for finer in _FINENESS:
        program = relaxed(stated, segments(stated, design, [evaluation.duals], finer))
        try:
            bound = max(bound, solve_program(program, settings, clock, interior=True).lower_bound)
        except SolveError:
            break
    return bound
