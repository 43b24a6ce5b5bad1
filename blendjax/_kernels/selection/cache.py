"""The distance cache of Algorithm 2 (lines 5 and 9-14), for periods on a device.

A hull only grows, so an old distance stays an upper bound. As in lazy greedy search, the highest
bounds are tightened until the very highest, the top candidate's, is exact. No other period is read.
"""

import dataclasses
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.blocks import even_block, round_up
from blendjax._kernels.selection.coordinates import Coordinates, coordinates_of
from blendjax._kernels.selection.hull import Hull, exact_distance
from blendjax._kernels.selection.periods import Start, transform_row
from blendjax._kernels.selection.shard import Shard, first_true


class _Bounds(NamedTuple):
    """Upper bounds on the distances, in segments so that the argmax needs no pass over them all.

    Attributes:
        values: (segments, length); -inf for a selected period, and for padding.
        versions: 2 n for a bound tightened at a hull of n vertices, 2 n + 1 for an exact distance.
        maxima: The highest value of each segment.
        top: The top candidate: the lowest index that ties with the highest value.
        certified: Whether every exact distance so far was certified.
    """

    values: Array
    versions: Array
    maxima: Array
    top: Array
    certified: Array


_CacheState = tuple[Coordinates, _Bounds]


@dataclasses.dataclass(frozen=True)
class DeviceCache:
    """The `DistanceCache` of one shard. `rule` is the `cache` argument of `select_hull`."""

    shard: Shard
    start: Start
    rule: str

    def init(self, hull: Hull) -> _CacheState:
        coordinates = coordinates_of(self.shard.points, self.start.frame, hull, self.shard.sizes)
        if self.start.null:
            coordinates = coordinates.updated(hull)
        values = self._in_segments(self.start.distances)
        exact_at_one_vertex = jnp.full(values.shape, 3, jnp.int32)
        maxima = jnp.max(values, axis=1)
        bounds = _Bounds(values, exact_at_one_vertex, maxima, jnp.int32(0), self.start.in_range)
        return coordinates, bounds

    def update(
        self, state: _CacheState, hull: Hull, index: Array, vertex: Array, is_forced: Array
    ) -> _CacheState:
        coordinates, bounds = state[0].updated(hull), state[1]
        # Line 9: a selected period is no candidate. Only the shard that holds it changes.
        local = jnp.clip(index - self.shard.offset, 0, len(self.shard.points) - 1)
        value = jnp.where(local == index - self.shard.offset, -jnp.inf, _at(bounds.values, local))
        bounds = bounds._replace(values=_put(bounds.values, local, value))
        if self.rule == "paper":
            return coordinates, self._update_by_paper_rule(hull, bounds, vertex, is_forced)
        return coordinates, self._update_lazily(hull, coordinates, self._rerank(bounds, local))

    def farthest(self, state: _CacheState) -> tuple[Array, Array]:
        top = state[1].top
        return self.shard.global_argmax(top, _at(state[1].values, top), self.start.tolerance)

    def converged(self, state: _CacheState) -> Array:
        return self.shard.psum((~state[1].certified).astype(jnp.int32)) == 0

    def _update_lazily(self, hull: Hull, coordinates: Coordinates, bounds: _Bounds) -> _Bounds:
        """Tighten stale bounds and solve for the top candidate, until its bound is exact."""
        current = 2 * hull.span.size

        def step(bounds: _Bounds) -> _Bounds:
            tighten = partial(self._tighten, hull, coordinates)
            bounds = lax.while_loop(partial(self._top_is_stale, current), tighten, bounds)
            return self._solve_top(hull, bounds)

        return lax.while_loop(lambda bounds: self._top_is_stale(current + 1, bounds), step, bounds)

    def _update_by_paper_rule(
        self, hull: Hull, bounds: _Bounds, vertex: Array, expire_all: Array
    ) -> _Bounds:
        """Lines 10-11: keep a cached distance unless the new vertex itself is nearer than that."""
        to_vertex = self._in_segments(self.shard.distances(self.start.frame, vertex))
        expired = (bounds.values > 0) & (expire_all | (to_vertex < bounds.values))
        values = jnp.where(expired, jnp.inf, bounds.values)
        versions = jnp.where(expired, 0, 2 * hull.span.size + 1)
        maxima = jnp.max(values, axis=1)
        return lax.while_loop(
            lambda bounds: self._top_is_stale(jnp.int32(1), bounds),
            partial(self._solve_top, hull),
            _Bounds(values, versions, maxima, self._argmax(values, maxima), bounds.certified),
        )

    def _solve_top(self, hull: Hull, bounds: _Bounds) -> _Bounds:
        """Lines 13-14: compute the top candidate's exact distance to the hull, and cache it."""
        row = lax.dynamic_index_in_dim(self.shard.points, bounds.top, keepdims=False)
        distance, certified = exact_distance(hull, transform_row(self.start.frame, row))
        distance = jnp.fmin(distance, _at(bounds.values, bounds.top))
        bounds = bounds._replace(
            values=_put(bounds.values, bounds.top, distance),
            versions=_put(bounds.versions, bounds.top, 2 * hull.span.size + 1),
            certified=bounds.certified & certified,
        )
        return self._rerank(bounds, bounds.top)

    def _tighten(self, hull: Hull, coordinates: Coordinates, bounds: _Bounds) -> _Bounds:
        """Lower the highest stale bounds in the top candidate's segment, by a few descent steps."""
        length, current = bounds.values.shape[1], 2 * hull.span.size
        segment = lax.div(bounds.top, jnp.int32(length))
        values, versions = bounds.values[segment], bounds.versions[segment]
        most = self.shard.sizes.candidates
        count = min(length, most, max(round_up(length // 32, 8), most // 4))
        # Only float32 has a fast top_k. Its rounding must not leave out the top candidate.
        priority = jnp.where(versions < current, values / self.start.tolerance, -jnp.inf)
        priority = priority.astype(jnp.float32)
        is_top = segment * length + jnp.arange(length, dtype=jnp.int32) == bounds.top
        chosen = lax.top_k(jnp.where(is_top, jnp.inf, priority), count)[1]
        tighter = coordinates.upper_bounds(hull, segment * length + chosen)
        values = values.at[chosen].min(tighter, mode="promise_in_bounds")
        versions = versions.at[chosen].max(current, mode="promise_in_bounds")
        bounds = bounds._replace(
            values=lax.dynamic_update_index_in_dim(bounds.values, values, segment, 0),
            versions=lax.dynamic_update_index_in_dim(bounds.versions, versions, segment, 0),
        )
        return self._rerank(bounds, bounds.top)

    def _top_is_stale(self, version: Array, bounds: _Bounds) -> Array:
        """Whether the top candidate's bound predates `version`. A bound of zero is never stale."""
        is_older = _at(bounds.versions, bounds.top) < version
        return is_older & (_at(bounds.values, bounds.top) > self.start.tolerance)

    def _rerank(self, bounds: _Bounds, changed: Array) -> _Bounds:
        """Find the top candidate again, after a change in the segment of period `changed`."""
        segment = lax.div(changed, jnp.int32(bounds.values.shape[1]))
        highest = jnp.max(bounds.values[segment])
        maxima = lax.dynamic_update_index_in_dim(bounds.maxima, highest, segment, 0)
        return bounds._replace(maxima=maxima, top=self._argmax(bounds.values, maxima))

    def _argmax(self, values: Array, maxima: Array) -> Array:
        threshold = jnp.max(maxima) - self.start.tolerance
        segment = first_true(maxima >= threshold)
        return segment * values.shape[1] + first_true(values[segment] >= threshold)

    def _in_segments(self, distances: Array) -> Array:
        length = even_block(len(distances), self.shard.sizes.segment)
        padding = -len(distances) % length
        return jnp.pad(distances, (0, padding), constant_values=-jnp.inf).reshape(-1, length)


def _at(table: Array, index: Array) -> Array:
    """`table.flat[index]`."""
    flat = table.reshape(-1)
    return lax.dynamic_index_in_dim(flat, index, keepdims=False, allow_negative_indices=False)


def _put(table: Array, index: Array, value: Array) -> Array:
    """The table with `value` at the flat `index`."""
    at = (lax.div(index, jnp.int32(table.shape[1])), lax.rem(index, jnp.int32(table.shape[1])))
    return lax.dynamic_update_slice(table, value.reshape(1, 1), at, allow_negative_indices=False)
