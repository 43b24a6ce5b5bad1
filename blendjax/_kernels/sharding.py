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
from blendjax._kernels.checks import as_matrix, is_traced, matrix_shape
from blendjax._kernels.memory import require_memory


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ShardedPeriods:
    """Periods in equal shards. The rows from `periods` on are zeros that kernels ignore."""

    _padded: Array
    periods: int = dataclasses.field(metadata={"static": True})
    mesh: Mesh = dataclasses.field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        return self.periods, self._padded.shape[1]

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("only select_hull and fit_weights take a ShardedPeriods")


class Layout(NamedTuple):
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


def shard_periods(points: Any, mesh: Mesh | None = None) -> ShardedPeriods:
    """Spread the rows of a host array over `mesh`, by default over every device of every host.

    The rows need not divide evenly. Each process passes the same array and reads only its own
    rows, so a memory-mapped file is never loaded whole.
    """
    points = np.asarray(points)
    periods, features = matrix_shape(points.shape, "points")
    dtype = as_matrix(points[:1], "points").dtype
    devices = np.array(jax.devices()) if mesh is None else mesh.devices.reshape(-1)
    flat = Mesh(devices, ("periods",))
    sharding = NamedSharding(flat, PartitionSpec("periods"))
    rows = round_up(periods, len(devices))
    require_memory(
        rows // len(devices) * features * dtype.itemsize,
        f"each of {len(devices)} shards of {periods:,} periods",
        device=flat.local_devices[0],
    )

    def shard(index: Any) -> np.ndarray:
        first, last, _ = index[0].indices(rows)
        present = np.asarray(points[first:last], dtype)
        missing = last - first - len(present)
        return np.pad(present, ((0, missing), (0, 0))) if missing else present

    padded = jax.make_array_from_callback((rows, features), sharding, shard)
    return ShardedPeriods(padded, periods, flat)


def as_periods(points: Any) -> tuple[Array, Layout]:
    if isinstance(points, ShardedPeriods):
        return points._padded, Layout(points.periods, points.mesh, points.mesh.axis_names)
    array = as_matrix(points, "points")
    sharding = jax.typeof(array).sharding if is_traced(array) else array.sharding
    if isinstance(sharding, NamedSharding) and len(sharding.spec) and sharding.spec[0]:
        axes = sharding.spec[0]
        return array, Layout(
            len(array), sharding.mesh, axes if isinstance(axes, tuple) else (axes,)
        )
    return array, Layout(len(array))


def on_shards(
    function: Callable[..., Any], layout: Layout, *, split: tuple[bool, ...], rows_out: bool
) -> Callable[..., Any]:
    """Run `function` once per shard. `split` says which arguments have a row per period."""
    if not layout.axes:
        return function
    rows, whole = PartitionSpec(layout.axes), PartitionSpec()
    return jax.shard_map(
        function,
        mesh=layout.mesh,
        in_specs=tuple(rows if by_row else whole for by_row in split),
        out_specs=rows if rows_out else whole,
        check_vma=False,
    )
