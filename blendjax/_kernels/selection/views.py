"""Two ways for a refresh to learn the periods' coordinates in the hull's span."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, squares
from blendjax._kernels.blocks import BlockSizes, take
from blendjax._kernels.selection import hull as hulls
from blendjax._kernels.selection.survey import Frame, place

MANY_PERIODS = 4096
"""From here on, narrow copies of the descent repay the time that they take to compile."""


class _Reread(NamedTuple):
    """Read the periods again each time. Most of a large input is never asked for."""

    points: Array
    frame: Frame

    def following(self, hull: hulls.Hull) -> "_Reread":
        return self

    def upper_bounds(self, hull: hulls.Hull, rows: Array) -> Array:
        block = place(self.frame, take(self.points, rows))[0]
        if len(self.points) < MANY_PERIODS:
            return hulls.upper_bounds(hull, block)
        return hulls.upper_bounds_by_width(hull, block)


class _Kept(NamedTuple):
    """Keep all coordinates, at one product a pick. That is less work on small data."""

    placed: Array
    squares: Array
    coordinates: Array

    def following(self, hull: hulls.Hull) -> "_Kept":
        """After a vertex was added."""
        assert hull.span.axes is not None
        newest = hull.span.size - 1
        column = dot(self.placed, hull.span.axes[newest])
        updated = lax.dynamic_update_index_in_dim(self.coordinates, column, newest, 1)
        return self._replace(coordinates=updated)

    def upper_bounds(self, hull: hulls.Hull, rows: Array) -> Array:
        return hulls.upper_bounds_from(hull, take(self.coordinates, rows), take(self.squares, rows))


View = _Reread | _Kept


def view_of(points: Array, frame: Frame, hull: hulls.Hull, sizes: BlockSizes) -> View:
    if hull.span.axes is None or points.size > 2 * sizes.scan:
        return _Reread(points, frame)
    placed = place(frame, points)[0]
    return _Kept(placed, squares(placed), jnp.zeros((len(points), len(hull.gram)), points.dtype))
