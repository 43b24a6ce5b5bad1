"""The best solution and the best lower bound that a decomposition has found so far."""

from collections.abc import Callable
from functools import partial

import numpy as np

from esom._solvers.answer import Answer, relative_gap
from esom._solvers.sensitivities import Sensitivities
from esom._solvers.windows.windows import Windows

Report = Callable[[float, float], None]  # receives the cost and the lower bound


class Incumbent:
    """`fixed_cost` is that of investments already made: it counts in the gap, but not in `cost`."""

    def __init__(self, fixed_cost: float = 0.0, report: Report | None = None) -> None:
        self.cost, self.lower_bound, self.fixed_cost = np.inf, 0.0, fixed_cost
        self._report = report
        self._best: Windows | None = None

    @property
    def gap(self) -> float:
        return relative_gap(self.cost + self.fixed_cost, self.lower_bound + self.fixed_cost)

    def offer(self, windows: Windows) -> None:
        """Keep the current dispatch, with its duals, if it is feasible and the cheapest yet."""
        cost = windows.cost + windows.invested
        if cost <= self.cost and cost < np.inf:
            self.cost, self._best = cost, windows.snapshot()

    def raise_bound(self, lower_bound: float) -> None:
        self.lower_bound = max(self.lower_bound, lower_bound)
        if self._report:
            self._report(self.cost + self.fixed_cost, self.lower_bound + self.fixed_cost)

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
