"""`select_quadrature`: argument checks, scaling, and the pools of rows that swaps.py searches."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import column_sums, dot, inner, norms, reciprocal, squares
from blendjax._kernels.compiling import compiled
from blendjax._kernels.memory import require_memory
from blendjax._kernels.quadrature.swaps import EMPTY, Rows, Solution, is_picked, search, swap_gains
from blendjax._kernels.quadrature.totals import best_totals
from blendjax._kernels.rows import (
    as_mask,
    as_sample_weight,
    as_vector,
    check_enough,
    check_unmasked,
    masked,
)

_ALL = 1024  # the most rows whose inner products are all held, unless k needs more
_POOL = 768  # the rows in a pool, where there are more
_POOLS = 5  # searched in turn, where one cannot hold all rows
_SPARE_TURNS = 1200  # for restarts
_MEAN_WEIGHT = 4.0  # the most that the rows' common mean may outweigh their spread in the search


class Quadrature(NamedTuple):
    """Rows whose weighted sum stands for the sum of all rows.

    Attributes:
        indices: (k,) distinct rows, in rising order.
        totals: (k,) their weights, so that `totals @ features[indices]` approximates the target.
        residual: The Euclidean distance from that sum to the target.
    """

    indices: Array
    totals: Array
    residual: Array


def _split(
    features: Array, target: Array, lower: Array, allowed: Array
) -> tuple[Array, Rows, Array, Array]:
    """The rows' parts across the mean, the `Rows`, the target along the mean, the totals' units."""
    mean = column_sums(features) / len(features)
    axis = mean * reciprocal(norms(mean))
    along, goal = dot(features, axis), dot(target, axis)
    rest, target = features - along[:, None] * axis, target - goal * axis
    # A large common mean would leave the inner products no digits for the rest. Good picks match
    # the mean at any weight, so it is shrunk for the search. The final totals use it in full.
    spread = squares(rest)
    ratio = jnp.sqrt(jnp.sum(spread) * reciprocal(squares(along)))
    shrink = jnp.clip(_MEAN_WEIGHT * ratio, 1e-4, 1)
    along, goal = shrink * along, shrink * goal
    lengths = jnp.sqrt(spread + along * along)
    size = jnp.hypot(goal, norms(target)) + jnp.max(lengths)
    scale, units = reciprocal(size), reciprocal(lengths)
    rest *= units[:, None]
    rows = Rows(along * units, dot(rest, target * scale), lower * lengths * scale, allowed)
    return rest, rows, goal * scale, units * size


def _search_pools(
    rest: Array, rows: Rows, goal: Array, start: Array, forced: Array, key: Array
) -> Solution:
    k, count = len(start), len(rest)
    size = max(_POOL, 2 * k)
    if count <= max(size, _ALL):
        turns = 4 * k + _SPARE_TURNS * 64**2 // max(k, 64) ** 2  # a turn's cost grows with k
        return search(inner(rest, rest), rows, goal, start, forced, key, turns)

    def search_pool(best: Solution, key: Array) -> tuple[Solution, None]:
        """Among the best picks, the rows that promise most beside them, and some at random."""
        gains = jnp.max(swap_gains(inner(rest[best.picks], rest), rows, goal, best), axis=0)
        promising = gains >= jnp.min(lax.top_k(gains, size // 2)[0])
        rank = jax.random.uniform(key, (count,), jnp.float32) + (promising & (best.error < jnp.inf))
        rank = jnp.where(is_picked(best.picks, count), 3, jnp.where(rows.allowed, rank, -1))
        pool = lax.top_k(rank, size)[1]
        places = jnp.argmax(best.picks[:, None] == pool, axis=1).astype(jnp.int32)
        places = jnp.where(best.picks == EMPTY, EMPTY, places)
        own = Rows(*(part[pool] for part in rows))
        products = inner(rest[pool], rest[pool])
        found = search(products, own, goal, places, forced, key, 150 + 2 * k)
        return found._replace(picks=pool[found.picks]), None

    first = Solution(start, jnp.zeros(k, rest.dtype), jnp.full((), jnp.inf, rest.dtype))
    return lax.scan(search_pool, first, jax.random.split(key, _POOLS))[0]


@compiled(many_small_kernels=True)
@jax.numpy_rank_promotion("allow")
def _select(
    features: Array,
    target: Array | None,
    lower: Array,
    allowed: Array,
    weights: Array | None,
    mask: Array | None,
    force: Array,
    start: Array,
    key: Array,
) -> Quadrature:
    features, lower = masked(features, mask), masked(lower, mask)
    features, target, lower, weights = lax.stop_gradient((features, target, lower, weights))
    k, count = len(force), len(features)
    # A power of two scales without rounding, and keeps the squares in range.
    scale = jnp.ldexp(jnp.ones((), features.dtype), -jnp.frexp(jnp.max(jnp.abs(features)))[1])
    features = features * scale
    if target is None:
        shares = jnp.ones_like(lower) if weights is None else weights
        mean = dot(shares, features) / jnp.sum(shares)
        target = jnp.sum(shares) * mean + dot(shares, features - mean)
    else:
        target = target * scale

    # The forced rows, then those of the start that are new and allowed, then empty slots.
    given = jnp.concatenate([force, jnp.where(allowed[start], start, EMPTY)])
    usable = (given >= 0) & (given < count) & ~jnp.tril(given[:, None] == given, -1).any(axis=1)
    places = jnp.where(usable, jnp.cumsum(usable) - 1, k)
    picks = jnp.full(k, EMPTY, jnp.int32).at[places].set(given, mode="drop")
    forced = force != EMPTY

    rest, rows, goal, units = _split(features, target, lower, allowed)
    found = _search_pools(rest, rows, goal, picks, forced, key)
    indices, totals = lax.sort((found.picks, found.totals), num_keys=1)
    bound, picked = lower[indices], features[indices]
    totals = jnp.where(totals > rows.lower[indices], totals * units[indices], bound)
    totals = best_totals(picked, target, bound, jnp.maximum(totals, bound))
    residual = norms(dot(totals, picked) - target) / scale
    valid = jnp.all(usable[:k] == forced) & jnp.all(lower >= 0) & jnp.isfinite(found.error)
    valid &= jnp.sum(allowed | is_picked(force, count)) >= k
    if weights is not None:
        valid &= jnp.all(weights >= 0)
    if mask is not None:
        valid &= jnp.all(mask[indices])
    return Quadrature(indices, *(jnp.where(valid, part, jnp.nan) for part in (totals, residual)))


def select_quadrature(
    features: ArrayLike,
    k: int,
    *,
    target: ArrayLike | None = None,
    min_total: ArrayLike = 0.0,
    force: Any = None,
    allowed: ArrayLike | None = None,
    start: Any = None,
    key: Array | None = None,
    sample_weight: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Quadrature:
    """Select k rows, and totals for them, whose weighted sum is near the sum of all rows.

    It searches for the distinct `indices` and the `totals` that solve

        min ‖totals @ features[indices] - target‖  subject to totals ≥ min_total,

    by greedy non-negative least squares with swaps and random restarts. The totals are optimal for
    the rows returned. The rows are the best found, with no proof that none are better.

    Scale each feature by how much it matters. A constant feature draws the sum of the totals toward
    the number of rows. Each k compiles its own program.

    Args:
        features: A (D, F) array with one period per row.
        k: The number of rows to pick. Static under `jit`.
        target: The (F,) sum to match. By default, that of all rows, each times its weight.
        min_total: The least total of a picked row: a number, or one for each of the D rows.
        force: Indices of rows that must be picked. They count toward k.
        allowed: A (D,) boolean mask of the rows that may be picked, besides those forced.
        start: Indices of at most k rows to search from, such as an earlier result.
        key: A `jax.random.key` for the restarts; by default that of seed 0. The same key gives the
            same result.
        sample_weight: (D,) how often each row counts in the default target; by default once. A
            row of weight 0 is picked only if it is forced.
        mask: (D,) True for the rows that count. The others may hold anything, and are not picked.

    Returns:
        A `Quadrature` of `indices`, `totals` and `residual`. They are constants to `jax.grad`.

    Raises:
        ValueError: If an argument is invalid or not finite, or if fewer than k rows may be picked.
            Under a trace, bad values give NaN totals and residual instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax
        >>> features = [[1.0, 0.0], [1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
        >>> found = blendjax.select_quadrature(features, 2, force=[1])
        >>> found.indices.tolist(), [round(total, 3) for total in found.totals.tolist()]
        ([1, 3], [3.0, 1.0])
    """
    features = checks.as_matrix(features, "features")
    count, width = features.shape
    k = checks.check_count(k, "k", count)
    if target is not None:
        target = as_vector(target, "target", width, "feature", features)
    if np.ndim(min_total) == 0:
        min_total = (jnp if checks.is_traced(min_total) else np).full(count, min_total)
    mask = as_mask(mask, count)
    weights = as_sample_weight(sample_weight, count, features, mask)
    lower = as_vector(min_total, "min_total", count, "row", features, least=0, mask=mask)
    check_unmasked(
        None if force is None else checks.as_indices(force, "force", count), "force", mask
    )
    check_enough(1, weights)
    force, start = _slots(force, "force", count, k), _slots(start, "start", count, k)
    allowed = _allowed(as_mask(allowed, count, "allowed"), weights, force, count)
    work = f"selecting {k:,} of {count:,} periods of {width:,} features"
    require_memory(count * (3 * width + 6 * k) + 40 * k * k, features, work)
    found: Quadrature = _select(
        features, target, lower, allowed, weights, mask, force, start, _as_key(key)
    )
    if not checks.is_traced(found) and not np.isfinite(np.asarray(found.residual)):
        checks.raise_if_not_finite(features, "features", mask=mask)
        raise checks.out_of_range("features, target and min_total")
    return found


def _slots(rows: Any, name: str, count: int, k: int) -> Any:
    """The rows, padded to k so that their number causes no compilation."""
    indices = checks.as_indices([] if rows is None else rows, name, count)
    if len(indices) > k:
        raise ValueError(f"{name} holds {len(indices)} periods, which is more than k = {k}")
    if checks.is_traced(rows):  # a negative index must not pass for an empty slot
        indices = jnp.where(indices < 0, count, indices)
        return jnp.pad(indices, (0, k - len(indices)), constant_values=EMPTY)
    given = [] if rows is None else np.asarray(rows).tolist()
    return np.array(given + [EMPTY] * (k - len(given)), np.int32)


def _allowed(allowed: Any, weights: Any, force: Any, count: int) -> Any:
    mask = np.ones(count, bool) if allowed is None else allowed
    if weights is not None:
        mask = mask & ((weights if checks.is_traced(weights) else np.asarray(weights)) > 0)
    if not checks.is_traced(mask, force):
        usable = np.count_nonzero(mask | np.isin(np.arange(count), force))
        if usable < len(force):
            raise ValueError(f"k = {len(force)} is more than the {usable} rows that are allowed")
    return mask


def _as_key(key: Any) -> Array:
    if key is None:
        return jax.random.key(0)
    if np.shape(key) == (2,) and getattr(key, "dtype", None) == np.uint32:
        return jax.random.wrap_key_data(key, impl="threefry2x32")
    if not isinstance(key, Array) or not jnp.issubdtype(key.dtype, jax.dtypes.prng_key) or key.ndim:
        raise ValueError(f"key must be one key, such as jax.random.key(0), not {key!r}")
    return key
