"""What a search is asked for, and where it starts."""

import contextlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

import blendjax
from blendjax import Reduction
from esom._case.boundaries import period_starts
from esom._guided.budget import Budget


@dataclass(eq=False)
class Request:
    series: pd.DataFrame
    k: int
    period: int
    start: int | None
    weights: str
    evaluations: int
    verbatim: bool
    budget: Budget
    max_regret: float | None = None
    is_sample: bool = False
    hulls: dict[int, Reduction] = field(default_factory=dict)

    def hull(self, k: int | None = None) -> Reduction:
        """The plain hull, made only if it is needed: it takes seconds to compile."""
        k = self.k if k is None else k
        if k not in self.hulls:
            self.hulls[k] = blendjax.reduce(
                self.series, k, self.period, start=self.start, weights=self.weights
            )
        return self.hulls[k]

    def for_sample(self, series: pd.DataFrame, k: int) -> "Request":
        """The same for whole periods taken from the series, without a proof."""
        sample = replace(self, series=series, k=k, start=None, max_regret=None, hulls={})
        return replace(sample, is_sample=True)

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
                found = Reduction.from_weights(
                    self.series, labels, indices=[0], period=self.period, start=self.start
                )
                if self.k < np.count_nonzero(found.shares == 1):
                    return found
        return self.hull()
