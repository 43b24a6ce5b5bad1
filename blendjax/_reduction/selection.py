"""Choosing the representatives of one set of periods, by any method."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.devices import check_fits
from blendjax._reduction.options import Options
from blendjax._reduction.periods import blocks
from blendjax._reduction.scaling import Points, unit_rows
from blendjax._reduction.ward import ward_medoids, ward_tree
from blendjax._support.progress import Progress

_STREAMED_BYTES = 2**30  # a larger matrix passes through the device in blocks


@dataclass(frozen=True)
class Choice:
    """Either the `rows` of the points that are picked, or each point's cluster in `labels`."""

    rows: np.ndarray | None = None
    labels: np.ndarray | None = None
    pick_distances: np.ndarray | None = None
    notes: tuple[str, ...] = ()


class Selector:
    """Picks k representatives, and keeps what a later call with another k can use again."""

    def __init__(
        self, points: Points, forced: np.ndarray, options: Options, progress: Progress
    ) -> None:
        self.points, self.forced, self.options, self.progress = points, forced, options, progress
        self.bytes = np.prod(points.shape, dtype=float) * points.dtype.itemsize
        self.streamed = self.bytes > (options.device_bytes or _STREAMED_BYTES)
        self._free = np.setdiff1d(np.flatnonzero(points.whole), forced, assume_unique=True)
        self._greedy: Any = None

    @cached_property
    def matrix(self) -> np.ndarray:
        """All the points at once."""
        matrix = np.empty(self.points.shape, self.points.dtype)
        for rows in blocks(*self.points.shape):
            matrix[rows] = self.points[rows]
        return matrix

    def check_memory(self, k: int) -> None:
        count, method = len(self.points), self.options.method
        work = f"{method} on {count:,} periods"
        if k > len(self.forced) and method != "hull":
            pairs = 8.0 * count**2 if method == "hierarchical" else 0
            check_fits(3 * self.bytes + pairs, work, "the hull method streams, and needs far less")

    def choose(self, k: int) -> Choice:
        if k == len(self.forced):
            return self._as_method(self.forced)
        if k > len(self.forced) + len(self._free):
            short = np.setdiff1d(np.flatnonzero(~self.points.whole), self.forced)
            return self._as_method(np.concatenate([self.forced, self._free, short])[:k])
        distinct = self._distinct(k)
        notes: tuple[str, ...] = ()
        if len(distinct) < k:
            notes = (
                f"there {'is' if len(distinct) == 1 else 'are'} only {len(distinct)} distinct "
                f"period{'s' * (len(distinct) > 1)}, so some of the {k} representatives are equal",
            )
        if self.options.method == "hull":
            return self._by_hull(k, notes)
        if notes or k == len(self.forced) + len(self._free):
            order = dict.fromkeys([*self.forced, *distinct, *self._free[:k]])
            return self._as_method(np.array(list(order)[:k]), notes)
        return self._by_clusters(k - len(self.forced))

    def _as_method(self, rows: np.ndarray, notes: tuple[str, ...] = ()) -> Choice:
        if self.options.method != "kmeans":
            return Choice(rows=rows, notes=notes)
        labels = np.full(len(self.points), -1)
        labels[rows] = np.arange(len(rows))
        return Choice(labels=labels, notes=notes)

    def _distinct(self, enough: int) -> list[int]:
        """The first row with each distinct value, until there are `enough`."""
        rows = np.concatenate([self.forced, self._free])
        firsts: dict[int, int] = {}
        for block in blocks(len(rows), 64 * self.points.shape[1]):
            for row, values in zip(rows[block], self.points[rows[block]] + 0.0, strict=True):
                firsts.setdefault(hash(values.tobytes()), row)
            if len(firsts) >= enough:
                break
        return list(firsts.values())

    def _by_hull(self, k: int, notes: tuple[str, ...]) -> Choice:
        rows = np.union1d(self.forced, self._free)
        if self._greedy is None or len(self._greedy.indices) < k:
            self._greedy = self._run_greedy(rows, k)
        if not np.all(self._greedy.converged):
            notes += ("the hull distances did not converge, so a pick may not be the farthest",)
        picks = np.asarray(self._greedy.indices)[:k]
        distances = np.array(self._greedy.pick_distances, dtype=np.float64)[:k]
        return Choice(rows=rows[picks], pick_distances=distances, notes=notes)

    def _run_greedy(self, rows: np.ndarray, k: int) -> Any:
        options, hull = self.options, self.options.chosen_hull
        force = np.searchsorted(rows, self.forced) if len(self.forced) else None
        if self.streamed:
            return kernels.stream_select_hull(
                self.points.only(rows),
                k,
                hull,
                force=force,
                cache=options.cache,
                device_bytes=options.device_bytes,
                on_progress=self.progress.rows,
            )
        matrix = self.matrix if len(rows) == len(self.points) else self.matrix[rows]
        return kernels.select_hull(matrix, k, hull, force=force, cache=options.cache)

    @cached_property
    def _clustered(self) -> np.ndarray:
        matrix = self.matrix if len(self._free) == len(self.points) else self.matrix[self._free]
        return unit_rows(matrix) if self.options.distance == "cosine" else matrix

    @cached_property
    def _tree(self) -> np.ndarray:
        return ward_tree(self._clustered)

    def _by_clusters(self, count: int) -> Choice:
        """The forced periods, and `count` clusters of the others."""
        method = self.options.method
        notes: tuple[str, ...] = ()
        if method == "hierarchical":
            medoids = ward_medoids(self._clustered, self._tree, count)
        else:
            kernel = kernels.kmeans if method == "kmeans" else kernels.kmedoids
            found = kernel(self._clustered, count, key=jax.random.key(self.options.seed))
            if not np.all(found.converged):
                notes = (f"{method} ended its search before it had ruled out a better choice",)
            if method == "kmeans":
                labels = np.full(len(self.points), -1)
                labels[self.forced] = np.arange(len(self.forced))
                labels[self._free] = len(self.forced) + _none_empty(found.labels, count)
                return Choice(labels=labels, notes=notes)
            medoids = np.sort(np.asarray(found.indices))
        return Choice(rows=np.concatenate([self.forced, self._free[medoids]]), notes=notes)


def _none_empty(labels: Any, count: int) -> np.ndarray:
    """Give each empty cluster a member of the largest. Only ties among points leave one empty."""
    labels = np.array(labels)
    for empty in np.setdiff1d(np.arange(count), labels):
        labels[np.argmax(labels == np.bincount(labels).argmax())] = empty
    return labels
