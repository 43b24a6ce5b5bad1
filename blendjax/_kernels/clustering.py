"""The baselines: k-means and k-medoids, in memory that grows with D × k and never D × D."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import dot, inner, norms, squares, underflows
from blendjax._kernels.blocks import BlockSizes, block_sizes, fold_blocks, map_blocks, take
from blendjax._kernels.compiling import compiled
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Clustering
from blendjax._kernels.sharding import ShardedPeriods

MAX_LLOYD_STEPS = 300
CANDIDATES = 64
"""Periods that k-medoids tries as medoids in one round, besides one for each cluster."""
MAX_ROUNDS = 96
MAX_SAMPLED_ROUNDS = 24


class _BlockedPoints(NamedTuple):
    points: Array
    origin: Array
    rows_at_once: int

    def squared_distances(self, centers: Array) -> Array:
        """(D, centres) squared distances, from centred blocks so that an offset costs no digits."""
        centers = centers - self.origin[None]

        def of_block(block: Array) -> Array:
            block = block - self.origin[None]
            return squares(block)[:, None] - 2 * inner(block, centers) + squares(centers)[None]

        return jnp.maximum(map_blocks(of_block, self.points, self.rows_at_once), 0)

    def means(self, labels: Array, k: int) -> tuple[Array, Array]:
        """Each cluster's mean and size."""

        def add(sums: Array, block: Array, first: Array, unseen: Array) -> Array:
            own = jnp.where(unseen, lax.dynamic_slice_in_dim(labels, first, len(block)), -1)
            members = jax.nn.one_hot(own, k, dtype=block.dtype, axis=0)
            return sums + dot(members, block - self.origin[None])

        zeros = jnp.zeros((k, len(self.origin)), self.origin.dtype)
        sums = fold_blocks(add, zeros, self.points, self.rows_at_once)
        sizes = jnp.zeros(k, jnp.int32).at[labels].add(1)
        return self.origin[None] + sums / jnp.maximum(sizes, 1).astype(sums.dtype)[:, None], sizes

    def distances_to_own(self, centers: Array, labels: Array) -> Array:
        def write(whole: Array, block: Array, first: Array, _: Array) -> Array:
            own = take(centers, lax.dynamic_slice_in_dim(labels, first, len(block)))
            return lax.dynamic_update_slice_in_dim(whole, norms(block - own), first, 0)

        zeros = jnp.zeros(len(labels), centers.dtype)
        return fold_blocks(write, zeros, self.points, self.rows_at_once)


def _blocked(points: Array, sizes: BlockSizes) -> _BlockedPoints:
    points = lax.stop_gradient(points)
    origin = dot(jnp.full(len(points), 1 / len(points), points.dtype), points)
    return _BlockedPoints(points, origin, sizes.product // points.shape[1])


def _seeds(data: _BlockedPoints, k: int, key: Array) -> Array:
    """Greedy k-means++: k distinct rows, each the best of a few drawn by squared distance."""
    periods, dtype = len(data.points), data.points.dtype
    trials = 2 + int(math.log(k))

    def add(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        indices, nearest, taken = state
        chances = jnp.where(number == 0, 1, nearest)
        chances = jnp.where(taken, 0, jnp.where(jnp.any(~taken & (chances > 0)), chances, 1))
        cumulative = jnp.cumsum(chances)
        drawn = jnp.sum(cumulative[None] <= draws[number][:, None] * cumulative[-1], axis=1)
        spare = lax.argmax(chances, 0, jnp.int32)  # for a draw that rounding put on a taken row
        drawn = jnp.where((drawn < periods) & (take(chances, drawn) > 0), drawn, spare)
        options = jnp.minimum(data.squared_distances(take(data.points, drawn)), nearest[:, None])
        best = jnp.where(number == 0, 0, jnp.argmin(jnp.sum(options, axis=0)))
        index = drawn[best].astype(jnp.int32)
        return indices.at[number].set(index), options[:, best], taken.at[index].set(True)

    draws = jax.random.uniform(key, (k, trials), dtype)
    start = (jnp.zeros(k, jnp.int32), jnp.full(periods, jnp.inf, dtype), jnp.zeros(periods, bool))
    return lax.fori_loop(0, k, add, start)[0]


def _lloyd(data: _BlockedPoints, k: int, key: Array) -> Clustering:
    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        centers, old_labels, _, steps = state
        squared = data.squared_distances(centers)
        labels = lax.argmin(squared, 1, jnp.int32)
        means, sizes = data.means(labels, k)
        # A period that is its centre, to within rounding, must not oscillate between equal centres.
        nearest = jnp.min(squared, axis=1)
        noise = 32 * jnp.finfo(squared.dtype).eps * jnp.max(squares(centers - data.origin[None]))
        moved = jnp.any((labels != old_labels) & ((nearest > noise) | (old_labels < 0)))
        # An empty cluster restarts at the period farthest from its centre.
        refill = (jnp.arange(k) == jnp.argmin(sizes)) & (sizes == 0) & (jnp.max(nearest) > noise)
        centers = jnp.where((sizes > 0)[:, None], means, centers)
        centers = jnp.where(refill[:, None], data.points[jnp.argmax(nearest)][None], centers)
        return centers, labels, moved | jnp.any(refill), steps + 1

    unlabelled = jnp.full(len(data.points), -1, jnp.int32)
    centers, labels, moving, _ = lax.while_loop(
        lambda state: state[2] & (state[3] < MAX_LLOYD_STEPS),
        improve,
        (take(data.points, _seeds(data, k, key)), unlabelled, jnp.array(True), jnp.int32(0)),
    )
    objective = squares(data.distances_to_own(centers, labels))
    return Clustering(centers, labels, objective, None, ~moving)


def _range_checked(clustering: Clustering, data: _BlockedPoints) -> tuple[Clustering, Array]:
    in_range = jnp.isfinite(clustering.objective) & ~underflows(clustering.representatives)
    in_range &= jnp.isfinite(jnp.sum(squares(clustering.representatives - data.origin[None])))
    return clustering._replace(converged=clustering.converged & in_range), in_range


@compiled("k", "restarts", "sizes")
def _kmeans(points: Array, key: Array, k: int, restarts: int, sizes: BlockSizes) -> Any:
    data = _blocked(points, sizes)
    runs = lax.map(partial(_lloyd, data, k), jax.random.split(key, restarts))
    return _range_checked(jax.tree.map(lambda field: field[jnp.argmin(runs.objective)], runs), data)


def _swap_while_better(
    medoids: Array, to_medoids: Array, candidates: Array, to_candidates: Array
) -> tuple[Array, Array, Array]:
    """Make the best swap of a medoid for a candidate, until none helps. Arrays are (·, D).

    All swaps are evaluated at once from each period's two nearest medoids, as in FastPAM.
    """
    k, dtype = len(medoids), to_medoids.dtype

    def swap(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        medoids, to_medoids, _, swaps = state
        own = jnp.arange(k, dtype=jnp.int32)[:, None] == lax.argmin(to_medoids, 0, jnp.int32)[None]
        first = jnp.min(to_medoids, axis=0)[None]
        second = jnp.min(jnp.where(own, jnp.inf, to_medoids), axis=0)[None]
        gain = jnp.sum(jnp.minimum(to_candidates - first, 0), axis=1)
        loss = inner(jnp.clip(to_candidates, first, second) - first, own.astype(dtype))
        is_medoid = jnp.any(candidates[:, None] == medoids[None], axis=1)
        change = jnp.where(is_medoid[:, None], jnp.inf, gain[:, None] + loss)
        entering, leaving = jnp.divmod(jnp.argmin(change), k)
        better = jnp.min(change) < -1e-5 * jnp.sum(first) / k
        replaced = (jnp.arange(k) == leaving) & better
        medoids = jnp.where(replaced, candidates[entering], medoids)
        to_medoids = jnp.where(replaced[:, None], to_candidates[entering][None], to_medoids)
        return medoids, to_medoids, better, swaps + better.astype(jnp.int32)

    medoids, to_medoids, _, swaps = lax.while_loop(
        lambda state: state[2] & (state[3] < 4 * k),
        swap,
        (medoids, to_medoids, jnp.array(True), jnp.int32(0)),
    )
    return medoids, to_medoids, swaps > 0


@compiled("k", "sizes")
def _kmedoids(points: Array, key: Array, k: int, sizes: BlockSizes) -> Any:
    data, periods = _blocked(points, sizes), len(points)
    seed_key, order_key = jax.random.split(key)
    order = jax.random.permutation(order_key, jnp.arange(periods, dtype=jnp.int32))
    rounds_in_sweep = -(-periods // CANDIDATES)
    sampled = 4 * rounds_in_sweep > MAX_ROUNDS

    def distances(rows: Array) -> Array:
        itself = rows[:, None] == jnp.arange(periods, dtype=jnp.int32)[None]
        return jnp.where(itself, 0, jnp.sqrt(data.squared_distances(take(data.points, rows))).T)

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        medoids, to_medoids, idle, number = state
        positions = number * CANDIDATES + jnp.arange(CANDIDATES, dtype=jnp.int32)
        candidates = order[positions % periods]
        if sampled:  # too many periods to try them all: add those nearest the clusters' means
            means, _ = data.means(lax.argmin(to_medoids, 0, jnp.int32), k)
            central = lax.argmin(data.squared_distances(means), 0, jnp.int32)
            candidates = jnp.concatenate([candidates, central])
        medoids, to_medoids, swapped = _swap_while_better(
            medoids, to_medoids, candidates, distances(candidates)
        )
        return medoids, to_medoids, jnp.where(swapped, 0, idle + 1), number + 1

    limit = MAX_SAMPLED_ROUNDS if sampled else MAX_ROUNDS
    seeds = _seeds(data, k, seed_key)
    medoids, to_medoids, idle, _ = lax.while_loop(
        lambda state: (state[2] < rounds_in_sweep) & (state[3] < limit),
        improve,
        (seeds, distances(seeds), jnp.int32(0), jnp.int32(0)),
    )
    labels = lax.argmin(to_medoids, 0, jnp.int32).at[medoids].set(jnp.arange(k, dtype=jnp.int32))
    centers = take(data.points, medoids)
    objective = jnp.sum(data.distances_to_own(centers, labels))
    converged = idle >= rounds_in_sweep
    return _range_checked(Clustering(centers, labels, objective, medoids, converged), data)


def _checked(points: Any, k: int, key: Any, name: str) -> tuple[Array, int]:
    if isinstance(points, ShardedPeriods):
        raise ValueError(
            f"{name} takes a plain array; only select_hull and fit_weights take shards"
        )
    points = checks.as_matrix(points, "points")
    periods, features = points.shape
    k = checks.check_count(k, "k", periods)
    if not isinstance(key, Array):
        raise ValueError(f"key must be a JAX random key, such as jax.random.key(0), not {key!r}")
    values = periods * (features + 4 * k + 3 * CANDIDATES * (name == "kmedoids"))
    work = f"{name} with k = {k:,} on {periods:,} periods of {features:,} features"
    hint = "cluster a sample of the periods, or use stream_select_hull"
    require_memory(values, points, work, hint)
    return points, k


def kmeans(points: ArrayLike, k: int, *, key: Array, restarts: int = 1) -> Clustering:
    """Find k centres c that minimise Σ_d min_j ‖points[d] - c[j]‖², to a local optimum.

    It runs Lloyd's algorithm from greedy k-means++ seeds.

    Args:
        points: A (D, F) array with one period per row.
        k: The number of clusters. Static under `jit`.
        key: A JAX random key, for the seeds.
        restarts: The number of runs, of which the best is returned. Static under `jit`.

    Returns:
        A `Clustering` whose `representatives` are the clusters' means.

    Raises:
        ValueError: If an argument is invalid, or if the points or their squares are not finite.
            Under a trace, bad values give `converged=False` instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax, jax
        >>> points = [[0.0], [2.0], [4.0], [50.0]]
        >>> clustering = blendjax.kmeans(points, 2, key=jax.random.key(0))
        >>> sorted(clustering.representatives.tolist()), float(clustering.objective)
        ([[2.0], [50.0]], 8.0)
    """
    points, k = _checked(points, k, key, "kmeans")
    restarts = checks.check_count(restarts, "restarts")
    clustering, in_range = _kmeans(points, key, k, restarts, block_sizes(points))
    checks.check_in_range(in_range, points=points)
    return clustering


def kmedoids(points: ArrayLike, k: int, *, key: Array) -> Clustering:
    """Find k periods m that minimise Σ_d min_j ‖points[d] - m[j]‖, to a local optimum.

    It swaps medoids for other periods while that lowers the sum. Beyond 1,536 periods the
    candidates are a sample plus the periods nearest the clusters' means, so time stays linear
    in D. `converged` is then False, since not every swap was tried.

    Args:
        points: A (D, F) array with one period per row.
        k: The number of clusters. Static under `jit`.
        key: A JAX random key, for the seeds and the order of the candidates.

    Returns:
        A `Clustering` whose `indices` are the medoids' rows.

    Raises:
        ValueError: If an argument is invalid, or if the points or their squares are not finite.
            Under a trace, bad values give `converged=False` instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax, jax
        >>> points = [[0.0], [2.0], [4.0], [50.0]]
        >>> sorted(blendjax.kmedoids(points, 2, key=jax.random.key(0)).indices.tolist())
        [1, 3]
    """
    points, k = _checked(points, k, key, "kmedoids")
    clustering, in_range = _kmedoids(points, key, k, block_sizes(points))
    checks.check_in_range(in_range, points=points)
    return clustering
