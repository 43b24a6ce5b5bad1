"""The distance cache of Algorithm 2, for periods that are streamed from the host.

The host keeps an upper bound for each period, and reads only the periods that may be the farthest.
"""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from blendjax._kernels.blocks import map_rows
from blendjax._kernels.compiling import compiled
from blendjax._kernels.selection.hull import Hull, exact_distance, upper_bounds
from blendjax._kernels.selection.periods import Frame, Start, transform
from blendjax._kernels.streaming.source import Source

SOLVED_AT_ONCE = 8


@compiled()
def _upper_bounds(block: Array, frame: Frame, hull: Hull) -> Array:
    return upper_bounds(hull, transform(frame, block)[0])


@compiled("vectorize")
def _exact_distances(block: Array, frame: Frame, hull: Hull, vectorize: bool) -> Any:
    return map_rows(partial(exact_distance, hull), transform(frame, block)[0], vectorize)


class HostCache:
    """A `DistanceCache` that updates its bounds in place. Its state is the number of picks."""

    def __init__(self, periods: Source, start: Start, rule: str, k: int) -> None:
        self.periods, self.start, self.rule, self.k = periods, start, rule, k
        self.bounds, self.certified = start.distances.copy(), True
        self.batch = min(periods.block_rows, 4 * periods.sizes.candidates)

    def init(self, hull: Hull) -> int:
        return 0

    def update(self, state: int, hull: Hull, index: Any, vertex: Array, is_forced: Any) -> int:
        self.bounds[index] = -np.inf
        if self.start.null or state:  # else the hull is one vertex, and the bounds are exact
            if self.rule == "exact":
                self._update_lazily(hull)
            else:  # line 10 of Algorithm 2
                nearer = self.periods.distances(self.start.frame, vertex) < self.bounds
                self._solve(hull, np.flatnonzero((is_forced | nearer) & (self.bounds > 0)))
        self.periods.report(state + 1, self.k)
        return state + 1

    def farthest(self, state: int) -> tuple[int, float]:
        return self.periods.argmax(self.bounds, self.start.tolerance), float(self.bounds.max())

    def converged(self, state: int) -> np.bool_:
        return np.bool_(self.certified)

    def _update_lazily(self, hull: Hull) -> None:
        """Tighten the bounds from the highest down, until no stale one can be the largest."""
        highest = np.argpartition(self.bounds, -self.batch)[-self.batch :]
        best = self._tighten(hull, highest, 0.0)
        waiting = self.bounds >= best - self.start.tolerance
        waiting[highest] = False
        queue = self._candidates(np.flatnonzero(waiting), best)
        for first in range(0, len(queue), self.batch):
            if self.bounds[queue[first]] < best - self.start.tolerance:
                break
            best = self._tighten(hull, queue[first : first + self.batch], best)

    def _tighten(self, hull: Hull, rows: np.ndarray, best: float) -> float:
        """Lower the rows' bounds, solve any that remain candidates, and return the new `best`."""
        rows = np.sort(rows)
        found = _upper_bounds(self.periods.read(rows, self.batch), self.start.frame, hull)
        self.bounds[rows] = np.fmin(self.bounds[rows], np.asarray(found)[: len(rows)])
        while len(rows := self._candidates(rows, best)):
            top, rows = rows[:SOLVED_AT_ONCE], rows[SOLVED_AT_ONCE:]
            self._solve(hull, top)
            best = max(best, float(self.bounds[top].max()))
        return best

    def _candidates(self, rows: np.ndarray, best: float) -> np.ndarray:
        """The rows that may still beat or tie with the largest exact distance, highest first."""
        bounds, tolerance = self.bounds[rows], self.start.tolerance
        rows = rows[(bounds >= best - tolerance) & (bounds > tolerance)]
        return rows[np.argsort(-self.bounds[rows])]

    def _solve(self, hull: Hull, rows: np.ndarray) -> None:
        """Lines 13-14: replace the rows' bounds by exact distances."""
        for first in range(0, len(rows), SOLVED_AT_ONCE):
            some = np.sort(rows[first : first + SOLVED_AT_ONCE])
            block = self.periods.read(some, SOLVED_AT_ONCE)
            found = _exact_distances(block, self.start.frame, hull, self.periods.sizes.vectorize)
            distances, certified = jax.device_get(found)
            self.bounds[some] = np.fmin(self.bounds[some], distances[: len(some)])
            self.certified &= bool(certified.all())
