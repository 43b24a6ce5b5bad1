"""The distance cache of Algorithm 2, for periods that are streamed from the host.

The host keeps an upper bound for each period, and reads only the periods that may be the farthest.
"""

from functools import partial

import jax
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
SOLVED_AT_ONCE = 8
_compiled = partial(compiled, many_small_kernels=True)


@_compiled()
def _with_vertex(vertex: Array, hull: Hull, span: basis.Span) -> tuple[Hull, basis.Span]:
    return hulls.with_vertex(hull, span.size, vertex), basis.extend(span, vertex)


@_compiled("flat")
def _bounds(block: Array, frame: Frame, hull: Hull, size: Array, flat: bool) -> Array:
    rows = transform(frame, block)[0]
    products, sizes = inner(hull.vertices, rows), jnp.full(len(rows), size)
    slots = lax.iota(jnp.int32, len(products))[:, None]
    to_vertices = jnp.diagonal(hull.gram)[:, None] * hull.scale - 2 * products
    nearest = slots == lax.argmin(jnp.where(slots < size, to_vertices, jnp.inf), 0, jnp.int32)[None]
    found = descend(hull, products, squares(rows), sizes, nearest.astype(rows.dtype), STEPS, flat)
    return found.upper


@_compiled()
def _exact_distances(block: Array, count: Array, frame: Frame, span: basis.Span) -> Array:
    """The distances of the first `count` rows, above whether each is certified."""

    def solve(row: Array, found: Array) -> Array:
        distance, certified = hulls.exact_distance(
            span, span.size, transform_row(frame, block[row])
        )
        return found.at[:, row].set(jnp.stack([distance, certified.astype(distance.dtype)]))

    return lax.fori_loop(0, count, solve, jnp.ones((2, len(block)), block.dtype))


_to_segment = _compiled()(to_segment)


class HostCache:
    """The hull, and a bound on each period's distance to it. `rule` is as in `select_hull`."""

    def __init__(self, periods: Source, start: Start, rule: str, capacity: int) -> None:
        self.periods, self.start, self.rule = periods, start, rule
        self.bounds, self.tolerance = start.distances.copy(), float(start.tolerance)
        self.vertices, self.certified = [start.vertex] * start.null, True
        self.grow(capacity)

    def grow(self, capacity: int) -> None:
        """Make room for this many picks."""
        periods, start, self.capacity = self.periods, self.start, capacity
        self.batch = min(periods.block_rows, round_size(periods.shape, periods.sizes))
        self.hull = hulls.empty_hull(capacity + start.null, start.vertex, start.tolerance)
        self.span = basis.empty_span(capacity + start.null, start.vertex)
        for vertex in self.vertices:
            self.hull, self.span = _with_vertex(vertex, self.hull, self.span)

    def add(self, index: int, is_forced: bool) -> tuple[int, float]:
        """Add a period to the hull, and return the farthest other one and its distance."""
        frame, bounds = self.start.frame, self.bounds
        vertex = transform_row(frame, self.periods.row(index), self.start.vertex)
        self.hull, self.span = _with_vertex(vertex, self.hull, self.span)
        self.vertices.append(vertex)
        bounds[index] = -np.inf
        if len(self.vertices) > 1 and self.rule == "paper":  # line 10 of Algorithm 2
            nearer = self.periods.distances(frame, vertex) < bounds
            self._solve(np.flatnonzero((is_forced | nearer) & (bounds > self.tolerance)))
        elif len(self.vertices) > 1:  # else the bounds are the distances to the one vertex
            if len(self.vertices) == 2:
                self._tighten_to_edge()
            self._update_lazily()
        farthest = int(np.argmax(bounds >= bounds.max() - self.tolerance))
        return farthest, float(bounds[farthest]) if bounds[farthest] > self.tolerance else 0.0

    def _tighten_to_edge(self) -> None:
        """The second vertex lowers nearly every distance, and reading in order is fastest."""
        first, second = self.vertices
        ends = self.start.distances**2, self.periods.distances(self.start.frame, second) ** 2
        for row in range(0, len(self.bounds), self.periods.block_rows):
            rows = slice(row, row + self.periods.block_rows)
            found = _to_segment(ends[0][rows], ends[1][rows], squares(second - first), 0)
            np.fmin(self.bounds[rows], found, out=self.bounds[rows])

    def _update_lazily(self) -> None:
        """Tighten the bounds from the highest down, until no stale one can be the largest."""
        highest = np.argpartition(self.bounds, -self.batch)[-self.batch :]
        best = self._tighten(highest, 0.0)
        waiting = self.bounds >= best - self.tolerance
        waiting[highest] = False
        queue = self._candidates(np.flatnonzero(waiting), best)
        for first in range(0, len(queue), self.batch):
            if self.bounds[queue[first]] < best - self.tolerance:
                break
            best = self._tighten(queue[first : first + self.batch], best)

    def _tighten(self, rows: np.ndarray, best: float) -> float:
        """Lower the rows' bounds, solve any that remain candidates, and return the new `best`."""
        rows, flat = np.sort(rows), self.periods.sizes.vectorize
        block = self.periods.read(rows, self.batch)
        found = _bounds(block, self.start.frame, self.hull, self.span.size, flat)
        self.bounds[rows] = np.fmin(self.bounds[rows], np.asarray(found)[: len(rows)])
        count = 1  # the highest is nearly always the farthest
        while len(rows := self._candidates(rows, best)):
            top, rows, count = rows[:count], rows[count:], min(2 * count, SOLVED_AT_ONCE)
            self._solve(top)
            best = max(best, float(self.bounds[top].max()))
        return best

    def _candidates(self, rows: np.ndarray, best: float) -> np.ndarray:
        """The rows that may still beat or tie with the largest exact distance, highest first."""
        bounds = self.bounds[rows]
        rows = rows[(bounds >= best - self.tolerance) & (bounds > self.tolerance)]
        return rows[np.argsort(-self.bounds[rows])]

    def _solve(self, rows: np.ndarray) -> None:
        """Lines 13-14: replace the rows' bounds by exact distances."""
        for first in range(0, len(rows), SOLVED_AT_ONCE):
            some = np.sort(rows[first : first + SOLVED_AT_ONCE])
            block = self.periods.read(some, SOLVED_AT_ONCE)
            found = _exact_distances(block, np.int32(len(some)), self.start.frame, self.span)
            distances, certified = jax.device_get(found)
            self.bounds[some] = np.fmin(self.bounds[some], distances[: len(some)])
            self.certified &= bool(certified.all())
