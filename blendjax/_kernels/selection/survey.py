"""The passes over all periods that come before the greedy loop."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from blendjax._kernels.arithmetic import epsilon, norms, underflows
from blendjax._kernels.gnomonic import heights, mean_direction

PASSED_OVER = -1.0
"""The distance of an all-zero period under the conic hull: picked only when no other is left."""


class Frame(NamedTuple):
    """The coordinates that selection works in: centred, and for a cone on the gnomonic plane."""

    origin: Array
    direction: Array | None = None


class Periods(Protocol):
    """The data, whether on devices or on disk."""

    def row(self, index: Any) -> Array: ...

    def mean(self, frame: Frame) -> Array:
        """Of the rows as `place` gives them, leaving out those passed over."""

    def distances(self, frame: Frame, vertex: Array) -> Any:
        """`distances_to` for every period."""

    def typical(self, distances: Any) -> Any:
        """The root mean square; NaN if any is."""

    def farthest(self, distances: Any, tie: Any) -> Any:
        """The lowest index within `tie` of the largest."""

    def earliest(self, distances: Any, start: Any, otherwise: Any) -> Any:
        """The first period of `start` that is not passed over."""


class Survey(NamedTuple):
    frame: Frame
    first: Array
    """The first pick, other than any that is passed over."""
    vertex: Array
    """The first vertex, in the frame: that period, or the null."""
    distances: Any
    """From each period to that vertex."""
    tie: Array
    """Distances that differ by less than this are equal."""
    in_range: Array


def place(frame: Frame, rows: Array) -> tuple[Array, Array]:
    """The rows in the frame (NaN if they have no place there), and which of them count."""
    if frame.direction is None:
        return rows - frame.origin[None], jnp.ones(len(rows), bool)
    height, outside = heights(rows, frame.direction)
    divisor = jnp.where(outside, jnp.nan, jnp.where(height == 0, 1, height))
    return rows / divisor[:, None] - frame.origin[None], outside | (height != 0)


def place_one(frame: Frame, row: Array) -> Array:
    return place(frame, row[None])[0][0]


def distances_to(frame: Frame, vertex: Array, rows: Array) -> Array:
    placed, counts = place(frame, rows)
    return jnp.where(counts, norms(placed - vertex[None]), PASSED_OVER)


def survey(periods: Periods, hull: str, start: Any) -> Survey:
    sample = periods.row(0)
    frame = Frame(sample + periods.mean(Frame(sample)))
    size = jnp.maximum(jnp.abs(frame.origin), jnp.abs(sample))
    if hull == "conic":
        direction = mean_direction(frame.origin)
        frame = Frame(direction + periods.mean(Frame(direction, direction)), direction)
    null = hull == "convex_with_null"
    distances = periods.distances(frame, -frame.origin if null else jnp.zeros_like(sample))
    typical = periods.typical(distances)
    # Dividing by the height rounds at the size of the row itself, not of its distance.
    tie = 16 * epsilon(sample) * (typical + (hull == "conic") / 4)
    first = periods.earliest(distances, start, periods.farthest(distances, tie))
    vertex = -frame.origin if null else place_one(frame, periods.row(first))
    if not null:
        distances = periods.distances(frame, vertex)
    in_range = jnp.isfinite(typical + periods.typical(distances)) & ~underflows(size)
    return Survey(frame, first, vertex, distances, tie, in_range)
