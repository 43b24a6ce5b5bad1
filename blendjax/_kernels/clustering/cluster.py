"""`kmeans` and `kmedoids`: their arguments, and the compiled programs."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import underflows
from blendjax._kernels.blocks import block_sizes
from blendjax._kernels.clustering.lloyd import lloyd
from blendjax._kernels.clustering.medoids import find_medoids
from blendjax._kernels.clustering.periods import Centered, Shard, centered
from blendjax._kernels.clustering.plan import Plan, make_plan
from blendjax._kernels.compiling import compiled
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Clustering
from blendjax._kernels.sharding import Partition, ShardedPeriods, as_periods, on_shards


def check_request(periods: int, k: Any, key: Any) -> int:
    k = checks.check_count(k, "k", periods)
    if not isinstance(key, Array):
        raise ValueError(f"key must be a JAX random key, such as jax.random.key(0), not {key!r}")
    return k


def check_effort(restarts: Any, max_passes: Any) -> tuple[int, int]:
    passes = min(checks.check_count(max_passes, "max_passes"), 2**31 - 1)
    return checks.check_count(restarts, "restarts"), passes


def is_in_range(clustering: Clustering, data: Centered) -> Array:
    """Whether no square overflowed or lost its digits, and no value was NaN."""
    finite = jnp.isfinite(clustering.objective) & jnp.isfinite(4 * jnp.max(data.lengths))
    return finite & ~underflows(clustering.representatives)


@compiled("method", "partition", "plan", "restarts", "rows_at_once")
def _cluster(
    points: Array,
    key: Array,
    max_passes: Any,
    method: str,
    partition: Partition,
    plan: Plan,
    restarts: int,
    rows_at_once: int,
) -> tuple[Clustering, Array]:
    def on_shard(shard: Array, key: Array, max_passes: Array) -> tuple[Clustering, Array]:
        data = centered(Shard(shard, partition, rows_at_once))
        if method == "kmedoids":
            best = find_medoids(data, plan, key)
        else:
            run = partial(lloyd, data, plan, max_passes=max_passes)
            runs = lax.map(run, jax.random.split(key, restarts))
            best = jax.tree.map(lambda field: field[jnp.argmin(runs.objective)], runs)
        in_range = is_in_range(best, data)
        return best._replace(converged=best.converged & in_range), in_range

    sharded = on_shards(on_shard, partition, split=(True, False, False), rows_out=False)
    return sharded(lax.stop_gradient(points), key, max_passes)


def _run(
    method: str,
    points: Array,
    partition: Partition,
    k: int,
    key: Array,
    restarts: int = 1,
    max_passes: int = 1,
) -> Clustering:
    periods, features = shape = partition.periods, points.shape[1]
    plan = make_plan(method, shape, points.dtype.itemsize, k)
    work = f"{method} with k = {k:,} on {periods:,} periods of {features:,} features"
    hint = "use a smaller k, shard the periods (shard_periods), or stream them (stream_kmeans)"
    held = plan.values + (restarts - 1) * (periods + k * features)
    require_memory(points.size // partition.shards + held, points, work, hint)
    rows_at_once = block_sizes(points).product // (features + 2 * k)
    clustering, in_range = _cluster(
        points, key, max_passes, method, partition, plan, restarts, rows_at_once
    )
    checks.check_in_range(in_range, points=points)
    return clustering


def kmeans(
    points: ArrayLike | ShardedPeriods,
    k: int,
    *,
    key: Array,
    restarts: int = 1,
    max_passes: int = 300,
) -> Clustering:
    """Find k centres c that minimise Σ_d min_j ‖points[d] - c[j]‖², to a local optimum.

    It runs Lloyd's algorithm from greedy k-means++ seeds. On many periods the seeds come from a
    sample, and most steps reassign only the periods near a boundary between clusters.

    The sample favours far periods, so that a rare extreme can get a centre. It holds 4,096 periods:
    more for k above 128, and fewer if they would take over 64 MiB. The search has converged when a
    pass over all periods moves none.

    The same key gives the same clusters in memory, on shards and from a stream, except that sums
    are rounded differently. In float32 that can tip a near tie, and so lead to another local
    optimum.

    Args:
        points: A (D, F) array with one period per row, or the result of `shard_periods`.
        k: The number of clusters. Static under `jit`.
        key: A JAX random key, for the seeds.
        restarts: The number of runs, of which the best is returned. Static under `jit`.
        max_passes: The most passes over all periods in a run. If they run out, `converged` is
            False. On large data, those after the first 25 gain little.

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
    array, partition = as_periods(points)
    k = check_request(partition.periods, k, key)
    restarts, max_passes = check_effort(restarts, max_passes)
    return _run("kmeans", array, partition, k, key, restarts, max_passes)


def kmedoids(points: ArrayLike | ShardedPeriods, k: int, *, key: Array) -> Clustering:
    """Find k periods m that minimise Σ_d min_j ‖points[d] - m[j]‖, to a local optimum.

    It swaps medoids for other periods while that lowers the sum. Beyond 1,536 periods the
    candidates are a sample plus the periods nearest the clusters' means. On still more, swaps are
    judged on a sample too, and each medoid is then improved on all periods. Time and memory stay
    linear in D, and `converged` is False, since not every swap was tried.

    It starts from the seeds of `kmeans`, with a sample four times as large, and tries 64 candidates
    at a time, so it never holds D × D distances.

    Args:
        points: A (D, F) array with one period per row, or the result of `shard_periods`.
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
    array, partition = as_periods(points)
    return _run("kmedoids", array, partition, check_request(partition.periods, k, key), key)
