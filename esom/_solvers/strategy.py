"""Which method solves a model. It follows from the model's size and structure alone."""

import warnings
from dataclasses import replace

import numpy as np

from esom._case.boundaries import period_starts
from esom._model.horizon import Horizon
from esom._model.solution import Answer
from esom._model.statement import state, to_matrices
from esom._model.system import System
from esom._solvers import slack as backstop
from esom._solvers.benders.benders import choose_investments
from esom._solvers.clock import Clock
from esom._solvers.diagnosis import explain
from esom._solvers.errors import InfeasibleError, SolveError, TimeLimitError
from esom._solvers.highs import Solver
from esom._solvers.one_lp import solve_with_highs
from esom._solvers.record import Record, Stalled
from esom._solvers.windows.chain import Chain
from esom._solvers.windows.operation import Operation, first_span
from esom._solvers.windows.windows import InfeasibleWindow, Windows
from esom._solvers.workers import Workers

# Up to this many columns HiGHS solves a full model exactly within seconds.
EXACT_COLUMNS = 100_000
# From this many, it pays to guess the investments before the exact solve.
GUESS_COLUMNS = 15_000
SMALLEST_GAP = 1e-8  # below it the solver's tolerances, not the method, would decide
_GUESS_BLOCKS, _GUESS_GAP = 24, 0.003
STALLED = "the parts do not close the gap; solving one LP instead"


def find_optimum(
    system: System, horizon: Horizon, gap: float, workers: Workers, record: Record
) -> Answer:
    """Exactly where that is quick, or else to `gap`."""
    if horizon.blend is not None or gap < SMALLEST_GAP or not is_worth_cutting(system, horizon):
        return _solve_exactly(system, horizon, gap, workers)
    algorithm = "Benders" if system.has_open_investments else "windows"
    timed_out = False
    try:
        try:
            _decompose(system, horizon, gap, workers, record)
        except Stalled:
            warnings.warn(STALLED, stacklevel=1)
            return _solve_exactly(system, horizon, gap, workers)
    except TimeLimitError:
        timed_out = True
    answer = record.answer(algorithm, timed_out=timed_out and record.gap > gap)
    if answer is None:
        raise workers.clock.timed_out()
    return backstop.without_backstop(answer, system)


def block_length(horizon: Horizon) -> int:
    """A day, or as near to it as keeps a block between 4 and 96 steps."""
    return int(np.clip(round(24 / horizon.step_hours), 4, 96))


def _columns(system: System, horizon: Horizon) -> int:
    in_a_step = len(system.assets) + len(system.lines) + len(system.chargers) + len(system.stores)
    return horizon.steps * (in_a_step + 2 * len(system.seasonal))


def is_worth_cutting(system: System, horizon: Horizon) -> bool:
    blocks = horizon.steps // block_length(horizon)
    return _columns(system, horizon) > EXACT_COLUMNS and blocks >= 4 * max(first_span(system), 2)


def _solve_exactly(system: System, horizon: Horizon, gap: float, workers: Workers) -> Answer:
    # A sample of periods says little about investments where seasonal stores join them.
    worth_it = _columns(system, horizon) > GUESS_COLUMNS and system.seasonal.empty
    guess = _guess_investments(system, horizon, workers) if worth_it else None
    return solve_with_highs(system, horizon, workers.clock, gap, guess=guess)


def _decompose(
    system: System, horizon: Horizon, gap: float, workers: Workers, record: Record
) -> None:
    """Close `record` to `gap`, or raise."""
    try:
        if system.has_open_investments:
            start = _guess_investments(system, horizon, workers)
            _invest(system, horizon, block_length(horizon), gap, workers, record, start)
        else:
            Operation(Windows(Chain(system, horizon, block_length(horizon)), workers)).solve(
                gap, record
            )
    except InfeasibleWindow as fault:
        if system.has_open_investments:
            raise Stalled from None
        raise _explain_window(system, horizon, fault.blocks, workers.clock) from None
    except (InfeasibleError, TimeLimitError):
        raise
    except (SolveError, NotImplementedError):
        # Numerical trouble in a part, or a constraint that a template cannot follow.
        raise Stalled from None


def _invest(
    system: System,
    horizon: Horizon,
    length: int,
    gap: float,
    workers: Workers,
    record: Record | None,
    start: np.ndarray | None,
) -> np.ndarray:
    try:
        windows = Windows(Chain(system, horizon, length), workers)
        return choose_investments(windows, record, gap, start)
    except InfeasibleWindow:
        windows = Windows(Chain(*backstop.with_backstop(system, horizon), length), workers)
        return choose_investments(windows, record, gap, start, backstop.is_idle)


def _guess_investments(system: System, horizon: Horizon, workers: Workers) -> np.ndarray | None:
    """Nearly the best investments for some strips that stand alone, or None."""
    if not system.has_open_investments:
        return None
    if horizon.blend is None:
        horizon = _sample(horizon)
    else:
        # Only seasonal stores have series by base period, and there are none here.
        series = {
            name: np.resize(v, (horizon.steps, v.shape[1])) for name, v in horizon.series.items()
        }
        horizon = replace(horizon, series=series, blend=None, shares=None)
    if horizon.strips < 2:
        return None
    try:
        length = horizon.steps // horizon.strips
        return _invest(system, horizon, length, _GUESS_GAP, workers, None, None)
    except TimeLimitError:
        raise
    except (Stalled, InfeasibleWindow, SolveError, NotImplementedError):
        return None


def _sample(horizon: Horizon) -> Horizon:
    """Evenly spread blocks of a full horizon as strips, weighted to stand for all of it."""
    length = block_length(horizon)
    blocks = horizon.steps // length
    count = min(blocks, _GUESS_BLOCKS)
    chosen = ((np.arange(count) + 0.5) * blocks / max(count, 1)).astype(int)
    steps = (length * chosen[:, None] + np.arange(length)).ravel()
    weights = np.full(count, horizon.weights[0] * blocks / max(count, 1))
    series = {name: rows[steps] for name, rows in horizon.series.items()}
    return replace(horizon, series=series, weights=weights)


def _explain_window(
    system: System, horizon: Horizon, blocks: np.ndarray, clock: Clock
) -> Exception:
    """The error for a stretch that is infeasible on its own, which the whole then is too."""
    edges = [*period_starts(horizon.steps, block_length(horizon), horizon.starts), horizon.steps]
    for run in np.split(blocks, np.flatnonzero(np.diff(blocks) != 1) + 1):
        start, stop = edges[run[0]], edges[run[-1] + 1]
        stretch = horizon.between(start, stop)
        matrices = to_matrices(state(system, stretch, open_ended=True))
        if not Solver(matrices.program, clock).solve_watched():
            return explain(system, stretch, matrices, clock, f" in steps {start} to {stop - 1}")
    return Stalled()
