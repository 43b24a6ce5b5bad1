"""Algorithm 2 of the paper, greedy convex hull clustering. "Line n" refers to its listing.

Start with the period farthest from the mean. Then add the period farthest from the hull of those
already selected, until there are k. The other two hulls reduce to this one (section 3.4.2): the
convex hull with null starts from the zero vector, and the conic hull is the convex hull of the
gnomonic projection.

cache.py keeps the distances (lines 9-14), and hull.py computes them. streaming/select.py has the
same loop on the host, for data that stays there.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels import basis
from blendjax._kernels.arithmetic import column_sums, epsilon, most_central, norms, underflows
from blendjax._kernels.blocks import take
from blendjax._kernels.gnomonic import mean_direction
from blendjax._kernels.results import Selection
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.cache import EXACT, MEASURED, STALLED, Cache, Cached
from blendjax._kernels.selection.periods import Frame, Periods, Start, transform, transform_row


def initialize(periods: Periods, kind: str, forced: Any) -> Start:
    """Lines 1-4: the first vertex of the hull, and each period's distance to it."""
    # Line 2: the mean becomes the origin. Summing relative to one row cancels a common offset.
    probe = periods.probe()
    central, around, typical = _typical(probe, None)
    frame = Frame(central + periods.mean(Frame(central)))
    magnitude = jnp.maximum(jnp.abs(frame.origin), jnp.abs(central))
    if kind == "conic":
        direction = mean_direction(frame.origin)
        central, around, typical = _typical(probe, direction)
        frame = Frame(direction + periods.mean(Frame(direction, direction)), direction)

    # Line 3: the period farthest from the mean, or from the null vector.
    null = kind == "convex_with_null"
    distances = periods.distances(frame, -frame.origin if null else jnp.zeros_like(central))
    spread, largest = periods.spread(distances)
    # The gnomonic projection adds rounding error of the size of a row, whatever the spread.
    unit, floor = 16 * epsilon(central), (kind == "conic") / 4
    farthest = periods.first(distances >= largest - unit * (spread + floor))
    # Outliers must draw neither the origin nor the tolerance away from the other periods.
    limit = jnp.where(typical > 0, 4 * typical, jnp.inf)
    origin = jnp.where(norms(frame.origin - central) > limit, central, frame.origin)
    frame, tolerance = frame._replace(origin=origin), unit * (jnp.minimum(spread, limit) + floor)
    # Groups that lie very far apart make the tolerance as large as the distances within them.
    is_coarse = jnp.sum((around > tolerance / 8) & (around < 100 * tolerance)) > 1
    certain = jnp.where(is_coarse, 100 * tolerance, 0)

    # Lines 1 and 4: forced periods are the initial set, if there are any.
    first = periods.first_forced(distances, forced, default=farthest)
    vertex = -frame.origin if null else transform_row(frame, periods.row(first))
    if not null:
        distances = periods.distances(frame, vertex)
    in_range = jnp.isfinite(spread + jnp.square(2 * jnp.asarray(largest))) & ~underflows(magnitude)
    return Start(
        frame, first, vertex, null, distances, spread + floor, tolerance, certain, in_range
    )


@partial(jax.jit, inline=True)
def _typical(rows: Array, direction: Array | None) -> tuple[Array, Array, Array]:
    """A central row, on the cone's plane if there is one, the distances to it, and their median."""
    if direction is not None:
        rows = transform(Frame(jnp.zeros_like(direction), direction), rows)[0]
    central = take(rows, most_central(rows))
    distances = norms(rows - central[None])
    below = column_sums((distances[:, None] < distances[None]).astype(rows.dtype))
    return central, distances, jnp.max(jnp.where(2 * below <= len(rows), distances, 0))


_RUNNING, _STUCK, _DONE, _FAILED = range(4)


class _State(NamedTuple):
    """The loop's state.

    Attributes:
        indices: The picks, the next one among them; then -1.
        distances: The largest distance after each pick, or -1 if it is measured later.
        cursor: The number of finished picks, the period that holds up the next, the status
            (`_STUCK` if that period needs an exact solution), and the rounds spent on this pick.
            One array, to be one kernel.
    """

    hull: hulls.Hull
    cached: Cached
    indices: Array
    distances: Array
    cursor: Array


def select_greedily(
    cache: Cache, forced: Array, capacity: int, k: Array, max_distance: Array, exact: bool
) -> tuple[Selection, Array]:
    """Lines 5-18: add the farthest period until there are k, or none is beyond `max_distance`.

    The result has room for `capacity` picks, so that one compiled loop serves every k up to that.
    Without `exact` the program has no active-set method, and stops where it would need one. The
    second result says whether it finished.
    """
    shard, start, slots = cache.shard, cache.start, lax.iota(jnp.int32, capacity)
    # Each round advances a period by one of its stages, so this is reached only by a fault.
    most_rounds = min(EXACT * shard.partition.periods, 2**31 - 1)

    def search(state: _State) -> _State:
        """Lines 8-16, one round. Unlike in the listing, cache hits count too."""
        size, wanted, _, rounds = state.cursor
        cached = cache.tighten(state.cached, state.hull, wanted)
        ranking = cache.rank(cached)

        # Line 6: the stopping rule.
        close_enough = ranking.distance <= max_distance + start.tolerance
        last = (size + 1 >= k) | close_enough & (size + 1 >= len(forced))
        # A clear leader is picked at once, and its distance measured in the rounds that follow.
        measured, can_wait = ranking.progress >= MEASURED, ~last & (size >= len(forced))
        decided = (ranking.progress == EXACT) | ranking.clear & (measured | can_wait)
        owing = (ranking.owed_progress < MEASURED) & (last | (cache.rule == "paper"))
        ready = decided & ~owing
        stuck = jnp.where(decided, ranking.owed_progress, ranking.progress) >= STALLED
        status = jnp.where(ready, last * np.int32(_DONE), stuck * np.int32(_STUCK))
        status = jnp.where(rounds < most_rounds, status, _FAILED)
        wanted = jnp.where(decided, ranking.owed, ranking.top)
        cursor = jnp.stack([size + ready, wanted, status, ~ready * (rounds + 1)])

        is_next = (slots == cursor[0]) & (state.indices < 0)  # line 17
        indices = jnp.where(is_next, ranking.top, state.indices)
        distance = jnp.where(
            close_enough, jnp.minimum(ranking.distance, max_distance), ranking.distance
        )
        distance = jnp.where(measured, distance, -1)
        distances = jnp.where(slots == size, distance, state.distances)
        return _State(state.hull, cached, indices, distances, cursor)

    def add_period(state: _State) -> _State:
        """One pick. If it gets stuck it leaves the size as it was, and is repeated."""
        # Line 7: the newest period of the set is the hull's newest vertex.
        size = state.cursor[0]
        index = lax.dynamic_index_in_dim(state.indices, size, 0, False)
        vertex = transform_row(start.frame, shard.row(index), if_skipped=start.vertex)
        state = add_vertex(state, size + start.null, vertex)
        cached = cache.expire(
            state.cached, state.hull, size + start.null, index, size < len(forced)
        )

        def is_open(state: _State) -> Array:
            return (state.cursor[0] == size) & is_running(state)

        with jax.named_scope("round"):
            return lax.while_loop(is_open, search, state._replace(cached=cached))

    def add_vertex(state: _State, slot: Array, vertex: Array) -> _State:
        hull = hulls.with_vertex(state.hull, slot, vertex)
        return state._replace(hull=hull, cached=cache.with_vertex(state.cached, slot, vertex))

    def is_running(state: _State) -> Array:
        return state.cursor[2] == _RUNNING

    def add_periods(state: _State) -> _State:
        with jax.named_scope("pick"):
            return lax.while_loop(is_running, add_period, state)

    def add_and_solve(progress: tuple) -> tuple:
        state, span, certified = progress
        state = add_periods(state)
        size, wanted, status, rounds = state.cursor
        stuck = status == _STUCK
        span = hulls.extended(span, state.hull, jnp.where(stuck, size + 1 + start.null, 0))
        cached, converged = cache.solve(state.cached, span, wanted, stuck)
        cursor = jnp.stack([size, wanted, jnp.where(stuck, _RUNNING, status), rounds])
        return state._replace(cached=cached, cursor=cursor), span, certified & converged

    # If only all-zero periods are forced, or none, the period of line 3 comes next.
    known = jnp.append(forced, jnp.where(jnp.any(forced == start.first), -1, start.first))
    state = _State(
        hull=hulls.empty_hull(capacity + start.null, start.vertex, start.spread),
        cached=cache.init(capacity + start.null),
        indices=jnp.pad(known, (0, capacity), constant_values=-1)[:capacity],
        distances=jnp.zeros(capacity, start.vertex.dtype),
        cursor=jnp.array([0, 0, _DONE, 0], jnp.int32) * ~start.in_range,
    )
    if start.null:
        state = add_vertex(state, jnp.int32(0), start.vertex)
    certified = start.in_range
    if exact:
        span = basis.empty_span(capacity + start.null, start.vertex)
        with jax.named_scope("exact"):
            state, _, certified = lax.while_loop(
                lambda progress: is_running(progress[0]), add_and_solve, (state, span, certified)
            )
        certified = shard.psum((~certified).astype(jnp.int32)) == 0
    else:
        state = add_periods(state)

    size, _, status, _ = state.cursor
    later = shard.at(state.cached.known.lower, take(state.indices, slots + 1))
    distances = jnp.where(state.distances < 0, later, state.distances)
    # Unused slots repeat the last pick, so that `points[indices]` always spans the right hull.
    used = jnp.minimum(slots, size - 1)
    indices = jnp.where(start.in_range, take(state.indices, used), -1)
    # A running minimum, or rounding could make the distances rise.
    distances = jnp.min(jnp.where(slots[None] <= used[:, None], distances[None], jnp.inf), axis=1)
    distances = jnp.where(distances <= start.tolerance, 0, distances)
    distances = jnp.where(start.in_range, distances, jnp.nan)
    certified &= (status == _DONE) & (distances[-1] >= start.certain)
    return Selection(indices, distances, size, certified), status == _DONE
