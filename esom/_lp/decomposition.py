"""Windows and Benders' decomposition for a labelled program that suits them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from esom._lp.attempts import Attempt
from esom._lp.benders.benders import GUESS_BLOCKS, GUESS_GAP, invest
from esom._lp.bounds import Bounds
from esom._lp.errors import SolveError, Stalled
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_PRICE, ProgramUnits
from esom._lp.windows.chain import STORAGE_SPAN
from esom._lp.windows.cutting import BLOCK, ProgramChain
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.operation import Operation
from esom._lp.windows.windows import InfeasibleWindow, Windows
from esom._lp.workers import Workers

WINDOWS, BENDERS = "windows", "Benders"
# SolveError is numerical trouble; NotImplementedError is a constraint that no template can follow.
DECOMPOSITION_FAILURES = (Stalled, InfeasibleWindow, SolveError, NotImplementedError)
EXACT_COLUMNS = 100_000  # up to this many, one LP takes seconds
# Equations in a snapshot. The interior point's work grows with their cube, and that of windows
# does not. But Benders needs many rounds to size storage.
WIDE, WIDE_TO_SIZE_STORAGE = 20, 300


def suits(program: LinearProgram) -> bool:
    """Whether it is long and wide, with no negative cost and no limit over the whole horizon."""
    n, timed, snapshots = program.columns, program.row_snapshots >= 0, program.column_snapshots
    count = snapshots.max(initial=-1) + 1
    if n <= EXACT_COLUMNS or count < 4 * STORAGE_SPAN * BLOCK or (program.cost < 0).any():
        return False
    is_fixed, terms = program.lower == program.upper, program.magnitudes
    even, odd = (terms @ ((snapshots >= 0) & (snapshots % 2 == rest)) > 0 for rest in (0, 1))
    equations = timed & is_fixed[n:]
    sizes_storage = (equations & even & odd).any() and not is_fixed[:n][snapshots < 0].all()
    is_wide = equations.sum() >= count * (WIDE_TO_SIZE_STORAGE if sizes_storage else WIDE)
    return bool(is_wide and not (even | odd)[~timed].any())


def decomposed(
    program: LinearProgram, units: ProgramUnits, gap: float, workers: Workers, bounds: Bounds
) -> Iterator[Attempt]:
    """The best answer that a decomposition reaches before it ends or stalls, if there is one."""
    units = replace(units, price=units.price * TYPICAL_PRICE)
    incumbent = Incumbent(bounds.show, units.power * units.price, keeps_duals=True)
    try:
        chain = ProgramChain(units.scaled(program))
    except Stalled:
        return
    is_open = chain.least < chain.most
    if (chain.least < 0).any() or (chain.investment_cost[is_open] == 0).any():
        return
    try:
        with suppress(*DECOMPOSITION_FAILURES):
            if not is_open.any():
                windows = Windows(chain, workers)
                windows.invest(chain.least)
                Operation(windows).solve(gap, incumbent)
            elif chain.has_storage:
                invest(chain, workers, incumbent, gap)
            else:
                start = invest(chain.sample(GUESS_BLOCKS), workers, None, GUESS_GAP)
                invest(chain, workers, incumbent, gap, start)
    except KeyboardInterrupt:
        workers.clock.stop()
    if incumbent.duals is None:
        return
    best = incumbent.best
    x = chain.solution(best.x, best.investments) if best else np.zeros(program.columns)
    duals = chain.duals(incumbent.duals(), best.investments if best else chain.least)
    algorithm = BENDERS if is_open.any() else WINDOWS
    del chain, incumbent, best  # the next solver needs the memory
    yield Attempt(algorithm, units.power * x, units.price * duals / units.rows)
