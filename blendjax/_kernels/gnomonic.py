"""The gnomonic projection, which turns a conic hull into a convex one."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels.checks import as_matrix, is_traced, raise_if_not_finite


def mean_direction(mean: Array) -> Array:
    length = jnp.sqrt(jnp.sum(mean * mean))
    return mean / jnp.where(length > 0, length, 1)


def heights(points: Array, direction: Array) -> tuple[Array, Array]:
    """Each row's height along `direction`, and whether the row is not zero yet has no height."""
    height = jnp.sum(points * direction[None, :], axis=1)
    size = jnp.max(jnp.abs(points), axis=1)
    return height, (size > 0) & (height <= 8 * jnp.finfo(points.dtype).eps * size)


def outside_half_space(row: int) -> ValueError:
    return ValueError(
        f"the conic hull needs every period on the same side of the origin as the mean period, "
        f"but row {row} of points is not: shift the data to be non-negative, or use a convex hull"
    )


@jax.jit
def _project(points: Array) -> tuple[Array, Array]:
    height, outside = heights(points, mean_direction(jnp.mean(points, axis=0)))
    divisor = jnp.where(outside, jnp.nan, jnp.where(height == 0, 1, height))
    return points / divisor[:, None], outside


def gnomonic_projection(points: ArrayLike) -> Array:
    """Scale each row onto the plane ⟨x, q⟩ = 1, where q is the unit vector along the mean row.

    An all-zero row stays zero. Any other row with ⟨x, q⟩ ≤ 0 never meets the plane: that raises
    ValueError, or gives a row of NaN under a trace.

    >>> gnomonic_projection([[2.0, 1.0], [4.0, -1.0], [0.0, 0.0]]).tolist()
    [[1.0, 0.5], [1.0, -0.25], [0.0, 0.0]]
    """
    points = as_matrix(points, "points")
    projected, outside = _project(points)
    if not is_traced(projected):
        raise_if_not_finite(points, "points")
        if outside.any():
            raise outside_half_space(int(outside.argmax()))
    return projected
