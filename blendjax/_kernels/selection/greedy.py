"""Algorithm 2 of the paper, greedy convex hull clustering. "Line n" refers to its listing.

Start with the period farthest from the mean. Then add the period farthest from the hull of those
already selected, until there are k. The other two hulls reduce to this one (section 3.4.2): the
convex hull with null starts from the zero vector, and the conic hull is the convex hull of the
gnomonic projection.

This loop serves every kind of input, through the two interfaces in periods.py:

                    on devices, compiled     streamed from the host
    Periods         shard.py                 streaming/source.py
    DistanceCache   cache.py                 streaming/cache.py

hull.py computes the distance from a period to the hull (line 13).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from blendjax._kernels.arithmetic import epsilon, underflows
from blendjax._kernels.gnomonic import mean_direction
from blendjax._kernels.results import Selection
from blendjax._kernels.selection.hull import Hull, add_vertex, empty_hull
from blendjax._kernels.selection.periods import DistanceCache, Frame, Periods, Start, transform_row


def initialize(periods: Periods, kind: str, forced: Any) -> Start:
    """Lines 1-4: the first vertex of the hull, and each period's distance to it."""
    # Line 2: the mean becomes the origin. Summing relative to one row cancels a common offset.
    sample = periods.row(0)
    frame = Frame(sample + periods.mean(Frame(sample)))
    magnitude = jnp.maximum(jnp.abs(frame.origin), jnp.abs(sample))
    if kind == "conic":
        direction = mean_direction(frame.origin)
        frame = Frame(direction + periods.mean(Frame(direction, direction)), direction)

    # Line 3: the period farthest from the mean, or from the null vector.
    null = kind == "convex_with_null"
    distances = periods.distances(frame, -frame.origin if null else jnp.zeros_like(sample))
    spread = periods.root_mean_square(distances)
    # The gnomonic projection adds rounding error of the size of a row, whatever the spread.
    tolerance = 16 * epsilon(sample) * (spread + (kind == "conic") / 4)
    farthest = periods.argmax(distances, tolerance)

    # Lines 1 and 4: forced periods are the initial set, if there are any.
    first = periods.first_forced(distances, forced, default=farthest)
    vertex = -frame.origin if null else transform_row(frame, periods.row(first))
    if not null:
        distances = periods.distances(frame, vertex)
    in_range = jnp.isfinite(spread + periods.root_mean_square(distances)) & ~underflows(magnitude)
    return Start(frame, first, vertex, null, distances, tolerance, in_range)


class _GreedyState(NamedTuple):
    hull: Hull
    cached: Any
    indices: Any
    distances: Any
    size: Any
    farthest: Any
    done: Any


def select_greedily(
    periods: Periods, cache: DistanceCache, start: Start, forced: Any, k: Any, max_distance: Any
) -> Selection:
    """Lines 5-18: add the farthest period until there are k, or none is beyond `max_distance`.

    `forced` holds the periods to select first, padded with -1. Its length is the capacity of the
    result, so that one compiled loop serves every k up to that.
    """
    xp, capacity = periods.xp, len(forced)

    def add_period(state: _GreedyState) -> _GreedyState:
        # Lines 17 and 7: add a period to the set. It is the hull's newest vertex.
        is_forced = forced[state.size] >= 0
        index = xp.where(is_forced, forced[state.size], state.farthest)
        vertex = transform_row(start.frame, periods.row(index), if_skipped=start.vertex)
        hull = add_vertex(state.hull, vertex)

        # Lines 9-14: update the distances to the hull, where the cached ones will not do.
        cached = cache.update(state.cached, hull, index, vertex, is_forced)

        # Lines 8, 15 and 16: find the farthest period. Unlike the listing, cache hits count too.
        farthest, distance = cache.farthest(cached)
        distance = xp.where(distance > start.tolerance, distance, 0)
        indices = periods.put(state.indices, state.size, index)
        distances = periods.put(state.distances, state.size, distance)
        # If only all-zero periods were forced so far, the period of line 3 is still to come.
        farthest = xp.where(xp.any(indices == start.first), farthest, start.first)

        # Line 6: the stopping rule.
        size = state.size + 1
        close_enough = (distance <= max_distance) & (size >= xp.sum(forced >= 0, dtype=xp.int32))
        done = close_enough | (size >= k)
        return _GreedyState(hull, cached, indices, distances, size, farthest, done)

    hull = empty_hull(capacity + start.null, start.vertex)
    if start.null:
        hull = add_vertex(hull, start.vertex)
    state = _GreedyState(
        hull=hull,
        cached=cache.init(hull),  # line 5
        indices=xp.full(capacity, -1, xp.int32),
        distances=xp.full(capacity, xp.nan, start.vertex.dtype),
        size=xp.int32(0),
        farthest=start.first,
        done=~start.in_range,
    )
    state = periods.while_loop(lambda state: ~state.done, add_period, state)  # line 6
    return Selection(state.indices, state.distances, state.size, cache.converged(state.cached))
