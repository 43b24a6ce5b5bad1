"""One device's `Periods` in Algorithm 2, and the few values that devices exchange."""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.blocks import BlockSizes, fold_blocks, map_blocks, take
from blendjax._kernels.selection.periods import Frame, distances_to, masked_sum
from blendjax._kernels.sharding import Partition


def first_true(flags: Array) -> Array:
    """Like argmax, but as a plain reduction, which is several times faster on a CPU."""
    numbers = jnp.arange(len(flags), dtype=jnp.int32)
    return jnp.min(jnp.where(flags, numbers, len(flags) - 1))


@dataclasses.dataclass
class Shard:
    """`Periods` inside compiled code. Indices are global: they count over all shards."""

    points: Array
    partition: Partition
    sizes: BlockSizes
    xp: Any = jnp

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        return lax.while_loop(condition, body, state)

    def put(self, array: Array, index: Array, value: Array) -> Array:
        return lax.dynamic_update_index_in_dim(array, value, index, 0)

    @property
    def offset(self) -> Array:
        return self.partition.offset(self.points)

    @property
    def unpadded(self) -> Array:
        """Which rows are periods rather than padding."""
        return self.offset + jnp.arange(len(self.points), dtype=jnp.int32) < self.partition.periods

    def psum(self, value: Any) -> Any:
        return lax.psum(value, self.partition.axes) if self.partition.axes else value

    def row(self, index: Any) -> Array:
        local = index - self.offset
        row = lax.dynamic_index_in_dim(self.points, local, keepdims=False)
        if not self.partition.axes:
            return row
        return self.psum(jnp.where((local >= 0) & (local < len(self.points)), row, 0))

    def mean(self, frame: Frame) -> Array:
        def add(sums: tuple[Array, Array], block: Array, first: Array, unseen: Array) -> Any:
            mask = unseen & lax.dynamic_slice_in_dim(self.unpadded, first, len(block))
            return jax.tree.map(jnp.add, sums, masked_sum(frame, block, mask))

        zeros = (jnp.zeros_like(frame.origin), jnp.int32(0))
        total, count = self.psum(fold_blocks(add, zeros, self.points, self._block_rows))
        return total / jnp.maximum(count, 1).astype(total.dtype)

    def distances(self, frame: Frame, vertex: Array) -> Array:
        distances = map_blocks(partial(distances_to, frame, vertex), self.points, self._block_rows)
        return jnp.where(self.unpadded, distances, -jnp.inf)

    def root_mean_square(self, distances: Array) -> Array:
        share = jnp.sum(jnp.maximum(distances, 0) ** 2 / self.partition.periods)
        return jnp.sqrt(self.psum(share))

    def argmax(self, distances: Array, tolerance: Array) -> Array:
        top = jnp.max(distances)
        return self.global_argmax(first_true(distances >= top - tolerance), top, tolerance)[0]

    def first_forced(self, distances: Array, forced: Array, default: Array) -> Array:
        local = forced - self.offset
        usable = (local >= 0) & (local < len(distances)) & (take(distances, local) >= 0)
        usable = self.psum(usable.astype(jnp.int32)) > 0
        return jnp.where(jnp.any(usable), forced[first_true(usable)], default)

    def global_argmax(self, local: Array, distance: Array, tolerance: Array) -> tuple[Array, Array]:
        """The global index of the farthest of the shards' top candidates, and its distance."""
        axes = self.partition.axes
        if not axes:
            return local, distance
        top = lax.pmax(distance, axes)
        last = self.partition.periods - 1
        index = jnp.where(distance >= top - tolerance, self.offset + local, last)
        return lax.pmin(index, axes), top

    @property
    def _block_rows(self) -> int:
        return self.sizes.scan // self.points.shape[1]
