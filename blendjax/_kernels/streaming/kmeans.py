"""`stream_kmeans`: clustering as a host loop, on periods that are read in blocks."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels import checks
from blendjax._kernels.blocks import block_sizes, even_block, take
from blendjax._kernels.clustering.cluster import check_effort, check_request, is_in_range
from blendjax._kernels.clustering.lloyd import lloyd
from blendjax._kernels.clustering.medoids import find_medoids
from blendjax._kernels.clustering.periods import Centered, Step, centered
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
    """The `Periods` of a `Source`. A block, a sample or a working set takes a quarter of the
    budget, which leaves room for its centred copy and for temporaries."""

    def __init__(self, source: Source, method: str, k: int, device_bytes: int | None) -> None:
        budget = DEFAULT_DEVICE_BYTES if device_bytes is None else device_bytes
        budget, itemsize = checks.check_count(budget, "device_bytes"), source.dtype.itemsize
        budget = min(budget, device_memory(device_of(None)) or budget)
        for_each = values_for_each(method, source.features, k)
        least = 4 * min(max(4 * k, 32), source.periods) * for_each * itemsize
        work = f"streaming {source.features:,} features with k = {k:,}"
        if budget < least:
            raise TooLargeError(
                f"{work} needs at least {readable(1.01 * least)} on the device, but may use "
                f"{readable(budget)}: raise device_bytes, or use a smaller k"
            )
        self.source, self.count = source, source.periods
        self.plan = make_plan(method, source.shape, itemsize, k, budget // 4)
        require_bytes(self.plan.values * itemsize, work, "cluster a sample of the periods")
        values = min(budget // 4 // itemsize, 2 * block_sizes(None).product)
        self.block_rows = even_block(self.count, values // for_each)

    def blocks(self) -> Iterator[tuple[np.ndarray, Array]]:
        """Yield each block's period numbers, which in the last may run past the end, and values."""
        for first in range(0, self.count, self.block_rows):
            last = first + self.block_rows
            yield np.arange(first, last), self.source.read(slice(first, last), self.block_rows)
            self.source.report(min(last, self.count), self.count)

    def scan(self, step: Step, per_period: Any, *shared: Any) -> tuple[Any, Any]:
        per_period, parts, totals = jax.device_get(per_period), [], None
        for numbers, block in self.blocks():
            own = jax.tree.map(lambda whole, at=numbers: whole.take(at, mode="clip"), per_period)
            part, total = jax.device_get(step(block, numbers < self.count, own, *shared))
            parts.append(part)
            totals = total if totals is None else jax.tree.map(np.add, totals, total)
        results = jax.tree.map(lambda *pieces: np.concatenate(pieces)[: self.count], *parts)
        return jax.device_put((results, totals))

    def rows(self, indices: Any) -> Array:
        in_order, positions = np.unique(indices, return_inverse=True)
        return take(self.source.read(in_order, len(indices)), jnp.asarray(positions))

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        while condition(state):
            state = body(state)
        return state

    def centered(self) -> Centered:
        data = centered(self)
        if not np.isfinite(data.lengths).all():
            for numbers, block in self.blocks():
                checks.raise_if_not_finite(block, self.source.name, numbers[0])
            raise checks.out_of_range(self.source.name)
        return data

    def checked(self, clustering: Clustering, data: Centered) -> Clustering:
        if not is_in_range(clustering, data):
            raise checks.out_of_range(self.source.name)
        return jax.tree.map(np.array, clustering)


def stream_kmeans(
    source: Any,
    k: int,
    *,
    key: Array,
    restarts: int = 1,
    max_passes: int = 300,
    device_bytes: int | None = None,
    on_progress: ProgressCallback | None = None,
) -> Clustering:
    """Solve the problem of `kmeans` for data that stays on the host or on disk.

    It is a host loop, so it cannot be traced.

    It reads the data once for each pass, and twice more.

    Args:
        source: The path of a (D, F) .npy file, which is memory-mapped, or a host array.
        k, key, restarts, max_passes: As in `kmeans`.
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
    source = Source(source, on_progress)
    k = check_request(source.periods, k, key)
    restarts, max_passes = check_effort(restarts, max_passes)
    stream = _Stream(source, "kmeans", k, device_bytes)
    data = stream.centered()
    runs = (lloyd(data, stream.plan, one, max_passes) for one in jax.random.split(key, restarts))
    return stream.checked(min(runs, key=lambda run: float(run.objective)), data)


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
    stream = _Stream(source, "kmedoids", check_request(source.periods, k, key), device_bytes)
    data = stream.centered()
    return stream.checked(find_medoids(data, stream.plan, key), data)
