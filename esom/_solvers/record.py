"""The best that a decomposition has found and proved so far."""

from collections.abc import Callable

import numpy as np

from esom._model.solution import Answer, relative_gap
from esom._solvers.windows.windows import Windows

Report = Callable[[float, float], None]


class Stalled(Exception):
    """The decomposition no longer closes the gap, so one LP must take over."""


class Record:
    """`fixed_cost` is that of investments already made: it counts in the gap, but not in `cost`."""

    def __init__(self, fixed_cost: float = 0.0, report: Report | None = None) -> None:
        self.cost, self.lower_bound, self.fixed_cost = np.inf, 0.0, fixed_cost
        self._report = report
        self._best: tuple[Windows, list[np.ndarray], list[np.ndarray], np.ndarray] | None = None

    @property
    def gap(self) -> float:
        return relative_gap(self.cost + self.fixed_cost, self.lower_bound + self.fixed_cost)

    def offer(self, windows: Windows) -> None:
        """Keep the present dispatch if it is feasible and the cheapest yet."""
        cost = windows.cost + windows.invested
        if cost <= self.cost and cost < np.inf:
            self.cost = cost
            self._best = windows, list(windows.x), list(windows.y), windows.investments

    def prove(self, lower_bound: float) -> None:
        self.lower_bound = max(self.lower_bound, lower_bound)
        if self._report:
            self._report(self.cost + self.fixed_cost, self.lower_bound + self.fixed_cost)

    def answer(self, algorithm: str, *, timed_out: bool = False) -> Answer | None:
        if self._best is None:
            return None
        windows, x, y, investments = self._best
        values, duals = windows.chain.values(x, investments), windows.chain.balance_duals(y)
        status = "time_limit" if timed_out else "optimal"
        return Answer(values, duals, self.cost, self.lower_bound, algorithm, status)
