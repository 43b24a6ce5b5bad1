"""`select_hull`: argument checks, memory limits and sharding around Algorithm 2 (greedy.py)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import total
from blendjax._kernels.blocks import BlockSizes, block_sizes, head, one_by_one, round_up, take
from blendjax._kernels.compiling import compiled
from blendjax._kernels.gnomonic import gnomonic_projection
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Selection
from blendjax._kernels.rows import as_mask, check_enough, check_unmasked
from blendjax._kernels.selection.cache import Cache, round_size
from blendjax._kernels.selection.greedy import initialize, select_greedily
from blendjax._kernels.selection.shard import Shard
from blendjax._kernels.sharding import Partition, ShardedPeriods, as_periods, on_shards
from blendjax._support.checks import CACHES, HULLS, check_choice


class _SelectConfig(NamedTuple):
    """Everything that a compiled selection depends on, other than shapes."""

    hull: str
    cache: str
    capacity: int
    sizes: BlockSizes
    partition: Partition


def check_request(
    periods: int, k: Any, hull: str, force: Any, cache: str, max_distance: Any, mask: Any
) -> tuple[int | None, Array | None, int]:
    """The checked `k` and `force`, and the number of picks to make room for at first."""
    check_choice("hull", hull, HULLS)
    check_choice("cache", cache, CACHES)
    if k is None and max_distance is None:
        raise ValueError("give k, the number of periods to pick, or max_distance, or both")
    if max_distance is not None:
        checks.check_non_negative(max_distance, "max_distance")
    k = None if k is None else checks.check_count(k, "k", periods)
    force = None if force is None else checks.as_indices(force, "force", periods)
    force = force if force is not None and len(force) else None
    if force is not None and k is not None and len(force) > k:
        raise ValueError(f"force holds {len(force)} periods, which is more than k = {k}")
    check_enough(k or 1, mask)
    check_unmasked(force, "force", mask)
    return k, force, k or min(counted(periods, mask), 32 + (0 if force is None else len(force)))


def counted(periods: int, mask: Any) -> int:
    """The most periods that can be picked."""
    return periods if mask is None or checks.is_traced(mask) else int(np.count_nonzero(mask))


_NEEDED_EXACT: set[tuple] = set()
"""The shapes and options for which the program with the active-set method has been compiled."""


@compiled("config", "exact", many_small_kernels=True)
def _select(
    points: Array,
    mask: Array | None,
    force: Array | None,
    k: int,
    max_distance: Any,
    config: _SelectConfig,
    exact: bool,
) -> tuple[Selection, Array, Array]:
    """The selection, whether the points are in range, and whether it finished."""

    def on_shard(points: Array, mask: Any, force: Any, k: Array, limit: Array) -> tuple:
        # Made here, since JAX 0.11 crashes on an empty argument of `shard_map`.
        forced = jnp.zeros(0, jnp.int32) if force is None else force
        shard = Shard(points, config.partition, config.sizes, mask)
        start = initialize(shard, config.hull, forced)
        cache = Cache(shard, start, config.cache)
        return *select_greedily(cache, forced, config.capacity, k, limit, exact), start.in_range

    run = on_shards(on_shard, config.partition, split=(True, *[False] * 4), rows_out=False)
    if exact:  # vmap meets no other program
        run = one_by_one(run, config.sizes)
    limit = lax.stop_gradient(jnp.asarray(max_distance, points.dtype))
    valid = ~jnp.isnan(limit) & (force is None or _distinct_rows(force, config.partition.periods))
    count = jnp.int32(k)
    if mask is not None:
        count = jnp.minimum(count, total(mask.astype(jnp.int32)))
        valid &= (count == k) & (force is None or jnp.all(take(mask, force)))
    selection, finished, in_range = run(lax.stop_gradient(points), mask, force, count, limit)
    return selection._replace(converged=selection.converged & valid), in_range, finished


def _distinct_rows(rows: Array, periods: int) -> Array:
    """Whether the rows are distinct and in range, which `check_request` cannot see in a trace."""
    once = jnp.sum(rows[:, None] == rows[None], axis=1) == 1
    return jnp.all(once & (rows >= 0) & (rows < periods))


def select_hull(
    points: ArrayLike | ShardedPeriods,
    k: int | None = None,
    hull: str = "convex",
    *,
    force: Any = None,
    cache: str = "exact",
    max_distance: Any = None,
    mask: ArrayLike | None = None,
) -> Selection:
    """Select periods whose hull covers the data, by greedy farthest-point search.

    Each step adds to the selected set R the period that solves

        argmax_d  min_{y ∈ hull(R)} ‖points[d] - y‖,

    starting from the period farthest from the mean (from zero for "convex_with_null"). Ties go to
    the lowest index. This is Algorithm 2 of Neustroev et al. (2025).

    Args:
        points: A (D, F) array with one period per row, or `ShardedPeriods`.
        k: The number of periods to pick. Static under `jit`.
        hull: "convex", "convex_with_null" (zero is a vertex too) or "conic".
        force: Indices of periods to pick first. They count toward k.
        cache: "exact", or "paper" for the rule in line 10 of Algorithm 2, which keeps some stale
            distances and so may pick other periods.
        max_distance: Stop once no period is farther than this from the hull. Then k is a cap, and
            may be left out. Under a trace k is needed, and the entries from `size` on repeat the
            last pick.
        mask: (D,) True for the rows that count. The others may hold anything, and are not picked.

    Returns:
        A `Selection` of `indices`, `pick_distances`, `size` and `converged`.

    Raises:
        ValueError: If an argument is invalid, if the points or their squares are not finite, or
            if a conic hull meets a period on the other side of the origin from the mean. Under a
            trace, bad values give `converged=False` instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax
        >>> points = [[0.0, 0.0], [4.0, 0.0], [1.0, 1.0], [0.0, 3.0]]
        >>> selection = blendjax.select_hull(points, 3)
        >>> selection.indices.tolist()
        [1, 3, 0]
        >>> [round(distance, 3) for distance in selection.pick_distances.tolist()]
        [5.0, 2.4, 0.0]

    ## Precision

    With `cache="exact"` the picks are those of a search that solves every distance every time. With
    "paper", `pick_distances` are only upper bounds.

    Distances that differ by less than 16 ε times the periods' spread are tied, where ε is 1.2e-7 in
    float32 and 2.2e-16 in float64. The spread leaves outliers aside. A distance that ties with
    `max_distance` meets it. Once the hull holds every period, all are tied at zero.

    Each pick's distance is certified to a tie plus 0.1 % of itself (in float64, 1e-8), or for an
    outlier to 16 ε of its distance from the other periods. `converged` is False also if groups of
    periods lie so far apart that ties hide the distances within them.

    The conic hull measures distances on the plane of `gnomonic_projection`, where the spread counts
    as at least 0.25. It picks an all-zero period last.

    ## Transformations

    `hull` and `cache` are static under `jit`; `force`, `max_distance` and `mask` may be traced. A
    traced `force` with a repeated, absent or masked period gives `converged=False`. So does a
    traced `mask` that leaves fewer than k rows, which are then all picked. The results are
    constants to `jax.grad`, but `points[indices]` is differentiable in the points picked.

    All k that round up to the same multiple of 8 share one compiled program. `max_distance` without
    k compiles again each time the picks outgrow 32, 128, 512 and so on.
    """
    points, partition = as_periods(points)
    mask = as_mask(mask, partition.periods)
    k, force, count = check_request(partition.periods, k, hull, force, cache, max_distance, mask)
    features, most = points.shape[1], counted(partition.periods, mask)
    limit = -jnp.inf if max_distance is None else max_distance

    is_traced = checks.is_traced(points, mask, force, limit)

    def run(count: int) -> tuple[Selection, Array]:
        capacity = round_up(count, 8)
        rows, sizes = len(points) // partition.shards, block_sizes(points)
        values = rows * (features + 12 + 2 * capacity) + capacity * (features + 12 * capacity)
        values += 4 * capacity * round_size((rows, features), sizes)
        work = f"selecting {count:,} of {partition.periods:,} periods of {features:,} features"
        require_memory(values, points, work)
        config = _SelectConfig(hull, cache, capacity, sizes, partition)
        # Most data never needs the active-set method, which doubles the time to compile.
        key = (config, points.shape, points.dtype, np.shape(mask), np.shape(force))
        arguments = points, mask, force, count, limit, config
        if not (key in _NEEDED_EXACT or features <= capacity or is_traced):
            selection, in_range, finished = _select(*arguments, False)
            if not checks.is_traced(finished):  # it is, for a constant inside a trace
                if finished:
                    return selection, in_range
                _NEEDED_EXACT.add(key)
        return _select(*arguments, True)[:2]

    selection, in_range = run(count)
    traced = checks.is_traced(selection)
    if traced and k is None:
        raise ValueError("under jit or vmap, max_distance needs k as a cap: it sets the shape")
    if traced or max_distance is None:
        selection = _truncated(selection, count)
    if traced:
        return selection
    if not in_range:
        if hull == "conic":
            padded = None if mask is None else np.pad(mask, (0, len(points) - len(mask)))
            gnomonic_projection(points, mask=padded)  # raises if a period's ray misses the plane
        checks.check_in_range(in_range, mask, points=points)
    while k is None and int(selection.size) == count < most:
        if selection.pick_distances.tolist()[count - 1] <= max_distance:
            break
        count = min(most, 4 * count)
        selection, _ = run(count)
    return selection if max_distance is None else _truncated(selection, int(selection.size))


def _truncated(selection: Selection, length: int) -> Selection:
    if length == len(selection.indices):
        return selection
    arrays = selection.indices, selection.pick_distances
    if checks.is_traced(arrays) or len(arrays[0].sharding.device_set) > 1:
        indices, distances = head(arrays, length)
    else:  # by way of the host, which compiles nothing
        device = arrays[0].sharding if arrays[0].committed else None
        indices, distances = jax.device_put([np.asarray(x)[:length] for x in arrays], device)
    return selection._replace(indices=indices, pick_distances=distances)
