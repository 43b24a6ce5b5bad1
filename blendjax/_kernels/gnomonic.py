"""The gnomonic projection (section 3.4.2 of the paper), which makes a conic hull a convex one."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels.checks import as_matrix, is_traced, raise_if_not_finite
from blendjax._kernels.rows import as_mask, masked


def mean_direction(mean: Array) -> Array:
    """Step 1: the reference direction q, the unit vector along the mean."""
    length = jnp.sqrt(jnp.sum(mean * mean))
    return mean / jnp.where(length > 0, length, 1)


def onto_plane(points: Array, direction: Array) -> tuple[Array, Array, Array]:
    """Step 2: x / ⟨x, q⟩ for each row, the heights ⟨x, q⟩, and which rays miss the plane.

    An all-zero row stays zero. A row whose ray misses the plane becomes NaN.
    """
    height = jnp.sum(points * direction[None, :], axis=1)
    size = jnp.max(jnp.abs(points), axis=1)
    outside = (size > 0) & (height <= 8 * jnp.finfo(points.dtype).eps * size)
    divisor = jnp.where(outside, jnp.nan, jnp.where(height == 0, 1, height))
    return points / divisor[:, None], height, outside


def outside_half_space(row: int) -> ValueError:
    return ValueError(
        f"the conic hull needs every period on the same side of the origin as the mean period, "
        f"but row {row} of points is not: shift the data to be non-negative, or use a convex hull"
    )


@jax.jit
def _project(points: Array, mask: Array | None) -> tuple[Array, Array, Array]:
    points = masked(points, mask)
    return onto_plane(points, mean_direction(jnp.mean(points, axis=0)))


def gnomonic_projection(points: ArrayLike, *, mask: ArrayLike | None = None) -> Array:
    """Map each row x to x / ⟨x, q⟩, where q is the unit vector along the mean row.

    This scales the rows onto the plane ⟨x, q⟩ = 1, where their conic hull is a convex hull.

    Args:
        points: A (D, F) array with one period per row.
        mask: (D,) True for the rows that count. The others may hold anything, and become zero.

    Returns:
        The (D, F) scaled rows. An all-zero row stays zero.

    Raises:
        ValueError: If a value is not finite, or if a nonzero row has ⟨x, q⟩ ≤ 0 and so never meets
            the plane. Under a trace such a row becomes NaN instead.

    Examples:
        >>> import blendjax
        >>> blendjax.gnomonic_projection([[2.0, 1.0], [4.0, -1.0], [0.0, 0.0]]).tolist()
        [[1.0, 0.5], [1.0, -0.25], [0.0, 0.0]]
    """
    points = as_matrix(points, "points")
    mask = as_mask(mask, len(points))
    projected, _, outside = _project(points, mask)
    if not is_traced(projected):
        raise_if_not_finite(points, "points", mask=mask)
        if outside.any():
            raise outside_half_space(int(outside.argmax()))
    return projected
