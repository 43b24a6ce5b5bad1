"""The distance cache of Algorithm 2 (lines 5 and 9-14), for periods on a device.

A hull only grows, so an old distance stays an upper bound, and old weights a good start. Each round
takes a few steps of descent on the periods with the highest bounds. No other period is read.

A period's weights give an upper bound and its duality gap a lower one. It is picked once its lower
bound is above every other's upper bound, and stays in later rounds, against the hull that it was
picked from, until its distance is certified. Descent cannot settle ties, or distances under about
an eighth of the farthest distance from the mean; those go to the active-set method.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis
from blendjax._kernels.arithmetic import dot, inner, squares
from blendjax._kernels.blocks import BlockSizes, map_blocks, round_up, take
from blendjax._kernels.selection.descent import descend, to_segment
from blendjax._kernels.selection.hull import Hull, exact_distance
from blendjax._kernels.selection.periods import Start, transform, transform_row
from blendjax._kernels.selection.shard import Shard

STALLED, MEASURED, EXACT = 16, 17, 18
"""A period's progress counts its rounds of descent, and ends at one of these."""


class Known(NamedTuple):
    """What is known of each period's distance to the hull of the first `sizes` vertices.

    Attributes:
        upper: An upper bound; -inf for a selected period, and for padding.
        lower: A lower bound, or from `MEASURED` on the distance.
        progress: The rounds of descent at this size, or how they ended.
        sizes: A selected period keeps the size at which it was picked.
    """

    upper: Array
    lower: Array
    progress: Array
    sizes: Array


class Cached(NamedTuple):
    """The cache's state.

    Attributes:
        table: `Known` as one (4, periods) array, since each array that changes costs a kernel.
        weights: (periods, capacity), where descent goes on.
        products: (capacity, periods) with the vertices, or None if they are computed on demand.
    """

    table: Array
    weights: Array
    products: Array | None

    @property
    def known(self) -> Known:
        return Known(*self.table)


class Ranking(NamedTuple):
    """Who leads, over all shards.

    Attributes:
        top: The lowest index that ties with the highest upper bound.
        distance: The highest lower bound, which is the top's if it is `clear`.
        clear: Whether no other period can come within a tie of the top.
        progress: The top's.
        owed: The first period whose distance is wanted for its own sake, but not yet measured.
        owed_progress: Its progress; `EXACT` if there is none.
    """

    top: Array
    distance: Array
    clear: Array
    progress: Array
    owed: Array
    owed_progress: Array


def round_size(shape: tuple[int, ...], sizes: BlockSizes) -> int:
    """The periods in a round of descent. Each round ranks them all, so it serves a fixed share."""
    least = sizes.leaders if shape[0] * shape[1] <= sizes.stored else 4 * sizes.leaders
    return min(shape[0], max(least, round_up(shape[0] // 128, 16)))


@dataclasses.dataclass
class Cache:
    """The operations on one shard's `Cached`. `rule` is the `cache` argument of `select_hull`."""

    shard: Shard
    start: Start
    rule: str

    def __post_init__(self) -> None:
        points, sizes = self.shard.points, self.shard.sizes
        self.block = round_size(points.shape, sizes)
        self.stores = points.size <= sizes.stored
        if self.stores:
            self.rows = transform(self.start.frame, points)[0]
            self.squares = squares(self.rows)

    def init(self, capacity: int) -> Cached:
        """Line 5: the distances to the first vertex."""
        distances = self.start.distances
        shape, ones = (len(distances), capacity), jnp.ones_like(distances)
        corner = (lax.broadcasted_iota(jnp.int32, shape, 1) == 0).astype(distances.dtype)
        products = jnp.zeros(shape[::-1], distances.dtype) if self.stores else None
        return Cached(jnp.stack(Known(distances, distances, EXACT * ones, ones)), corner, products)

    def with_vertex(self, cached: Cached, slot: Array, vertex: Array) -> Cached:
        if cached.products is None:
            return cached
        rows = self.rows
        if self.shard.sizes.vectorize:  # large data is centred as it is read, and not copied
            frame, vertex = lax.optimization_barrier((self.start.frame, vertex))
            rows = transform(frame, self.shard.points)[0]
        products = lax.dynamic_update_index_in_dim(cached.products, dot(rows, vertex), slot, 0)
        return cached._replace(products=products)

    def expire(
        self, cached: Cached, hull: Hull, slot: Array, index: Array, is_forced: Array
    ) -> Cached:
        """Lines 9-11, once period `index` has filled `slot`. Doing it twice changes nothing."""
        known, picked = cached.known, self.shard.numbers == index
        upper = jnp.where(picked, -jnp.inf, known.upper)
        expired = (upper > self.start.tolerance) & (known.sizes <= slot.astype(upper.dtype))
        if self.rule == "paper":  # keep a distance unless the new vertex itself is nearer
            to_vertex = self.shard.distances(self.start.frame, hull.vertices[slot])
            expired &= is_forced | (to_vertex < known.lower)
        elif self.block < len(upper):
            upper = jnp.where(expired, jnp.fmin(upper, self._to_edge(cached, hull, slot)), upper)
        lower = jnp.where(expired, 0, known.lower)
        progress = jnp.where(expired, 0, jnp.where(picked & is_forced, EXACT, known.progress))
        sizes = jnp.where(expired, (slot + 1).astype(upper.dtype), known.sizes)
        return cached._replace(table=jnp.stack(Known(upper, lower, progress, sizes)))

    def _to_edge(self, cached: Cached, hull: Hull, slot: Array) -> Array:
        """Bounds from the edge between the first vertex and the newest.

        The second vertex lowers nearly every distance, and this spares them all a round.
        """
        to_first = self.start.distances**2
        if cached.products is not None:
            first, newest = hull.gram[0, 0] * hull.scale, hull.gram[slot, slot] * hull.scale
            length = first + newest - 2 * hull.gram[0, slot] * hull.scale
            to_newest = self.squares + newest - 2 * cached.products[slot]
            return to_segment(to_first, to_newest, length, self.squares + first + newest)

        def by_a_pass() -> Array:
            to_second = self.shard.distances(self.start.frame, hull.vertices[1]) ** 2
            return to_segment(to_first, to_second, squares(hull.vertices[1] - hull.vertices[0]), 0)

        return lax.cond(slot == 1, by_a_pass, lambda: jnp.full_like(to_first, jnp.inf))

    def tighten(self, cached: Cached, hull: Hull, wanted: Array) -> Cached:
        """Lines 13-14 by a round of descent, on period `wanted` and the other most urgent ones."""
        old, rows = cached.known, None
        if self.block < len(old.upper):
            rows = self._most_urgent(old, old.progress < STALLED, wanted)[1]

        def get(array: Array, axis: int = 0) -> Array:
            return array if rows is None else jnp.take(array, rows, axis, mode="clip")

        def multiply(rows: Array) -> tuple[Array, Array]:
            block = transform(self.start.frame, take(self.shard.points, rows))[0]
            return inner(hull.vertices, block).T, squares(block)

        if cached.products is None:
            which = lax.iota(jnp.int32, self.block) if rows is None else rows
            products, square = map_blocks(multiply, which, self.shard.block_rows)
            products = products.T
        else:
            products, square = get(cached.products, 1), get(self.squares)
        old, sizes = Known(*get(cached.table, 1)), self.shard.sizes
        weights = get(cached.weights).T
        found = descend(hull, products, square, old.sizes, weights, sizes.steps, sizes.vectorize)

        progress = jnp.where(found.stalled, STALLED, old.progress + 1)
        progress = jnp.where(found.measured, MEASURED, progress)
        progress = jnp.where(found.upper <= self.start.tolerance, EXACT, progress)
        new = Known(jnp.fmin(old.upper, found.upper), found.lower, progress, old.sizes)
        table = jnp.where((old.progress < STALLED)[None], jnp.stack(new), jnp.stack(old))
        weights = found.weights.T
        if rows is not None:
            table = cached.table.at[:, rows].set(table, mode="promise_in_bounds")
            weights = cached.weights.at[rows].set(weights, mode="promise_in_bounds")
        return Cached(table, weights, cached.products)

    def solve(
        self, cached: Cached, span: basis.Span, wanted: Array, needed: Array
    ) -> tuple[Cached, Array]:
        """Lines 13-14 exactly, for period `wanted` and its rivals. Also if none left a doubt.

        A distance that is not certified leaves none if another period is surely farther.
        """
        known = cached.known
        begun = (known.progress > 0) & (known.progress < EXACT)
        priority, rows = self._most_urgent(known, begun & needed, wanted)
        bounds = jnp.where(jnp.isfinite(priority), take(known.upper, rows), priority)

        def is_due(state: tuple) -> Array:
            number, _, best, _ = state
            return (number < len(rows)) & (bounds[number] > best - self.start.tolerance)

        def solve_one(state: tuple) -> tuple:
            number, table, best, unsure = state
            row = rows[number]
            old, point = Known(*table[:, row]), transform_row(frame, self.shard.points[row])
            distance, upper = exact_distance(span, old.sizes, point, self.start.tolerance)
            new = Known(jnp.minimum(upper, old.upper), distance, EXACT + 0 * old.sizes, old.sizes)
            table = lax.dynamic_update_index_in_dim(table, jnp.stack(new), row, 1)
            unsure = jnp.where(upper > distance, jnp.maximum(unsure, upper), unsure)
            return number + 1, table, jnp.maximum(best, jnp.minimum(distance, old.upper)), unsure

        frame, best = self.start.frame, jnp.max(jnp.minimum(known.lower, known.upper))
        state = (jnp.int32(0), cached.table, best, jnp.full_like(best, -jnp.inf))
        _, table, best, unsure = lax.while_loop(is_due, solve_one, state)
        return cached._replace(table=table), unsure <= self.shard.reduce(max=[best[None]])[0]

    def rank(self, cached: Cached) -> Ranking:
        shard, tolerance, known = self.shard, self.start.tolerance, cached.known
        highest, distance = shard.reduce(max=[known.upper, jnp.minimum(known.lower, known.upper)])
        top, owed, rivals = shard.reduce(
            first=[known.upper >= highest - tolerance, self._owed(known)],
            sum=[(known.upper >= distance - tolerance).astype(jnp.int32)],
        )
        progress = jnp.where(highest > tolerance, shard.at(known.progress, top), EXACT)
        any_owed = owed < shard.partition.periods
        owed_progress = jnp.where(any_owed, shard.at(known.progress, owed), EXACT)
        return Ranking(top, jnp.maximum(distance, 0), rivals == 1, progress, owed, owed_progress)

    def _owed(self, known: Known) -> Array:
        """A pick's distance is reported, and the paper's rule compares with every distance."""
        unknown = known.progress < MEASURED
        return unknown if self.rule == "paper" else unknown & (known.upper == -jnp.inf)

    def _most_urgent(self, known: Known, among: Array, wanted: Array) -> tuple[Array, Array]:
        """A block of priorities and their rows: infinite for `wanted` and the owed, then bounds."""
        priority = known.upper.astype(jnp.float32)  # no other type has a fast top_k
        if known.upper.dtype != jnp.float32:
            priority = (known.upper / self.start.tolerance).astype(jnp.float32)
        priority = jnp.where(self._owed(known) | (self.shard.numbers == wanted), jnp.inf, priority)
        return lax.top_k(jnp.where(among, priority, -jnp.inf), self.block)
