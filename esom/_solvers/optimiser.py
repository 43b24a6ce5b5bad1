"""Solve a reduced model, or a full one whose investments are still to be chosen.

Benders starts from the best design for some evenly spread days. For a reduced model without
seasonal stores it guesses the design too, and the LP is then solved in a box around that guess.
"""

from dataclasses import replace

import numpy as np

from esom._lp.benders.benders import GUESS_BLOCKS, GUESS_GAP, invest
from esom._lp.decomposition import BENDERS, DECOMPOSITION_FAILURES
from esom._lp.errors import TimeLimitError
from esom._lp.windows.incumbent import Incumbent
from esom._lp.workers import Workers
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.answer import Answer
from esom._solvers.chain import CaseChain, block_length
from esom._solvers.one_lp import solve_one_lp
from esom._solvers.strategy import Strategy, is_worth_guessing


class Optimiser(Strategy):
    """Benders' decomposition or one LP, each started from a guess at the investments."""

    algorithm = BENDERS

    def _solve_one_lp(self, workers: Workers, incumbent: Incumbent) -> Answer:
        model = self.system, self.horizon, self.settings
        return solve_one_lp(*model, workers.clock, incumbent, lambda: self._guess(workers))

    def _guess(self, workers: Workers) -> np.ndarray | None:
        model = self.system, self.horizon
        worth_it = not self.settings.one_lp and is_worth_guessing(*model)
        return guess_investments(*model, workers) if worth_it else None

    def _decompose(self, workers: Workers, incumbent: Incumbent) -> None:
        start = guess_investments(self.system, self.horizon, workers)
        chain = CaseChain(self.system, self.horizon, self.block)
        invest(chain, workers, incumbent, self.gap, start)


def guess_investments(
    system: System,
    horizon: Horizon,
    workers: Workers,
    start: np.ndarray | None = None,
    gap: float = GUESS_GAP,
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
        return invest(CaseChain(system, horizon, length), workers, None, gap, start)
    except TimeLimitError:
        raise
    except DECOMPOSITION_FAILURES:
        return None


def _sample(horizon: Horizon) -> Horizon:
    """Evenly spread blocks of a full horizon as representatives that stand for all of it."""
    length = block_length(horizon)
    blocks = horizon.steps // length
    count = min(blocks, GUESS_BLOCKS)
    chosen = ((np.arange(count) + 0.5) * blocks / max(count, 1)).astype(int)
    steps = (length * chosen[:, None] + np.arange(length)).ravel()
    weights = np.full(count, horizon.weights[0] * blocks / max(count, 1))
    series = {name: rows[steps] for name, rows in horizon.series.items()}
    return replace(horizon, series=series, weights=weights)
