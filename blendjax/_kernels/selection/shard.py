"""One device's periods, and the few values that it exchanges with the others."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot
from blendjax._kernels.blocks import BlockSizes, fold_blocks, map_blocks, take
from blendjax._kernels.selection.survey import Frame, distances_to, place
from blendjax._kernels.sharding import Layout


def first_true(flags: Array) -> Array:
    """Like argmax, but as a plain reduction, which is several times faster on a CPU."""
    numbers = jnp.arange(len(flags), dtype=jnp.int32)
    return jnp.min(jnp.where(flags, numbers, len(flags) - 1))


class Shard(NamedTuple):
    """`Periods` inside compiled code. Indices count over all shards."""

    points: Array
    layout: Layout
    sizes: BlockSizes

    @property
    def offset(self) -> Array:
        return self.layout.offset(self.points)

    @property
    def real(self) -> Array:
        """Which rows are periods rather than padding."""
        return self.offset + jnp.arange(len(self.points), dtype=jnp.int32) < self.layout.periods

    def total(self, value: Any) -> Any:
        return lax.psum(value, self.layout.axes) if self.layout.axes else value

    def row(self, index: Any) -> Array:
        local = index - self.offset
        row = lax.dynamic_index_in_dim(self.points, local, keepdims=False)
        if not self.layout.axes:
            return row
        return self.total(jnp.where((local >= 0) & (local < len(self.points)), row, 0))

    def mean(self, frame: Frame) -> Array:
        def add(sums: tuple[Array, Array], block: Array, first: Array, unseen: Array) -> Any:
            placed, counts = place(frame, block)
            counts &= unseen & lax.dynamic_slice_in_dim(self.real, first, len(block))
            total = sums[0] + dot(counts.astype(block.dtype), placed)
            return total, sums[1] + jnp.sum(counts, dtype=jnp.int32)

        nothing = (jnp.zeros_like(frame.origin), jnp.int32(0))
        total, count = self.total(fold_blocks(add, nothing, self.points, self._rows_at_once))
        return total / jnp.maximum(count, 1).astype(total.dtype)

    def distances(self, frame: Frame, vertex: Array) -> Array:
        distances = map_blocks(
            lambda block: distances_to(frame, vertex, block), self.points, self._rows_at_once
        )
        return jnp.where(self.real, distances, -jnp.inf)

    def typical(self, distances: Array) -> Array:
        return jnp.sqrt(self.total(jnp.sum(jnp.maximum(distances, 0) ** 2 / self.layout.periods)))

    def farthest(self, distances: Array, tie: Array) -> Array:
        top = jnp.max(distances)
        return self.elect(first_true(distances >= top - tie), top, tie)[0]

    def earliest(self, distances: Array, start: Array, otherwise: Array) -> Array:
        local = start - self.offset
        usable = (local >= 0) & (local < len(distances)) & (take(distances, local) >= 0)
        usable = self.total(usable.astype(jnp.int32)) > 0
        return jnp.where(jnp.any(usable), start[first_true(usable)], otherwise)

    def elect(self, local: Array, distance: Array, tie: Array) -> tuple[Array, Array]:
        """The farthest of the shards' leaders, and its distance."""
        axes = self.layout.axes
        if not axes:
            return local, distance
        top = lax.pmax(distance, axes)
        bid = jnp.where(distance >= top - tie, self.offset + local, self.layout.periods - 1)
        return lax.pmin(bid, axes), top

    @property
    def _rows_at_once(self) -> int:
        return self.sizes.scan // self.points.shape[1]
