"""A lower bound on a network's optimum, from the duals of a solve that did not reach it."""

import numpy as np

from esom._lp.checking import ProgramSolution
from esom._lp.scaling import ProgramUnits
from esom._networks.program import NetworkProgram


def bound_from_duals(
    stated: NetworkProgram, units: ProgramUnits, evaluation: ProgramSolution
) -> float:
    """Weak duality with the capacities free, and the duals that they had when fixed.

    A capacity that earns more than its price makes the bound weak, so the duals are also tried
    scaled down until none does, and at 0.
    """
    program, capacities = stated.program, stated.capacities
    earned = program.matrix[:, capacities.columns].T @ evaluation.duals
    over = (earned > capacities.prices) & (capacities.prices > 0)
    factors = {0.0, 1.0, float(np.min(capacities.prices[over] / earned[over], initial=1.0))}
    return max(units.bound(program, one * evaluation.duals, evaluation.cost) for one in factors)
