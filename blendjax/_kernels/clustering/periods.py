"""Passes over the periods. Clustering is written once, for arrays, shards and streams."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, most_central, squares
from blendjax._kernels.blocks import BlockSizes, fold_flagged, take
from blendjax._kernels.nearest import nearest_labels, squared_errors, squared_lengths
from blendjax._kernels.rows import masked, spaced
from blendjax._kernels.sharding import Partition

Step = Callable[..., tuple[Any, Any]]
"""`step(points, own, *shared, sizes=sizes)` gives results for each of the points, and totals.
`own` holds their rows of the arrays that have one for each period, with zeros for padding."""
pass_step = partial(jax.jit, static_argnames="sizes")


class Periods(Protocol):
    @property
    def count(self) -> int:
        """The number of periods."""

    @property
    def sizes(self) -> BlockSizes:
        """Those of the device that works on them."""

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
    sizes: BlockSizes

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.partition.periods

    def scan(self, step: Step, per_period: Any, *shared: Any) -> tuple[Any, Any]:
        own = jax.tree.map(lambda whole: self.partition.own(whole, self.points), per_period)
        results, totals = step(self.points, own, *shared, sizes=self.sizes)
        if not (axes := self.partition.axes):
            return results, totals
        results = lax.all_gather(results, axes, tiled=True)
        return jax.tree.map(lambda whole: whole[: self.count], results), lax.psum(totals, axes)

    def rows(self, indices: Any) -> Array:
        if not self.partition.axes:
            return take(self.points, indices)
        local = indices - self.partition.offset(self.points)
        here = (local >= 0) & (local < len(self.points))
        return lax.psum(masked(take(self.points, local), here), self.partition.axes)

    def while_loop(self, condition: Any, body: Any, state: Any) -> Any:
        return lax.while_loop(condition, body, state)


class Moves(NamedTuple):
    """What a pass found.

    Attributes:
        labels: Each period's nearest centre.
        errors: The squared distance to it, for the periods that moved and have weight; else 0.
        sums: For each cluster, the weighted offsets from its centre of the periods that joined,
            less those of the periods that left.
        sizes: The same for their weights.
    """

    labels: Array
    errors: Array
    sums: Array
    sizes: Array


class Weighted(NamedTuple):
    """Periods with their weights. A masked one has weight 0, and may hold anything.

    Attributes:
        unit: What a weight of 1 stands for. The largest is near 1, so that no sum leaves the range.
        origin: A central period.
        lengths: Each period's squared distance from it.
    """

    periods: Periods
    weights: Array
    unit: Array
    origin: Array
    lengths: Array

    def assign(self, centers: Array, labels: Array | None = None) -> Moves:
        """One pass, from these labels. A period with a label of k, or none, joins as if new."""
        labels = jnp.full(self.periods.count, len(centers), jnp.int32) if labels is None else labels
        own = self.weights, self.lengths, labels
        results, totals = self.periods.scan(_assign, own, self.origin, centers)
        return Moves(*results, *totals)

    def squared_errors(self, centers: Array, labels: Array) -> Array:
        """One pass: each period's squared distance from its centre."""
        return self.periods.scan(_squared_errors, labels, centers)[0]


def weighted(periods: Periods, weights: Any, mask: Any) -> Weighted:
    probe = periods.rows(spaced(periods.count, weights))
    origin = take(probe, jax.jit(most_central)(probe))
    lengths = masked(periods.scan(_lengths, (), origin)[0], mask)
    weights = jnp.ones_like(lengths) if weights is None else jnp.asarray(weights)
    unit = jnp.ldexp(jnp.ones((), weights.dtype), jnp.frexp(jnp.max(weights))[1] - 1)
    return Weighted(periods, weights / unit, unit, origin, lengths)


@pass_step
def _lengths(points: Array, _: Any, origin: Array, sizes: BlockSizes) -> tuple[Array, Any]:
    return squared_lengths(points, origin, sizes), ()


@pass_step
def _squared_errors(points: Array, labels: Array, centers: Array, sizes: BlockSizes) -> Any:
    return squared_errors(points, centers, labels, sizes), ()


def cluster_sums(rows: Array, labels: Array, k: int) -> Array:
    """The sum of each cluster's rows. A row with the label k is in no cluster."""

    def by_product() -> Array:
        return dot(jax.nn.one_hot(labels, k, dtype=rows.dtype, axis=0), rows)

    if k <= 64 and rows.size >= 16 * len(rows):  # faster even on a CPU
        return by_product()
    # A GPU would scatter by atomic additions, which round differently on every run.
    return lax.platform_dependent(
        cpu=lambda: jax.ops.segment_sum(rows, labels, k), default=by_product
    )


@pass_step
def _assign(points: Array, own: Any, origin: Array, centers: Array, sizes: BlockSizes) -> Any:
    """After the first passes few periods move, so only those are read a second time."""
    (weights, lengths, old), (k, features) = own, centers.shape
    labels, count = nearest_labels(points, centers, origin, lengths, sizes), len(points)

    def add(state: tuple[Array, Array, Array], moves: Array) -> tuple[Array, Array, Array]:
        """Move n is period n joining its cluster, and move count + n the same leaving one."""
        numbers, joins, present = moves % count, moves < count, moves < 2 * count
        clusters = jnp.where(joins, take(labels, numbers), take(old, numbers))
        offsets = masked(take(points, numbers) - take(centers, clusters), present)
        shares = masked(jnp.where(joins, 1, -1).astype(weights.dtype) * weights[numbers], present)
        return (
            state[0].at[moves].set(squares(offsets), mode="drop"),
            state[1] + cluster_sums(shares[:, None] * offsets, clusters, k),
            state[2] + cluster_sums(shares, clusters, k),
        )

    moved = (labels != old) & (weights > 0)
    zeros = jnp.zeros_like(weights), jnp.zeros_like(centers), jnp.zeros_like(centers[:, 0])
    limit = min(max(sizes.product // (4 * features + 8 * k), k), count // 4)
    errors, *totals = fold_flagged(add, zeros, jnp.append(moved, moved & (old < k)), limit)
    return (labels, errors), totals
