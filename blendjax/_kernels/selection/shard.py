"""One device's `Periods` in Algorithm 2, and the few values that devices exchange."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import reduce_together, total
from blendjax._kernels.blocks import BlockSizes, fold_blocks, map_blocks, take
from blendjax._kernels.rows import spaced
from blendjax._kernels.selection.periods import Frame, distances_to, masked_sum
from blendjax._kernels.sharding import Partition


@dataclasses.dataclass
class Shard:
    """`Periods` inside compiled code. Indices are global: they count over all shards."""

    points: Array
    partition: Partition
    sizes: BlockSizes
    mask: Array | None = None
    """True for the periods that count, over all shards."""

    @property
    def counted(self) -> Array | None:
        """Which of this shard's rows count; None if all do."""
        if self.mask is None and self.partition.axes:
            return self.numbers < self.partition.periods
        return self.partition.own(self.mask, self.points)

    @property
    def offset(self) -> Array:
        return self.partition.offset(self.points)

    @property
    def numbers(self) -> Array:
        numbers = lax.iota(jnp.int32, len(self.points))
        return numbers + self.offset if self.partition.axes else numbers

    def psum(self, value: Any) -> Any:
        return lax.psum(value, self.partition.axes) if self.partition.axes else value

    def reduce(
        self, max: Sequence[Array] = (), first: Sequence[Array] = (), sum: Sequence[Array] = ()
    ) -> list[Array]:
        """Over all shards: maxima, the first flagged periods (else their number), and sums."""
        none, axes = self.partition.periods, self.partition.axes
        parts: list[tuple] = [(lax.max, values, -np.inf) for values in max]
        parts += [(lax.min, jnp.where(flags, self.numbers, none), none) for flags in first]
        parts += [(lax.add, values, 0) for values in sum]
        across = [lax.pmax] * len(max) + [lax.pmin] * len(first) + [lax.psum] * len(sum)
        found = zip(across, reduce_together(parts), strict=True)
        return [gather(value, axes) if axes else value for gather, value in found]

    def at(self, array: Array, index: Array) -> Array:
        """`array[index]`, from whichever shard holds it."""
        local = index - self.offset if self.partition.axes else index
        if jnp.ndim(index):
            found = take(array, local)
        else:
            found = lax.dynamic_index_in_dim(array, local, 0, False, allow_negative_indices=False)
        if not self.partition.axes:
            return found
        here = (local >= 0) & (local < len(array))
        return self.psum(
            jnp.where(lax.broadcast_in_dim(here, found.shape, range(here.ndim)), found, 0)
        )

    def row(self, index: Any) -> Array:
        return self.at(self.points, index)

    def probe(self) -> Array:
        return self.at(self.points, spaced(self.partition.periods, self.mask))

    def mean(self, frame: Frame) -> Array:
        def add(sums: tuple[Array, Array], block: Array, first: Array, unseen: Array) -> Any:
            if counted is not None:
                unseen &= lax.dynamic_slice_in_dim(counted, first, len(block))
            return jax.tree.map(jnp.add, sums, masked_sum(frame, block, unseen))

        zeros, counted = (jnp.zeros_like(frame.origin), jnp.int32(0)), self.counted
        summed, count = self.psum(fold_blocks(add, zeros, self.points, self.block_rows))
        return summed / jnp.maximum(count, 1).astype(summed.dtype)

    def distances(self, frame: Frame, vertex: Array) -> Array:
        distances = map_blocks(partial(distances_to, frame, vertex), self.points, self.block_rows)
        counted = self.counted
        return distances if counted is None else jnp.where(counted, distances, -jnp.inf)

    def spread(self, distances: Array) -> tuple[Array, Array]:
        count = self.partition.periods if self.mask is None else total(self.mask.astype(jnp.int32))
        shares = jnp.maximum(distances, 0) ** 2 / jnp.asarray(count, distances.dtype)
        largest, mean_square = self.reduce(max=[distances], sum=[shares])
        return jnp.sqrt(mean_square), largest

    def first(self, flags: Array) -> Array:
        return self.reduce(first=[flags])[0]

    def first_forced(self, distances: Array, forced: Array, default: Array) -> Array:
        if not len(forced):
            return default
        usable = (forced >= 0) & (self.at(distances, forced) >= 0)
        return jnp.where(jnp.any(usable), forced[jnp.argmax(usable)], default)

    @property
    def block_rows(self) -> int:
        return self.sizes.scan // self.points.shape[1]
