"""Why a program is infeasible: the least that its rows must give way (an elastic program)."""

from dataclasses import replace

import numpy as np

from esom._lp.clock import Clock
from esom._lp.program import LinearProgram
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._lp.solving import Interface, solve_program

_GAP = 1e-4
_NEGLIGIBLE = 1e-9  # of a typical demand
_DUST = 1e-6  # of the largest violation, which is what an interior point leaves elsewhere


def least_violations(
    program: LinearProgram,
    prices: np.ndarray,
    settings: Settings,
    clock: Clock,
    interface: Interface,
) -> tuple[np.ndarray, float]:
    """What must be added to each row, negative where it has too much; and the sum in demands.

    Only rows with a price give way. `InfeasibleError` says that those are not enough.
    """
    units, rows = ProgramUnits.of(program), np.tile(np.flatnonzero(prices), 2)
    signs = np.repeat([1.0, -1.0], len(rows) // 2)
    free = replace(program, cost=np.zeros(program.columns))
    elastic = free.with_slack(rows, prices[rows] / units.rows[rows], signs)
    found = solve_program(elastic, settings, clock, _GAP, interface=interface, exact=True)
    if found.status == "time_limit":
        raise clock.timed_out()
    missing = np.bincount(rows, signs * found.x[program.columns :], len(prices))
    sizes = np.abs(missing) / (units.rows * units.demand)
    least = max(_NEGLIGIBLE, _DUST * min(sizes.max(initial=0.0), 1.0))
    return np.where(sizes > least, missing, 0.0), float(sizes.sum())
