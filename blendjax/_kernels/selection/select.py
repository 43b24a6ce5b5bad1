"""`select_hull`: argument checks, and the loop placed on its devices."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.blocks import BlockSizes, block_sizes, round_up
from blendjax._kernels.compiling import compiled
from blendjax._kernels.gnomonic import gnomonic_projection
from blendjax._kernels.memory import device_of, require_memory
from blendjax._kernels.results import Selection
from blendjax._kernels.selection.greedy import select_greedily
from blendjax._kernels.selection.shard import Shard
from blendjax._kernels.sharding import Layout, ShardedPeriods, as_periods, on_shards

HULLS = ("convex", "convex_with_null", "conic")
CACHES = ("exact", "paper")


class _Plan(NamedTuple):
    """Everything that a compiled selection depends on, other than shapes."""

    hull: str
    cache: str
    capacity: int
    sizes: BlockSizes
    layout: Layout


def check_request(
    periods: int, k: Any, hull: str, force: Any, cache: str, max_distance: Any
) -> tuple[int | None, Array | None]:
    """The checked `k` and `force`."""
    checks.check_choice(hull, HULLS, "hull")
    checks.check_choice(cache, CACHES, "cache")
    if k is None and max_distance is None:
        raise ValueError("give k, the number of periods to pick, or max_distance, or both")
    if max_distance is not None:
        checks.check_non_negative(max_distance, "max_distance")
    k = None if k is None else checks.check_count(k, "k", periods)
    force = None if force is None else checks.as_indices(force, "force", periods)
    if force is not None and k is not None and len(force) > k:
        raise ValueError(f"force holds {len(force)} periods, which is more than k = {k}")
    return k, force


@compiled("plan")
def _select(
    points: Array, force: Array | None, k: int, max_distance: Any, plan: _Plan
) -> tuple[Selection, Array]:
    fixed = jnp.full(plan.capacity, -1, jnp.int32)
    if force is not None:
        fixed = fixed.at[: len(force)].set(force)

    def on_shard(points: Array, *request: Array) -> tuple[Selection, Array]:
        shard = Shard(points, plan.layout, plan.sizes)
        return select_greedily(shard, request[0], request[1], request[2], plan.hull, plan.cache)

    run = on_shards(on_shard, plan.layout, split=(True, False, False, False), rows_out=False)
    bound = lax.stop_gradient(jnp.asarray(max_distance, points.dtype))
    selection, in_range = run(lax.stop_gradient(points), fixed, jnp.int32(k), bound)
    sound = ~jnp.isnan(bound) & (force is None or _distinct_rows(force, plan.layout.periods))
    # Unused places repeat the last pick, so that `points[indices]` always spans the right hull.
    places = jnp.minimum(jnp.arange(plan.capacity), selection.size - 1)
    return Selection(
        selection.indices[places],
        selection.pick_distances[places],
        selection.size,
        selection.converged & sound,
    ), in_range


def _distinct_rows(rows: Array, periods: int) -> Array:
    """What `check_request` cannot check under a trace."""
    once = jnp.sum(rows[:, None] == rows[None], axis=1) == 1
    return jnp.all(once & (rows >= 0) & (rows < periods))


@partial(jax.jit, static_argnames="length")
def _first(arrays: tuple[Array, ...], length: int) -> tuple[Array, ...]:
    return tuple(array[:length] for array in arrays)


def select_hull(
    points: ArrayLike | ShardedPeriods,
    k: int | None = None,
    hull: str = "convex",
    *,
    force: Any = None,
    cache: str = "exact",
    max_distance: Any = None,
) -> Selection:
    """Pick periods greedily: each is the one farthest from the hull of those before it.

    Args:
        points: (D, F), one period a row.
        k: how many to pick.
        hull: "convex", "convex_with_null" (zero is a vertex too) or "conic".
        force: periods to pick first. They count toward k.
        cache: "exact", or "paper" for the rule of Algorithm 2, which keeps stale distances.
        max_distance: stop once no period is farther than this from the hull. Then k is a cap, and
            may be left out. Under a trace, the places from `size` on repeat the last pick.

    Returns:
        A `Selection` of `indices`, `pick_distances`, `size` and `converged`.

    Ties go to the lowest index.

    >>> selection = select_hull([[0.0, 0.0], [4.0, 0.0], [1.0, 1.0], [0.0, 3.0]], 3)
    >>> selection.indices.tolist(), [round(error, 3) for error in selection.pick_distances.tolist()]
    ([1, 3, 0], [5.0, 2.4, 0.0])
    """
    points, layout = as_periods(points)
    k, force = check_request(layout.periods, k, hull, force, cache, max_distance)
    features = points.shape[1]

    def run(count: int) -> tuple[Selection, Array]:
        capacity = round_up(count, 8)
        values = len(points) // layout.shards * (features + 6) + capacity * (
            features + 12 * capacity
        )
        require_memory(
            values * points.dtype.itemsize,
            f"selecting {count:,} of {layout.periods:,} periods of {features:,} features",
            device=device_of(points),
        )
        plan = _Plan(hull, cache, capacity, block_sizes(points), layout)
        return _select(points, force, count, -1.0 if max_distance is None else max_distance, plan)

    count = k or min(layout.periods, 32 + (0 if force is None else len(force)))
    selection, in_range = run(count)
    traced = checks.is_traced(selection)
    if traced and k is None:
        raise ValueError("under jit or vmap, max_distance needs k as a cap: it sets the shape")
    if traced or max_distance is None:
        selection = _cut(selection, count)
    if traced:
        return selection
    if not in_range:
        if hull == "conic":
            gnomonic_projection(points)  # names a period that has no place on the plane
        checks.raise_unless(in_range, points=points)
    while k is None and count < layout.periods and _short_of(selection, count, max_distance):
        count = min(layout.periods, 4 * count)
        selection, _ = run(count)
    return selection if max_distance is None else _cut(selection, int(selection.size))


def _cut(selection: Selection, length: int) -> Selection:
    if length == len(selection.indices):
        return selection
    indices, errors = _first((selection.indices, selection.pick_distances), length)
    return selection._replace(indices=indices, pick_distances=errors)


def _short_of(selection: Selection, count: int, max_distance: Any) -> bool:
    return (
        int(selection.size) == count and selection.pick_distances.tolist()[count - 1] > max_distance
    )
