"""The distance cache of Algorithm 2, for periods that are streamed from the host.

The host keeps an upper bound for each period, and reads only the periods that may be the farthest.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels import basis
from blendjax._kernels.arithmetic import inner, squares
from blendjax._kernels.compiling import compiled
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.cache import round_size
from blendjax._kernels.selection.descent import descend, to_segment
from blendjax._kernels.selection.hull import Hull
from blendjax._kernels.selection.periods import Frame, Start, transform, transform_row
from blendjax._kernels.streaming.source import Source

STEPS = 6
"""Steps of descent, which here starts afresh each time."""
_compiled = partial(compiled, many_small_kernels=True)


@_compiled()
def _with_row(row: Array, start: tuple, hull: Hull, span: basis.Span) -> tuple[Hull, basis.Span]:
    frame, if_skipped = start
    return _with_vertex(transform_row(frame, row, if_skipped), hull, span)


def _with_vertex(vertex: Array, hull: Hull, span: basis.Span) -> tuple[Hull, basis.Span]:
    return hulls.with_vertex(hull, span.size, vertex), basis.extend(span, vertex)


_add_vertex = _compiled()(_with_vertex)


@_compiled("lazily", "flat")
def _update(
    block: Array, known: Array, frame: Frame, hull: Hull, span: basis.Span, lazily: bool, flat: bool
) -> Array:
    """Lines 13-14 for a block: its new bounds, then `best` and whether all was certified.

    `known` holds the bounds, the largest exact distance so far, and the tolerance. With `lazily`,
    descent lowers the bounds first, and only periods that may still be the farthest are solved.
    """
    rows, bounds, (best, tolerance) = transform(frame, block)[0], known[:-2], known[-2:]
    if lazily:
        products, sizes = inner(hull.vertices, rows), jnp.full(len(rows), span.size)
        slots = lax.iota(jnp.int32, len(products))[:, None]
        to_vertices = jnp.diagonal(hull.gram)[:, None] * hull.scale - 2 * products
        nearest = lax.argmin(jnp.where(slots < span.size, to_vertices, jnp.inf), 0, jnp.int32)
        corners = (slots == nearest[None]).astype(rows.dtype)
        found = descend(hull, products, squares(rows), sizes, corners, STEPS, flat)
        bounds = jnp.fmin(bounds, found.upper)

    def is_due(state: tuple) -> Array:
        _, unsolved, best, _ = state
        highest = jnp.max(unsolved)
        return (highest > tolerance) & (not lazily or highest >= best - tolerance)

    def solve(state: tuple) -> tuple:
        bounds, unsolved, best, unsure = state
        row = lax.argmax(unsolved, 0, jnp.int32)
        distance, upper = hulls.exact_distance(span, span.size, rows[row], tolerance)
        unsure = jnp.where(upper > distance, jnp.maximum(unsure, upper), unsure)
        is_row = lax.iota(jnp.int32, len(rows)) == row
        bounds = jnp.where(is_row, jnp.minimum(upper, bounds), bounds)
        best = jnp.maximum(best, jnp.minimum(distance, bounds[row]))
        return bounds, jnp.where(is_row, 0, unsolved), best, unsure

    state = bounds, bounds, best, jnp.zeros_like(best)
    bounds, _, best, unsure = lax.while_loop(is_due, solve, state)
    return jnp.append(bounds, jnp.stack([best, unsure <= best]))


@_compiled()
def _to_edge(to_first: Array, to_second: Array, hull: Hull) -> Array:
    return to_segment(to_first**2, to_second**2, squares(hull.vertices[1] - hull.vertices[0]), 0)


class HostCache:
    """The hull, and a bound on each period's distance to it. `rule` is as in `select_hull`."""

    def __init__(self, periods: Source, start: Start, rule: str, capacity: int) -> None:
        self.periods, self.start, self.rule = periods, start, rule
        self.bounds, self.tolerance = start.distances.copy(), float(start.tolerance)
        self.size, self.certified = int(start.null), True
        self._make_room(capacity, [start.vertex] * start.null)

    def grow(self, capacity: int) -> None:
        self._make_room(capacity, np.asarray(self.hull.vertices)[: self.size])

    def _make_room(self, capacity: int, vertices: Any) -> None:
        periods, start, self.capacity = self.periods, self.start, capacity
        self.block = periods.buffer(
            min(periods.block_rows, round_size(periods.shape, periods.sizes))
        )
        self.hull = hulls.empty_hull(capacity + start.null, start.vertex, start.spread)
        self.span = basis.empty_span(capacity + start.null, start.vertex)
        for vertex in vertices:
            self.hull, self.span = _add_vertex(vertex, self.hull, self.span)

    def add(self, index: int, is_forced: bool) -> tuple[int, float]:
        """Add a period to the hull, and return the farthest other one and its distance."""
        frame, bounds, row = self.start.frame, self.bounds, self.periods.buffer(1)
        self.periods.gather(np.array([index]), row)
        self.hull, self.span = _with_row(row[0], (frame, self.start.vertex), self.hull, self.span)
        self.size += 1
        bounds[index] = -np.inf
        if self.size > 1 and self.rule == "paper":  # line 10 of Algorithm 2
            nearer = self.periods.distances(frame, self.hull.vertices[self.size - 1]) < bounds
            expired = np.flatnonzero((is_forced | nearer) & (bounds > self.tolerance))
            for first in range(0, len(expired), len(self.block)):
                self._update(expired[first : first + len(self.block)], 0.0)
        elif self.size > 1:  # else the bounds are the distances to the one vertex
            if self.size == 2:
                self._tighten_to_edge()
            self._update_lazily()
        farthest = int(np.argmax(bounds >= bounds.max() - self.tolerance))
        return farthest, float(bounds[farthest]) if bounds[farthest] > self.tolerance else 0.0

    def _tighten_to_edge(self) -> None:
        """The second vertex lowers nearly every distance, and reading in order is fastest."""
        to_second = self.periods.distances(self.start.frame, self.hull.vertices[1])
        count = self.periods.block_rows
        for first in range(0, len(self.bounds), count):
            rows = slice(first := min(first, len(self.bounds) - count), first + count)
            found = _to_edge(self.start.distances[rows], to_second[rows], self.hull)
            np.fmin(self.bounds[rows], found, out=self.bounds[rows])

    def _update_lazily(self) -> None:
        """Update the bounds from the highest down, until no stale one can be the largest."""
        bounds, count = self.bounds, len(self.block)
        highest = np.argpartition(bounds, -count)[-count:]
        best = self._update(highest, 0.0)
        waiting = (bounds >= best - self.tolerance) & (bounds > self.tolerance)
        waiting[highest] = False
        queue = np.flatnonzero(waiting)
        queue = queue[np.argsort(-bounds[queue])]
        for first in range(0, len(queue), count):
            if bounds[queue[first]] < best - self.tolerance:
                break
            best = self._update(queue[first : first + count], best)

    def _update(self, rows: np.ndarray, best: float) -> float:
        """Update the rows' bounds, and return the largest exact distance so far."""
        rows, known = np.sort(rows), np.zeros(len(self.block) + 2, self.bounds.dtype)
        known[: len(rows)], known[-2:] = self.bounds[rows], (best, self.tolerance)
        self.periods.gather(rows, self.block)
        options = self.rule == "exact", self.periods.sizes.vectorize
        found = np.asarray(
            _update(self.block, known, self.start.frame, self.hull, self.span, *options)
        )
        self.bounds[rows] = found[: len(rows)]
        self.certified &= bool(found[-1])
        return float(found[-2])
