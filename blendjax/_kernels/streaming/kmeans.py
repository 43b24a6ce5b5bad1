"""`stream_kmeans`: clustering as a host loop, on periods that are read in blocks."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array

from blendjax._kernels import checks
from blendjax._kernels.blocks import block_sizes, even_block
from blendjax._kernels.clustering import cluster
from blendjax._kernels.clustering.cluster import TOL, Request
from blendjax._kernels.clustering.medoids import find_medoids
from blendjax._kernels.clustering.periods import Step, Weighted, weighted
from blendjax._kernels.clustering.plan import make_plan, values_for_each
from blendjax._kernels.memory import (
    TooLargeError,
    device_memory,
    device_of,
    readable,
    require_bytes,
)
from blendjax._kernels.results import Clustering
from blendjax._kernels.streaming.source import DEFAULT_DEVICE_BYTES, ProgressCallback, Source


class _Stream:
    """The `Periods` of a `Source`. A block or a sample takes a quarter of the
    budget, which leaves room for its centred copy and for temporaries."""

    def __init__(self, source: Source, method: str, k: int, device_bytes: int | None) -> None:
        budget = DEFAULT_DEVICE_BYTES if device_bytes is None else device_bytes
        budget, itemsize = checks.check_count(budget, "device_bytes"), source.dtype.itemsize
        budget = min(budget, device_memory(device_of(None)) or budget)
        for_each = values_for_each(method, source.features, k)
        least = 4 * min(max(8 * k, 32), source.periods) * for_each * itemsize
        work = f"streaming {source.features:,} features with k = {k:,}"
        if budget < least:
            raise TooLargeError(
                f"{work} needs at least {readable(1.01 * least)} on the device, but may use "
                f"{readable(budget)}: raise device_bytes, or use a smaller k"
            )
        self.source, self.count = source, source.periods
        self.plan = make_plan(method, source.shape, itemsize, k, budget // 4)
        require_bytes(self.plan.values * itemsize, work, "cluster a sample of the periods")
        sizes, values = block_sizes(None), budget // 4 // itemsize
        self.sizes = sizes._replace(
            scan=min(sizes.scan, values), product=min(sizes.product, values)
        )
        self.block_rows = even_block(self.count, values // for_each)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield each block's rows, which in the last may run past the end, and their values."""
        for first in range(0, self.count, self.block_rows):
            rows = slice(first, first + self.block_rows)
            yield rows, self.source.read(rows, self.block_rows)
            self.source.report(min(rows.stop, self.count), self.count)

    def scan(self, step: Step, per_period: Any, *shared: Any) -> tuple[Any, Any]:
        padding = 0, -self.count % self.block_rows
        per_period = jax.tree.map(lambda whole: np.pad(np.asarray(whole), padding), per_period)
        parts, totals, running = [], None, None
        for rows, block in self.blocks():  # each is read while the one before is worked on
            own = jax.tree.map(lambda whole, rows=rows: whole[rows], per_period)
            parts.append(jax.device_get(running))
            running, total = step(block, own, *shared, sizes=self.sizes)
            totals = total if totals is None else jax.tree.map(jax.lax.add, totals, total)
        parts = [*parts[1:], jax.device_get(running)]
        results = jax.tree.map(lambda *pieces: np.concatenate(pieces)[: self.count], *parts)
        return jax.device_put(results), totals

    def rows(self, indices: Any) -> Array:
        return self.source.rows(indices)

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        while condition(state):
            state = body(state)
        return state

    def weighted(self, request: Request) -> Weighted:
        data = weighted(self, request.weights, request.mask)
        if not np.isfinite(data.lengths).all():
            for rows, block in self.blocks():
                checks.raise_if_not_finite(block, self.source.name, rows.start)
            raise checks.out_of_range(self.source.name)
        return data

    def checked(self, found: Clustering, data: Weighted, request: Request) -> Clustering:
        found, in_range = cluster.checked(found, data, request)
        if not in_range:
            raise checks.out_of_range(self.source.name)
        return jax.tree.map(np.array, found)


def stream_kmeans(
    source: Any,
    k: int,
    *,
    key: Array | None = None,
    restarts: int = 1,
    max_passes: int = 300,
    tol: float = TOL,
    init: Any = None,
    sample_weight: Any = None,
    mask: Any = None,
    device_bytes: int | None = None,
    on_progress: ProgressCallback | None = None,
) -> Clustering:
    """Solve the problem of `kmeans` for data that stays on the host or on disk.

    It is a host loop, so it cannot be traced.

    It reads the data once for each pass, and once or twice more.

    Args:
        source: The path of a (D, F) .npy file, which is memory-mapped, or a host array.
        k, key, restarts, max_passes, tol, init, sample_weight, mask: As in `kmeans`.
        device_bytes: The most device memory to use, besides a few values for each period; 256 MiB
            by default. Less can shrink the sample, and so lead to another local optimum.
        on_progress: Called as `on_progress(rows done, total rows)` after each block of each pass.

    Returns:
        A `Clustering` of NumPy arrays.

    Raises:
        ValueError: If the file cannot be mapped, or for the reasons that `kmeans` gives.
        TooLargeError: If not even a small sample fits in `device_bytes`.

    Examples:
        >>> import blendjax, jax
        >>> points = [[0.0], [2.0], [4.0], [50.0]]
        >>> float(blendjax.stream_kmeans(points, 2, key=jax.random.key(0)).objective)
        8.0
    """
    source = Source(source, on_progress, mask)
    k, request = cluster.check_request(source, source.periods, k, key, sample_weight, mask, init)
    restarts, request = cluster.check_effort(request, restarts, max_passes, tol)
    stream = _Stream(source, "kmeans", k, device_bytes)
    data = stream.weighted(request)
    keys: Any = [None] if key is None else jax.random.split(key, restarts)
    runs = (cluster.run_kmeans(data, stream.plan, request, one) for one in keys)
    return stream.checked(min(runs, key=lambda run: float(run.objective)), data, request)


def stream_kmedoids(
    source: Any,
    k: int,
    *,
    key: Array,
    device_bytes: int | None = None,
    on_progress: ProgressCallback | None = None,
) -> Clustering:
    """What `stream_kmeans` is to `kmeans`, for `kmedoids`."""
    source = Source(source, on_progress)
    k, request = cluster.check_request(source, source.periods, k, key, None, None)
    stream = _Stream(source, "kmedoids", k, device_bytes)
    data = stream.weighted(request)
    return stream.checked(find_medoids(data, stream.plan, key), data, request)
