"""What a selection method receives and what it returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from blendjax._reduction.forcing import Extreme
from blendjax._reduction.options import Options
from blendjax._reduction.periods import blocks
from blendjax._reduction.scaling import Points, importance_of, unit_rows
from blendjax._support.progress import Progress

_STREAMED_BYTES = 2**30  # a larger matrix passes through the device in blocks


@dataclass(frozen=True, eq=False)
class Candidates:
    """The periods that share k representatives: all of them, or one set if `per` is given.

    Attributes:
        points: The clustering matrix C, a row for each period, scaled on demand.
        forced: The rows that must be representatives.
        mean_columns: The positions of the columns whose mean is to be kept.
        options: The arguments of `reduce`.
        progress: Where long work reports.
        step_hours: The length of a step; 1 if it is unknown.
        demand, supply: The positions of such columns, for a method that sets totals.
        extremes: The steps, in any set, that keep their value in segments.
        cache: Where a method may keep work that its next call, with another k, can use.
    """

    points: Points
    forced: np.ndarray
    mean_columns: np.ndarray
    options: Options
    progress: Progress
    step_hours: float = 1.0
    demand: np.ndarray | None = None
    supply: np.ndarray | None = None
    extremes: tuple[Extreme, ...] = ()
    cache: dict[str, Any] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return len(self.points) * self.points.shape[1] * self.points.dtype.itemsize

    @property
    def importance(self) -> np.ndarray:
        """Each column's entry in `column_weights`."""
        return importance_of(self.points.columns, self.options.column_weights)

    @property
    def streamed(self) -> bool:
        return self.nbytes > (self.options.device_bytes or _STREAMED_BYTES)

    @property
    def stream_options(self) -> dict[str, Any]:
        return {"device_bytes": self.options.device_bytes, "on_progress": self.progress.rows}

    @cached_property
    def matrix(self) -> np.ndarray:
        """All the points in memory."""
        matrix = np.empty(self.points.shape, self.points.dtype)
        for rows in blocks(*self.points.shape):
            matrix[rows] = self.points[rows]
        return matrix

    @cached_property
    def free(self) -> np.ndarray:
        """The rows that a method may pick: periods of full length that are not forced."""
        return np.setdiff1d(np.flatnonzero(self.points.whole), self.forced, assume_unique=True)

    @cached_property
    def free_matrix(self) -> np.ndarray:
        """The `free` rows of the matrix, of unit length if the distance is cosine."""
        matrix = self.matrix if len(self.free) == len(self.points) else self.matrix[self.free]
        return unit_rows(matrix) if self.options.distance == "cosine" else matrix

    @cached_property
    def copies(self) -> "tuple[Candidates, np.ndarray]":
        """For periods that count unequally: copies that count alike, and the row of each."""
        points, rows = self.points.repeated(self.forced)
        forced = np.searchsorted(rows, self.forced)
        return replace(self, points=points, forced=forced, cache={}), rows

    def forced_and(self, picks: np.ndarray) -> np.ndarray:
        """The forced rows, then the rows at the positions `picks` of `free` (or `free_matrix`)."""
        return np.concatenate([self.forced, self.free[picks]])


@dataclass(frozen=True)
class Choice:
    """The representatives that a method chose, as either `rows` or `labels`.

    Attributes:
        rows: (k,) the rows of the points that are the representatives.
        copied_rows: (k,) the same among `Candidates.copies`, if they were chosen there.
        labels: Each point's cluster, or -1 for none; the clusters' means are the representatives.
        pick_distances: (k,) the largest distance left after each pick of a greedy method.
        totals: (k,) how many whole periods each row must stand for, if the method says so.
        mean_columns: Further columns whose means the representatives are adjusted to keep.
        warnings: What the user should be warned of.
        notes: What the user should know.
    """

    rows: np.ndarray | None = None
    copied_rows: np.ndarray | None = None
    labels: np.ndarray | None = None
    pick_distances: np.ndarray | None = None
    totals: np.ndarray | None = None
    mean_columns: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
