"""Solve a reduced model, or a full one whose investments are still to be chosen.

Benders starts from the best design for some evenly spread days. For a reduced model without
seasonal stores it guesses the design too, and the LP is then solved in a box around that guess.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from esom._lp.errors import TimeLimitError
from esom._lp.workers import Workers
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.answer import Answer
from esom._solvers.benders.aggregated_master import choose_with_aggregated_master
from esom._solvers.benders.benders import choose_investments
from esom._solvers.incumbent import Incumbent
from esom._solvers.one_lp import solve_one_lp
from esom._solvers.slack import slack_is_idle, with_slack
from esom._solvers.strategy import DECOMPOSITION_FAILURES, Strategy, is_worth_guessing
from esom._solvers.windows.chain import Chain, block_length
from esom._solvers.windows.operation import spans_seasons
from esom._solvers.windows.windows import InfeasibleWindow, Windows

_GUESS_BLOCKS, _GUESS_GAP = 24, 0.003


class Optimiser(Strategy):
    """Benders' decomposition or one LP, each started from a guess at the investments."""

    decomposition = "Benders"

    def _solve_one_lp(self, workers: Workers, incumbent: Incumbent) -> Answer:
        model = self.system, self.horizon, self.settings
        return solve_one_lp(*model, workers.clock, incumbent, lambda: self._guess(workers))

    def _guess(self, workers: Workers) -> np.ndarray | None:
        model = self.system, self.horizon
        worth_it = not self.settings.one_lp and is_worth_guessing(*model)
        return guess_investments(*model, workers) if worth_it else None

    def _decompose(self, workers: Workers, incumbent: Incumbent) -> None:
        start = guess_investments(self.system, self.horizon, workers)
        _invest(self.system, self.horizon, self.block, self.gap, workers, incumbent, start)


def _invest(
    system: System,
    horizon: Horizon,
    length: int,
    gap: float,
    workers: Workers,
    incumbent: Incumbent | None,
    start: np.ndarray | None,
) -> np.ndarray:
    def choose(chain: Chain, admissible: Callable[[Windows], bool]) -> np.ndarray:
        windows = Windows(chain, workers)
        if incumbent and spans_seasons(chain):
            return choose_with_aggregated_master(windows, incumbent, gap, start, admissible)
        return choose_investments(windows, incumbent, gap, start, admissible)

    try:
        return choose(Chain(system, horizon, length), lambda _: True)
    except InfeasibleWindow:
        return choose(Chain(*with_slack(system, horizon), length), slack_is_idle)


def guess_investments(
    system: System,
    horizon: Horizon,
    workers: Workers,
    start: np.ndarray | None = None,
    gap: float = _GUESS_GAP,
) -> np.ndarray | None:
    """Nearly the best investments for some unlinked representative periods, or None."""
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
    if horizon.representatives < 2:
        return None
    try:
        length = horizon.steps // horizon.representatives
        return _invest(system, horizon, length, gap, workers, None, start)
    except TimeLimitError:
        raise
    except DECOMPOSITION_FAILURES:
        return None


def _sample(horizon: Horizon) -> Horizon:
    """Evenly spread blocks of a full horizon as representatives that stand for all of it."""
    length = block_length(horizon)
    blocks = horizon.steps // length
    count = min(blocks, _GUESS_BLOCKS)
    chosen = ((np.arange(count) + 0.5) * blocks / max(count, 1)).astype(int)
    steps = (length * chosen[:, None] + np.arange(length)).ravel()
    weights = np.full(count, horizon.weights[0] * blocks / max(count, 1))
    series = {name: rows[steps] for name, rows in horizon.series.items()}
    return replace(horizon, series=series, weights=weights)
