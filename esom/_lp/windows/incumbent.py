"""The best solution and the best lower bound that a decomposition has found so far."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from esom._lp.bounds import Bounds
from esom._lp.windows.windows import Windows

Duals = Callable[[], list[np.ndarray]]  # by block, on demand


@dataclass(eq=False)
class Incumbent(Bounds):
    """The bounds, the dispatch that has this cost and, if it keeps them, the bound's duals."""

    lower_bound: float = 0.0
    keeps_duals: bool = False
    best: Windows | None = None
    duals: Duals | None = None

    def offer(self, windows: Windows) -> None:
        """Keep the current dispatch, with its duals, if it is feasible and the cheapest yet."""
        cost = windows.cost + windows.invested
        if cost <= self.cost and cost < np.inf:
            self.cost, self.best = cost, windows.snapshot()

    def prove(self, lower_bound: float, duals: Duals) -> None:
        if self.keeps_duals and lower_bound >= self.lower_bound:
            self.duals = duals
        self.raise_bound(lower_bound)
