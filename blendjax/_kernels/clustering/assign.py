"""`assign_clusters`: the nearest centre of each of some periods, which may be new."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import underflows
from blendjax._kernels.blocks import BlockSizes, block_sizes, head
from blendjax._kernels.compiling import compiled
from blendjax._kernels.memory import require_memory
from blendjax._kernels.nearest import nearest_centers
from blendjax._kernels.results import Assignment
from blendjax._kernels.rows import as_mask, masked
from blendjax._kernels.sharding import Partition, ShardedPeriods, as_periods, on_shards


@compiled("partition", "sizes")
def _assign(
    points: Array, centers: Array, mask: Any, partition: Partition, sizes: BlockSizes
) -> tuple[Assignment, Array]:
    def on_shard(points: Array, centers: Array, mask: Any) -> tuple[Assignment, Array]:
        mask = partition.own(mask, points)
        labels, squared = nearest_centers(masked(points, mask), centers, sizes)
        squared = masked(squared, mask)
        valid = jnp.isfinite(squared + jnp.sum(centers * centers)) & ~underflows(centers)
        # The square root has no derivative at 0.
        distances = jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), 0)
        labels = jnp.where(valid if mask is None else valid & mask, labels, -1)
        return Assignment(labels, jnp.where(valid, distances, jnp.nan)), valid

    run = on_shards(on_shard, partition, split=(True, False, False), rows_out=True)
    found, valid = run(points, centers, mask)
    return found, jnp.all(valid)


def assign_clusters(
    points: ArrayLike | ShardedPeriods, centers: ArrayLike, *, mask: ArrayLike | None = None
) -> Assignment:
    """Find the nearest centre of each period, as scikit-learn's `predict` does.

    Close calls are decided by direct distances, so an offset or an outlier changes no label. A tie
    goes to the first centre. The distances are differentiable in `points` and `centers`.

    Args:
        points: A (D, F) array with one period per row, or `ShardedPeriods`.
        centers: A (k, F) array, such as the `representatives` of a `Clustering`.
        mask: (D,) True for the rows that count. The others may hold anything, and get the label -1
            and the distance 0.

    Returns:
        An `Assignment` of `labels` and `distances`.

    Raises:
        ValueError: If an argument is invalid, or if the values or their squares are not finite.
            Under a trace, such a period gets the label -1 and the distance NaN instead.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax
        >>> found = blendjax.assign_clusters([[1.0], [47.0]], [[50.0], [2.0]])
        >>> found.labels.tolist(), found.distances.tolist()
        ([1, 0], [1.0, 3.0])
    """
    points, partition = as_periods(points)
    centers = checks.as_representatives(centers, points, "centers")
    mask = as_mask(mask, partition.periods)
    work = f"assigning {partition.periods:,} periods of {points.shape[1]:,} features"
    require_memory(len(points) // partition.shards * (points.shape[1] + 8), points, work)
    found, in_range = _assign(points, centers, mask, partition, block_sizes(points))
    checks.check_in_range(in_range, mask, points=points, centers=centers)
    return found if partition.periods == len(points) else head(found, partition.periods)
