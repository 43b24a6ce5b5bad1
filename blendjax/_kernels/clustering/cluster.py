"""`kmeans` and `kmedoids`: their arguments, and the compiled programs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import underflows
from blendjax._kernels.blocks import BlockSizes, block_sizes
from blendjax._kernels.clustering.lloyd import lloyd
from blendjax._kernels.clustering.medoids import find_medoids
from blendjax._kernels.clustering.periods import Shard, Weighted, weighted
from blendjax._kernels.clustering.plan import Plan, make_plan
from blendjax._kernels.clustering.start import first_centers
from blendjax._kernels.compiling import compiled
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Clustering
from blendjax._kernels.rows import as_mask, as_sample_weight, check_enough
from blendjax._kernels.sharding import Partition, ShardedPeriods, as_periods, on_shards

TOL = 3e-5
"""In a year of days, about the least that one day gains by changing its cluster."""


class Request(NamedTuple):
    """The checked arguments that may be traced. Those that were left out are None."""

    key: Any
    weights: Any
    mask: Any
    init: Any = None
    max_passes: Any = None
    tol: Any = None


def check_request(
    like: Any, periods: int, k: Any, key: Any, sample_weight: Any, mask: Any, init: Any = None
) -> tuple[int, Request]:
    """k and the request, for points with the dtype and the features of `like`."""
    k = checks.check_count(k, "k", periods)
    if init is not None:
        init = checks.as_representatives(init, like, "init")
        if len(init) != k:
            raise ValueError(f"init has {len(init)} centres, but k = {k}")
        if not checks.is_traced(jnp.sum(init)):
            checks.raise_if_not_finite(init, "init")
    elif not isinstance(key, Array):
        raise ValueError(f"key must be a JAX random key, such as jax.random.key(0), not {key!r}")
    mask = as_mask(mask, periods)
    weights = as_sample_weight(sample_weight, periods, like, mask)
    check_enough(k, weights)
    return k, Request(key if init is None else None, weights, mask, init)


def check_effort(request: Request, restarts: Any, max_passes: Any, tol: Any) -> tuple[int, Request]:
    restarts = checks.check_count(restarts, "restarts")
    if restarts > 1 and request.init is not None:
        raise ValueError("with init every run is the same, so restarts must be 1")
    checks.check_non_negative(tol, "tol")
    passes = min(checks.check_count(max_passes, "max_passes"), 2**31 - 1)
    return restarts, request._replace(
        max_passes=passes, tol=tol if checks.is_traced(tol) else float(tol)
    )


def run_kmeans(data: Weighted, plan: Plan, request: Request, key: Any) -> Clustering:
    if request.init is not None:  # Lloyd's own steps, so that other libraries give the same
        return lloyd(data, request.init, request.max_passes, request.tol, momentum=0.0)
    return lloyd(data, first_centers(data, plan, key), request.max_passes, request.tol)


def checked(found: Clustering, data: Weighted, request: Request) -> tuple[Clustering, Array]:
    """The result to return, and whether its squares were finite and kept their digits."""
    in_range = jnp.isfinite(found.objective) & jnp.isfinite(4 * jnp.max(data.lengths))
    in_range &= jnp.isfinite(found.representatives).all() & ~underflows(found.representatives)
    valid = in_range
    if request.weights is not None:  # which a trace could not check
        enough = jnp.count_nonzero(data.weights) >= len(found.representatives)
        valid &= enough & jnp.all(data.weights >= 0)
    if request.tol is not None:
        valid &= request.tol >= 0
    labels = found.labels if request.mask is None else jnp.where(request.mask, found.labels, -1)
    found = found._replace(labels=labels, objective=found.objective * data.unit)
    return found._replace(converged=found.converged & valid), in_range


def _cluster(
    points: Array,
    request: Request,
    method: str,
    partition: Partition,
    plan: Plan,
    restarts: int,
    sizes: BlockSizes,
) -> tuple[Clustering, Array]:
    def on_shard(shard: Array, request: Request) -> tuple[Clustering, Array]:
        data = weighted(Shard(shard, partition, sizes), request.weights, request.mask)
        if method == "kmedoids":
            best = find_medoids(data, plan, request.key)
        elif request.init is not None:
            best = run_kmeans(data, plan, request, None)
        else:
            keys = jax.random.split(request.key, restarts)
            runs = lax.map(lambda key: run_kmeans(data, plan, request, key), keys)
            best = jax.tree.map(lambda field: field[jnp.argmin(runs.objective)], runs)
        return checked(best, data, request)

    sharded = on_shards(on_shard, partition, split=(True, False), rows_out=False)
    return sharded(*lax.stop_gradient((points, request)))


_STATIC = "method", "partition", "plan", "restarts", "sizes"
# The emitters that compile in half the time are slower where many distances are compared.
_few_distances = compiled(*_STATIC, many_small_kernels=True)(_cluster)
_many_distances = compiled(*_STATIC)(_cluster)


def _run(
    method: str, points: Array, partition: Partition, k: int, request: Request, restarts: int = 1
) -> Clustering:
    periods, features = shape = partition.periods, points.shape[1]
    plan = make_plan(method, shape, points.dtype.itemsize, k)
    work = f"{method} with k = {k:,} on {periods:,} periods of {features:,} features"
    hint = "use a smaller k, shard the periods (shard_periods), or stream them (stream_kmeans)"
    held = plan.values + (restarts - 1) * (periods + k * features)
    require_memory(points.size // partition.shards + held, points, work, hint)
    distances = max(periods * k, plan.pairs * periods**2)
    run = _many_distances if distances > 2**21 else _few_distances
    sizes = block_sizes(points)
    clustering, in_range = run(points, request, method, partition, plan, restarts, sizes)
    checks.check_in_range(in_range, request.mask, points=points)
    return clustering


def kmeans(
    points: ArrayLike | ShardedPeriods,
    k: int,
    *,
    key: Array | None = None,
    restarts: int = 1,
    max_passes: int = 300,
    tol: Any = TOL,
    init: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Clustering:
    """Find k centres c that minimise Σ_d w[d] min_j ‖points[d] - c[j]‖², to a local optimum.

    From `init` it takes the plain steps of Lloyd's algorithm. Otherwise it starts from greedy
    k-means++ seeds, and takes those steps with momentum. On large data, the seeds are first
    improved on a sample and along a few principal axes, which leaves few passes over all of it.
    The sample favours far periods, so that a rare extreme can get a centre. A cluster that runs
    empty restarts at the farthest period.

    The labels are always those of `assign_clusters` for the centres returned. The same key gives
    the same clusters in memory, on shards and from a stream, except that sums are rounded
    differently. In float32 that can tip a near tie, and so lead to another local optimum.

    Args:
        points: A (D, F) array with one period per row, or the result of `shard_periods`.
        k: The number of clusters. Static under `jit`.
        key: A JAX random key, for the seeds. Not needed with `init`.
        restarts: The number of runs, of which the best is returned. Static under `jit`.
        max_passes: The most passes over all periods in a run. If they run out, `converged` is
            False. The centres move between passes, so one time less.
        tol: Stop once moving the centres to their clusters' means would lower the objective by at
            most this share. With 0, stop only when no period changes its cluster.
        init: (k, F) centres to start from.
        sample_weight: (D,) the weights w, zero or more; by default 1.
        mask: (D,) True for the rows that count. The others may hold anything.

    Returns:
        A `Clustering` whose `representatives` are the clusters' means, to within `tol`.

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
    k, request = check_request(array, partition.periods, k, key, sample_weight, mask, init)
    restarts, request = check_effort(request, restarts, max_passes, tol)
    return _run("kmeans", array, partition, k, request, restarts)


def kmedoids(
    points: ArrayLike | ShardedPeriods,
    k: int,
    *,
    key: Array,
    sample_weight: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Clustering:
    """Find k periods m that minimise Σ_d w[d] min_j ‖points[d] - m[j]‖, to a local optimum.

    From greedy k-means++ seeds, it swaps medoids for other periods while that lowers the sum. Up to
    4,500 periods (fewer if they take over 200 MB), it holds all their distances and tries every
    swap. Beyond that the candidates are a sample plus the periods nearest the clusters' means. On
    still more, swaps are judged on a sample too, and each medoid is then improved on all periods.
    Time and memory then stay linear in D, and `converged` is False unless every swap was tried.

    Args:
        points: A (D, F) array with one period per row, or the result of `shard_periods`.
        k: The number of clusters. Static under `jit`.
        key: A JAX random key, for the seeds and the order of the candidates.
        sample_weight: (D,) the weights w, zero or more; by default 1. A medoid has weight.
        mask: (D,) True for the rows that count. The others may hold anything.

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
    k, request = check_request(array, partition.periods, k, key, sample_weight, mask)
    return _run("kmedoids", array, partition, k, request)
