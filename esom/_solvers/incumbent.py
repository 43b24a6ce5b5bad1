"""The best solution and the best lower bound that a decomposition has found so far."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from esom._lp.bounds import Bounds
from esom._solvers.answer import Answer
from esom._solvers.sensitivities import Sensitivities
from esom._solvers.windows.windows import Windows


@dataclass(eq=False)
class Incumbent(Bounds):
    """The bounds, with the dispatch that has this cost. No cost is negative."""

    lower_bound: float = 0.0
    _best: Windows | None = None

    def offer(self, windows: Windows) -> None:
        """Keep the current dispatch, with its duals, if it is feasible and the cheapest yet."""
        cost = windows.cost + windows.invested
        if cost <= self.cost and cost < np.inf:
            self.cost, self._best = cost, windows.snapshot()

    def answer(self, algorithm: str, status: str) -> Answer | None:
        if (best := self._best) is None:
            return None
        values, duals = (
            best.chain.values(best.x, best.investments),
            best.chain.balance_duals(best.y),
        )
        sensitivities = partial(
            Sensitivities.of_windows, best.chain, best.own_duals, best.gradients
        )
        return Answer(values, duals, self.cost, self.lower_bound, algorithm, status, sensitivities)
