"""What a search is asked for, and where it starts."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from blendjax import Reduction
from esom._case.boundaries import period_starts
from esom._guided.budget import Budget


@dataclass(eq=False)
class Request:
    series: pd.DataFrame
    k: int
    period: int
    start: int | None
    make_hull: Callable[[int], Reduction]
    evaluations: int
    verbatim: bool
    budget: Budget
    max_regret: float | None = None
    hulls: dict[int, Reduction] = field(default_factory=dict)

    def hull(self, k: int | None = None) -> Reduction:
        """The plain hull, made only if it is needed: it takes seconds to compile."""
        k = self.k if k is None else k
        if k not in self.hulls:
            self.hulls[k] = self.make_hull(k)
        return self.hulls[k]

    def is_hull(self, reduction: Reduction | None) -> bool:
        return any(reduction is one for one in self.hulls.values())

    @cached_property
    def layout(self) -> Reduction:
        """Some reduction of the series, which tells their periods."""
        if self.series.index.nlevels == 1 and isinstance(self.start, Integral | None):
            starts = (self.start % self.period,) if self.start else ()
            labels = np.zeros_like(period_starts(len(self.series), self.period, starts))
            # The hull explains a period, start or k that does not fit.
            with contextlib.suppress(ValueError):
                cut = {"period": self.period, "start": self.start}
                found = Reduction.from_weights(self.series, labels, indices=[0], **cut)
                if self.k < np.count_nonzero(found.shares == 1):
                    return found
        return self.hull()
