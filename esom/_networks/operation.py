"""Solving a network's program for its design, or its operation, with a report if it fails."""

from dataclasses import replace

import numpy as np

from esom._lp.bounds import Bounds
from esom._lp.checking import ProgramSolution
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError, SolveError
from esom._lp.program import LinearProgram
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._lp.solving import Hints
from esom._networks.designs import TOLERANCE
from esom._networks.diagnosis import Violations
from esom._networks.program import NetworkProgram
from esom._networks.solving import INTERIOR_POINT, solve_network

_NEARLY_FEASIBLE = 1e-3  # of all demand; a larger violation is no matter of tolerances
_HINT = "put a price on unserved energy with unserved_cost, or --unserved-cost"


def optimise(
    stated: NetworkProgram,
    settings: Settings,
    clock: Clock,
    bounds: Bounds | None = None,
    *,
    reduced: bool,
) -> ProgramSolution:
    """Choose capacities and operation together."""
    hints = Hints(precise=True) if reduced else INTERIOR_POINT if stated.decided.any() else None
    try:
        return solve_network(
            stated.program, settings, clock, reduced=reduced, hints=hints, bounds=bounds
        )
    except InfeasibleError:
        found = _violations(stated, stated.program, settings, clock)
    raise InfeasibleError(
        f"the {'reduced' if reduced else 'full'} network is infeasible{found or ''}\n"
        f"Allow more capacity, or {_HINT}"
    )


def operate(
    stated: NetworkProgram, design: np.ndarray, settings: Settings, bounds: Bounds | None = None
) -> ProgramSolution:
    """Run the whole horizon with the capacities fixed, to within a solver's tolerance."""
    clock, fixed = Clock(settings.time_limit), stated.with_capacities(design)
    try:
        return solve_network(fixed, settings, clock, bounds=bounds)
    except InfeasibleError:
        found = _violations(stated, fixed, settings, clock)
    if found is None or found.share <= _NEARLY_FEASIBLE:
        margin = TOLERANCE * np.abs(design) + TOLERANCE * ProgramUnits.of(fixed).power
        low, high = (stated.with_capacities(design + sign * margin) for sign in (-1, 1))
        try:
            return solve_network(replace(low, upper=high.upper), settings, clock)
        except InfeasibleError:
            pass
    raise InfeasibleError(
        f"the network is infeasible with these capacities fixed{found or ''}\n"
        f"Decide on more periods (a larger k), use the guided method, or {_HINT}"
    )


def _violations(
    stated: NetworkProgram, program: LinearProgram, settings: Settings, clock: Clock
) -> Violations | None:
    try:
        return Violations.of(stated, program, settings, clock)
    except SolveError:  # that the network is infeasible is still worth telling
        return None
