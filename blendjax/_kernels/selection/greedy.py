"""The greedy loop. Its cache is one upper bound for each period.

A hull only grows, so an old distance stays an upper bound. The periods with the highest bounds
are refreshed until the very highest is exact; all others are not even read.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.blocks import even_block, round_up
from blendjax._kernels.results import Selection
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.shard import Shard, first_true
from blendjax._kernels.selection.survey import Survey, place, place_one, survey
from blendjax._kernels.selection.views import View, view_of


class _Cache(NamedTuple):
    """In segments, so that finding the leader does not take a pass over all the bounds."""

    bounds: Array
    """(segments, length); -inf for a period that is picked, and for padding."""
    stamps: Array
    """2 n for a bound refreshed at a hull of n vertices, and 2 n + 1 for an exact distance."""
    tops: Array
    leader: Array
    certified: Array


def _leader(bounds: Array, tops: Array, tie: Array) -> Array:
    threshold = jnp.max(tops) - tie
    segment = first_true(tops >= threshold)
    return segment * bounds.shape[1] + first_true(bounds[segment] >= threshold)


def _at(table: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(
        table.reshape(-1), index, keepdims=False, allow_negative_indices=False
    )


def _put(table: Array, index: Array, value: Array) -> Array:
    corner = (lax.div(index, jnp.int32(table.shape[1])), lax.rem(index, jnp.int32(table.shape[1])))
    return lax.dynamic_update_slice(
        table, value.reshape(1, 1), corner, allow_negative_indices=False
    )


def _reranked(cache: _Cache, changed: Array, tie: Array) -> _Cache:
    """After a change within the segment of the period `changed`."""
    segment = lax.div(changed, jnp.int32(cache.bounds.shape[1]))
    top = jnp.max(cache.bounds[segment])
    tops = lax.dynamic_update_index_in_dim(cache.tops, top, segment, 0)
    return cache._replace(tops=tops, leader=_leader(cache.bounds, tops, tie))


def _ranked(bounds: Array, stamps: Array, certified: Array, tie: Array) -> _Cache:
    tops = jnp.max(bounds, axis=1)
    return _Cache(bounds, stamps, tops, _leader(bounds, tops, tie), certified)


def _in_segments(shard: Shard, distances: Array) -> Array:
    length = even_block(len(distances), shard.sizes.segment)
    padding = round_up(len(distances), length) - len(distances)
    return jnp.pad(distances, (0, padding), constant_values=-jnp.inf).reshape(-1, length)


def _refresh(shard: Shard, known: Survey, hull: hulls.Hull, view: View, cache: _Cache) -> _Cache:
    """Tighten the highest stale bounds in the leader's segment."""
    length, fresh = cache.bounds.shape[1], 2 * hull.span.size
    segment = lax.div(cache.leader, jnp.int32(length))
    bounds, stamps = cache.bounds[segment], cache.stamps[segment]
    count = min(
        length, shard.sizes.leaders, max(round_up(length // 32, 8), shard.sizes.leaders // 4)
    )
    # Only float32 has a fast top_k. Its rounding must not cost the leader its turn.
    priority = jnp.where(stamps < fresh, bounds / known.tie, -jnp.inf).astype(jnp.float32)
    is_leader = segment * length + jnp.arange(length, dtype=jnp.int32) == cache.leader
    chosen = lax.top_k(jnp.where(is_leader, jnp.inf, priority), count)[1]
    tighter = view.upper_bounds(hull, segment * length + chosen)
    bounds = bounds.at[chosen].min(tighter, mode="promise_in_bounds")
    stamps = stamps.at[chosen].max(fresh, mode="promise_in_bounds")
    cache = cache._replace(
        bounds=lax.dynamic_update_index_in_dim(cache.bounds, bounds, segment, 0),
        stamps=lax.dynamic_update_index_in_dim(cache.stamps, stamps, segment, 0),
    )
    return _reranked(cache, cache.leader, known.tie)


def _solve_leader(shard: Shard, known: Survey, hull: hulls.Hull, cache: _Cache) -> _Cache:
    row = lax.dynamic_index_in_dim(shard.points, cache.leader, keepdims=False)
    distance, certified = hulls.exact_distance(hull, place_one(known.frame, row))
    bound = jnp.fmin(distance, _at(cache.bounds, cache.leader))
    cache = cache._replace(
        bounds=_put(cache.bounds, cache.leader, bound),
        stamps=_put(cache.stamps, cache.leader, 2 * hull.span.size + 1),
        certified=cache.certified & certified,
    )
    return _reranked(cache, cache.leader, known.tie)


def _older_than(stamp: Array, cache: _Cache, tie: Array) -> Array:
    """Whether the leader's bound is. One that ties with zero cannot fall, and never gets old."""
    return (_at(cache.stamps, cache.leader) < stamp) & (_at(cache.bounds, cache.leader) > tie)


def _search(shard: Shard, known: Survey, hull: hulls.Hull, view: View, cache: _Cache) -> _Cache:
    """Work on the leaders until the one in front is exact."""
    fresh = 2 * hull.span.size

    def settle(cache: _Cache) -> _Cache:
        cache = lax.while_loop(
            lambda cache: _older_than(fresh, cache, known.tie),
            partial(_refresh, shard, known, hull, view),
            cache,
        )
        return _solve_leader(shard, known, hull, cache)

    return lax.while_loop(lambda cache: _older_than(fresh + 1, cache, known.tie), settle, cache)


def _search_by_paper_rule(
    shard: Shard, known: Survey, hull: hulls.Hull, cache: _Cache, vertex: Array, everything: Array
) -> _Cache:
    """Line 10 of Algorithm 2: keep a distance unless the new vertex itself is nearer than that."""
    to_vertex = _in_segments(shard, shard.distances(known.frame, vertex))
    expired = (cache.bounds > 0) & (everything | (to_vertex < cache.bounds))
    bounds = jnp.where(expired, jnp.inf, cache.bounds)
    stamps = jnp.where(expired, 0, 2 * hull.span.size + 1)
    return lax.while_loop(
        lambda cache: _older_than(jnp.int32(1), cache, known.tie),
        partial(_solve_leader, shard, known, hull),
        _ranked(bounds, stamps, cache.certified, known.tie),
    )


class _State(NamedTuple):
    hull: hulls.Hull
    view: View
    cache: _Cache
    result: Selection
    upcoming: Array
    enough: Array


def select_greedily(
    shard: Shard, start: Array, k: Array, max_distance: Array, kind: str, rule: str
) -> tuple[Selection, Array]:
    """The selection, and whether the data was in range.

    `start` holds the fixed picks, then -1. Its length is the capacity for which the loop is
    compiled: any k up to that runs the same code.
    """
    points, capacity = shard.points, len(start)
    known = survey(shard, kind, start)
    hull = hulls.empty_hull(capacity + (kind == "convex_with_null"), points)
    view = view_of(points, known.frame, hull, shard.sizes)
    if kind == "convex_with_null":
        hull = hulls.add_vertex(hull, known.vertex)
        view = view.following(hull)

    def pick(state: _State) -> _State:
        number = state.result.size
        fixed = start[number] >= 0
        index = jnp.where(fixed, start[number], state.upcoming)
        placed, counts = place(known.frame, shard.row(index)[None])
        vertex = jnp.where(counts[0], placed[0], known.vertex)  # one passed over adds nothing
        hull = hulls.add_vertex(state.hull, vertex)
        view = state.view.following(hull)
        local = jnp.clip(index - shard.offset, 0, len(points) - 1)
        bound = jnp.where(local == index - shard.offset, -jnp.inf, _at(state.cache.bounds, local))
        cache = state.cache._replace(bounds=_put(state.cache.bounds, local, bound))
        if rule == "paper":
            cache = _search_by_paper_rule(shard, known, hull, cache, vertex, fixed)
        else:
            cache = _search(shard, known, hull, view, _reranked(cache, local, known.tie))
        upcoming, error = shard.elect(cache.leader, _at(cache.bounds, cache.leader), known.tie)
        error = jnp.where(error > known.tie, error, 0)
        result = state.result._replace(
            indices=lax.dynamic_update_index_in_dim(state.result.indices, index, number, 0),
            pick_distances=lax.dynamic_update_index_in_dim(
                state.result.pick_distances, error, number, 0
            ),
            size=number + 1,
        )
        upcoming = jnp.where(jnp.any(result.indices == known.first), upcoming, known.first)
        enough = (error <= max_distance) & (number + 1 >= jnp.sum(start >= 0, dtype=jnp.int32))
        return _State(hull, view, cache, result, upcoming, enough | (number + 1 >= k))

    bounds = _in_segments(shard, known.distances)
    exact_at_one_vertex = jnp.full(bounds.shape, 3, jnp.int32)
    nothing = Selection(
        jnp.full(capacity, -1, jnp.int32),
        jnp.full(capacity, jnp.nan, points.dtype),
        jnp.int32(0),
        known.in_range,
    )
    cache = _Cache(
        bounds, exact_at_one_vertex, jnp.max(bounds, axis=1), jnp.int32(0), known.in_range
    )
    end = lax.while_loop(
        lambda state: ~state.enough,
        pick,
        _State(hull, view, cache, nothing, known.first, ~known.in_range),
    )
    converged = shard.total((~end.cache.certified).astype(jnp.int32)) == 0
    return end.result._replace(converged=converged), known.in_range
