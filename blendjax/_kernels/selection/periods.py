"""What Algorithm 2 needs of the data: the coordinates that it works in, and an interface."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from blendjax._kernels.arithmetic import column_sums, norms
from blendjax._kernels.gnomonic import onto_plane
from blendjax._kernels.rows import masked

SKIPPED = -1.0
"""The distance of an all-zero period under the conic hull: picked only when no other is left."""


class Frame(NamedTuple):
    """A coordinate frame: centred on `origin`, and for a cone on the plane ⟨x, direction⟩ = 1."""

    origin: Array
    direction: Array | None = None


class Start(NamedTuple):
    """The result of lines 1-4 of Algorithm 2.

    Attributes:
        frame: The coordinates of all vertices and distances.
        first: The index of the first pick, skipped periods aside.
        vertex: The first vertex: that period, or the null vector.
        null: Whether it is the null vector.
        distances: From each period to that vertex.
        spread: The periods' root-mean-square distance from their mean.
        tolerance: Distances that differ by less than this are tied.
        certain: Ties may hide real detail if the hull's distance falls below this.
        in_range: Whether the data's squares are finite and do not underflow.
    """

    frame: Frame
    first: Any
    vertex: Array
    null: bool
    distances: Any
    spread: Any
    tolerance: Any
    certain: Array
    in_range: Array


class Periods(Protocol):
    """The data, on devices (shard.py) or on the host (streaming/source.py)."""

    def row(self, index: Any) -> Array:
        """One period, as given."""

    def probe(self) -> Array:
        """A few evenly spaced periods, as given."""

    def mean(self, frame: Frame) -> Array:
        """The mean in the frame of the periods that are not skipped."""

    def distances(self, frame: Frame, vertex: Array) -> Any:
        """`distances_to` for every period."""

    def spread(self, distances: Any) -> tuple[Any, Any]:
        """The distances' root mean square, which is NaN if any is NaN, and their maximum."""

    def first(self, flags: Any) -> Any:
        """The lowest index that is flagged."""

    def first_forced(self, distances: Any, forced: Any, default: Any) -> Any:
        """The first period of `forced` that is not skipped, or else `default`."""


def transform(frame: Frame, rows: Array) -> tuple[Array, Array]:
    """The rows in the frame (NaN for a ray that misses the plane), and which are not skipped."""
    if frame.direction is None:
        return rows - frame.origin[None], jnp.ones(len(rows), bool)
    projected, height, outside = onto_plane(rows, frame.direction)
    return projected - frame.origin[None], outside | (height != 0)


@partial(jax.jit, inline=True)
def transform_row(frame: Frame, row: Array, if_skipped: Array | None = None) -> Array:
    """One row in the frame. If it is skipped, `if_skipped` takes its place where that is given."""
    rows, included = transform(frame, row[None])
    return rows[0] if if_skipped is None else jnp.where(included[0], rows[0], if_skipped)


def masked_sum(frame: Frame, rows: Array, mask: Array) -> tuple[Array, Array]:
    """The sum in the frame of the rows that are in `mask` and not skipped, and their number."""
    rows, included = transform(frame, rows)
    included &= mask
    return column_sums(masked(rows, included)), jnp.sum(included, dtype=jnp.int32)


def distances_to(frame: Frame, vertex: Array, rows: Array) -> Array:
    rows, included = transform(frame, rows)
    return jnp.where(included, norms(rows - vertex[None]), SKIPPED)
