"""Periods spread over devices and hosts."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from blendjax._kernels.blocks import round_up
from blendjax._kernels.checks import as_matrix, is_traced, matrix_shape, refuse_pytree
from blendjax._kernels.memory import require_memory


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ShardedPeriods:
    """Periods in equal shards, as `shard_periods` makes them for selection, fitting and clustering.

    Attributes:
        periods: The number of periods. The last shards are padded with rows that kernels ignore.
        mesh: The one-dimensional device mesh over which the rows are sharded.
        shape: (periods, features), without the padding.
    """

    _padded: Array
    periods: int = dataclasses.field(metadata={"static": True})
    mesh: Mesh = dataclasses.field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        return self.periods, self._padded.shape[1]

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("only select_hull, fit_weights, kmeans and kmedoids take a ShardedPeriods")


class Partition(NamedTuple):
    """How many rows of an array are periods, and along which axes of which mesh they lie."""

    periods: int
    mesh: Any = None
    axes: tuple[str, ...] = ()

    @property
    def shards(self) -> int:
        return math.prod(self.mesh.shape[axis] for axis in self.axes)

    def offset(self, shard: Array) -> Array:
        """The number of the first period in `shard`, inside `on_shards`."""
        return lax.axis_index(self.axes) * len(shard) if self.axes else jnp.int32(0)

    def own(self, values: Array | None, shard: Array) -> Array | None:
        """The shard's part of an array with a row for each period, and zeros for its padding."""
        if values is None or not self.axes:
            return values
        numbers = self.offset(shard) + lax.iota(jnp.int32, len(shard))
        return jnp.take(values, numbers, axis=0, mode="fill", fill_value=0)


def shard_periods(points: Any, mesh: Mesh | None = None) -> ShardedPeriods:
    """Shard the rows of a host array over devices, for selection, fitting and clustering.

    The rows need not divide evenly. Each process passes the same array and reads only its own
    rows, so a memory-mapped file is never loaded whole.

    Args:
        points: A (D, F) host array with one period per row.
        mesh: The devices to use; by default every device of every host.

    Returns:
        The rows as `ShardedPeriods`.

    Raises:
        ValueError: If `points` is not a matrix of real numbers.
        TooLargeError: If a shard does not fit in its device's memory.

    Examples:
        >>> import blendjax
        >>> blendjax.shard_periods([[0.0, 0.0], [4.0, 0.0], [1.0, 1.0]]).shape
        (3, 2)

    ## Working with shards

    - Picks and weights are those of one device, to within rounding. Selection exchanges one period
      per pick and a few numbers per round of descent, and fitting only its status. A pass of
      clustering exchanges the clusters' sums, three values per period and its working set.
    - An array whose rows you have sharded with a `NamedSharding` works too. Inside your own `jit`,
      use `ShardedPeriods` or a mesh with explicit axes, since a trace does not show other
      shardings.
    - If the rows do not divide evenly, JAX may replicate the (D, k) weights.
    - On a mesh with explicit axes, gather rows with `points.at[indices].get(out_sharding=jax.P())`.
    - To spread a batch of problems rather than one problem's rows, use `vmap` on a mesh with
      automatic axes, or call the kernels in your own `jax.shard_map` with `check_vma=False`.

    ## Several hosts

    Run the same script on every host, with the file at a path that all can read:

    ```python
    import blendjax, jax, numpy as np
    from jax.experimental.multihost_utils import process_allgather

    jax.distributed.initialize()  # before any other use of JAX
    points = np.load("periods.npy", mmap_mode="r")
    sharded = blendjax.shard_periods(points)
    picks = blendjax.select_hull(sharded, 40).indices.tolist()
    fit = blendjax.fit_weights(sharded, points[picks])
    weights = process_allgather(fit.weights, tiled=True)
    ```

    Under Slurm or Open MPI, `initialize()` finds its peers; start one task for each GPU. Elsewhere,
    call `initialize("HOST:PORT", num_processes=N, process_id=RANK)`, where process 0 runs on HOST.
    This is tested with two CPU processes on one machine; no real cluster has been tried.
    """
    refuse_pytree(points, "points")
    points = np.asarray(points)
    periods, features = matrix_shape(points.shape, "points")
    sample = as_matrix(points[:1], "points")
    devices = np.array(jax.devices()) if mesh is None else mesh.devices.reshape(-1)
    flat = Mesh(devices, ("periods",))
    sharding = NamedSharding(flat, PartitionSpec("periods"))
    rows = round_up(periods, len(devices))
    work = f"each of {len(devices)} shards of {periods:,} periods"
    require_memory(rows // len(devices) * features, sample, work, device=flat.local_devices[0])

    def shard(index: Any) -> np.ndarray:
        first, last, _ = index[0].indices(rows)
        present = np.asarray(points[first:last], sample.dtype)
        missing = last - first - len(present)
        return np.pad(present, ((0, missing), (0, 0))) if missing else present

    padded = jax.make_array_from_callback((rows, features), sharding, shard)
    return ShardedPeriods(padded, periods, flat)


def as_periods(points: Any) -> tuple[Array, Partition]:
    """The points as an array, perhaps padded, and how its rows are sharded."""
    if isinstance(points, ShardedPeriods):
        return points._padded, Partition(points.periods, points.mesh, points.mesh.axis_names)
    array = as_matrix(points, "points")
    sharding = jax.typeof(array).sharding if is_traced(array) else array.sharding
    if isinstance(sharding, NamedSharding) and len(sharding.spec) and sharding.spec[0]:
        axes = sharding.spec[0] if isinstance(sharding.spec[0], tuple) else (sharding.spec[0],)
        return array, Partition(len(array), sharding.mesh, axes)
    return array, Partition(len(array))


def on_shards(
    function: Callable[..., Any], partition: Partition, *, split: tuple[bool, ...], rows_out: bool
) -> Callable[..., Any]:
    """Run `function` once per shard. `split` says which arguments have a row per period."""
    if not partition.axes:
        return function
    rows, whole = PartitionSpec(partition.axes), PartitionSpec()
    inputs, outputs = tuple(rows if x else whole for x in split), rows if rows_out else whole
    return jax.shard_map(
        function, mesh=partition.mesh, in_specs=inputs, out_specs=outputs, check_vma=False
    )
