"""Passes over the periods. Clustering is written once, for arrays, shards and streams."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import column_sums, dot, epsilon, inner, squares
from blendjax._kernels.blocks import even_block, fold_blocks, take
from blendjax._kernels.sharding import Partition

Step = Callable[..., tuple[Any, Any]]
"""`step(block, counted, per_period, *shared)` gives results for each row, and totals over the rows
that are `counted`. `per_period` holds the block's rows of arrays that have a row per period."""


class Periods(Protocol):
    @property
    def count(self) -> int:
        """The number of periods."""

    def scan(self, step: Step, per_period: Any, *shared: Any) -> tuple[Any, Any]:
        """One pass: the step's results for all periods, and the sums of its totals."""

    def rows(self, indices: Any) -> Array:
        """The periods with these numbers."""

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        """`lax.while_loop`, for a body that reads periods."""


class Shard(NamedTuple):
    """The `Periods` of a device array, inside `on_shards`. Every shard gets the whole answer."""

    points: Array
    partition: Partition
    rows_at_once: int

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.partition.periods

    def scan(self, step: Step, per_period: Any, *shared: Any) -> tuple[Any, Any]:
        axes, length = self.partition.axes, len(self.points)
        offset, size = self.partition.offset(self.points), even_block(length, self.rows_at_once)

        def visit(block: Array, first: Any, unseen: Any) -> Any:
            numbers = offset + first + jnp.arange(size, dtype=jnp.int32)
            own = jax.tree.map(lambda whole: take(whole, numbers), per_period)
            return step(block, unseen & (numbers < self.count), own, *shared)

        def add(state: Any, block: Array, first: Array, unseen: Array) -> Any:
            def write(whole: Array, part: Array) -> Array:
                return lax.dynamic_update_slice_in_dim(whole, part, first, 0)

            results, totals = visit(block, first, unseen)
            return jax.tree.map(write, state[0], results), jax.tree.map(lax.add, state[1], totals)

        results, totals = jax.eval_shape(lambda: visit(self.points[:size], 0, np.ones(size, bool)))
        results = jax.tree.map(lambda part: jnp.zeros(length, part.dtype), results)
        totals = jax.tree.map(jnp.zeros_like, totals)
        results, totals = fold_blocks(add, (results, totals), self.points, self.rows_at_once)
        if not axes:
            return results, totals
        results = lax.all_gather(results, axes, tiled=True)
        return jax.tree.map(lambda whole: whole[: self.count], results), lax.psum(totals, axes)

    def rows(self, indices: Any) -> Array:
        if not self.partition.axes:
            return take(self.points, indices)
        local = indices - self.partition.offset(self.points)
        here = (local >= 0) & (local < len(self.points))
        return lax.psum(jnp.where(here[:, None], take(self.points, local), 0), self.partition.axes)

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        return lax.while_loop(condition, body, state)


class Centered(NamedTuple):
    """Periods relative to an origin among them, so that an offset costs no digits."""

    periods: Periods
    origin: Array
    lengths: Array
    """Each period's squared distance from the origin."""

    def rows(self, indices: Any) -> Array:
        return self.periods.rows(indices) - self.origin[None]

    def assign(self, centers: Array, labels: Array) -> tuple["Assignment", Array, Array]:
        """One pass: each period's nearest centre, and the clusters' sums and sizes."""
        found, totals = self.periods.scan(_assign, (self.lengths, labels), self.origin, centers)
        return found, *totals

    def squared_errors(self, centers: Array, labels: Array) -> Array:
        """One pass: each period's squared distance from its centre, without cancellation."""
        return self.periods.scan(_squared_errors, labels, self.origin, centers)[0]


def centered(periods: Periods) -> Centered:
    spaced = np.linspace(0, periods.count - 1, min(periods.count, 32)).astype(np.int32)
    origin = _most_central(periods.rows(spaced))
    return Centered(periods, origin, periods.scan(_lengths, (), origin)[0])


@jax.jit
def _most_central(rows: Array) -> Array:
    """The row nearest the mean, which unlike the mean is not drawn away by an outlier."""
    return take(rows, first_least(squares(rows - column_sums(rows)[None] / len(rows)))[1])


@jax.jit
def _lengths(block: Array, _: Array, __: Any, origin: Array) -> tuple[Array, Any]:
    return squares(block - origin[None]), ()


@jax.jit
def _squared_errors(
    block: Array, _: Array, labels: Array, origin: Array, centers: Array
) -> tuple[Array, Any]:
    return squares(block - origin[None] - take(centers, labels)), ()


def first_least(values: Array) -> tuple[Array, Array]:
    """`min` and `argmin` of the last axis. On a CPU this is three times as fast as `argmin`."""
    least, count = jnp.min(values, axis=-1), values.shape[-1]
    positions = lax.broadcasted_iota(jnp.int32, values.shape, values.ndim - 1)
    return least, jnp.min(jnp.where(values == least[..., None], positions, count - 1), axis=-1)


class Assignment(NamedTuple):
    labels: Array
    squared_distances: Array
    margins: Array
    """By how much the squared distance to the second nearest centre is larger."""


def nearest(rows: Array, lengths: Array, centers: Array, labels: Array) -> Assignment:
    """Each row's nearest centre. It keeps its label unless another is nearer beyond rounding."""
    clusters = jnp.arange(len(centers), dtype=jnp.int32)[None]
    both = lengths[:, None] + squares(centers)[None]
    slack = jnp.where(labels[:, None] == clusters, 8 * epsilon(rows) * both, 0)
    squared = both - 2 * inner(rows, centers) - slack
    least, labels = first_least(squared)
    second = jnp.min(jnp.where(labels[:, None] == clusters, jnp.inf, squared), axis=1)
    return Assignment(labels, least, second - least)


def cluster_sums(rows: Array, labels: Array, k: int) -> tuple[Array, Array]:
    """Each cluster's sum and size. A row with the label k is in no cluster."""
    sums = lax.platform_dependent(
        cpu=lambda: jax.ops.segment_sum(rows, labels, k),
        # A GPU would scatter by atomic additions, which round differently on every run.
        default=lambda: dot(jax.nn.one_hot(labels, k, dtype=rows.dtype, axis=0), rows),
    )
    return sums, jax.ops.segment_sum(jnp.ones_like(labels), labels, k)


def cluster_means(sums: Array, sizes: Array, if_empty: Array) -> Array:
    counts = sizes.astype(sums.dtype)[:, None]
    return jnp.where(counts > 0, sums / jnp.maximum(counts, 1), if_empty)


@jax.jit
def _assign(block: Array, counted: Array, own: Any, origin: Array, centers: Array) -> Any:
    (lengths, labels), block, k = own, block - origin[None], len(centers)
    found = nearest(block, lengths, centers, labels)
    return found, cluster_sums(block, jnp.where(counted, found.labels, k), k)
