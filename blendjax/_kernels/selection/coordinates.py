"""The periods' coordinates in the hull's span, which the cache needs to tighten its bounds."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, squares
from blendjax._kernels.blocks import BlockSizes, take
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.periods import Frame, transform

MANY_PERIODS = 4096
"""From this many periods on, `upper_bounds_by_width` repays its longer compilation."""


class _Recomputed(NamedTuple):
    """Computed from the data on demand, since most of a large input is never asked for."""

    points: Array
    frame: Frame

    def updated(self, hull: hulls.Hull) -> "_Recomputed":
        return self

    def upper_bounds(self, hull: hulls.Hull, rows: Array) -> Array:
        block = transform(self.frame, take(self.points, rows))[0]
        if len(self.points) < MANY_PERIODS:
            return hulls.upper_bounds(hull, block)
        return hulls.upper_bounds_by_width(hull, block)


class _Stored(NamedTuple):
    """Stored for all periods, at one matrix-vector product per pick: less work on small data."""

    centred: Array
    squares: Array
    values: Array

    def updated(self, hull: hulls.Hull) -> "_Stored":
        """Add the coordinate along the axis of the hull's newest vertex."""
        assert hull.span.axes is not None
        newest = hull.span.size - 1
        column = dot(self.centred, hull.span.axes[newest])
        values = lax.dynamic_update_index_in_dim(self.values, column, newest, 1)
        return self._replace(values=values)

    def upper_bounds(self, hull: hulls.Hull, rows: Array) -> Array:
        return hulls.upper_bounds_from(hull, take(self.values, rows), take(self.squares, rows))


Coordinates = _Recomputed | _Stored


def coordinates_of(points: Array, frame: Frame, hull: hulls.Hull, sizes: BlockSizes) -> Coordinates:
    if hull.span.axes is None or points.size > 2 * sizes.scan:
        return _Recomputed(points, frame)
    rows = transform(frame, points)[0]
    return _Stored(rows, squares(rows), jnp.zeros((len(points), len(hull.gram)), points.dtype))
