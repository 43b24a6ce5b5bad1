"""A period's nearest blend as a problem on unit rays, and the check of its answer.

Seen from the period and lifted by one dimension, the representatives span a cone. The ray of that
cone nearest to the vertical passes through the nearest blend. Each ray is scaled to length 1, and
the lift is the distance to the nearest representative, so a far one costs the others no digits.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from blendjax._kernels.arithmetic import dot, epsilon, reciprocal, squares


class Cone(NamedTuple):
    """Minimise ‖amounts @ rays - vertical‖ over amounts ≥ 0. The last axis is the vertical.

    Attributes:
        rays: (k, width) rows of length 1, or 0 for an absent representative.
        scale: (k,) the weight that an amount of 1 stands for.
        reach: (k,) the largest amount that a blend can have.
        lift: The length that the vertical stands for.
        slant: `lift` over the period's length if the weights have no fixed sum, and else 0.
    """

    rays: Array
    scale: Array
    reach: Array
    lift: Array
    slant: Array


def _cone(offsets: Array, heights: Array, sizes: Array, longest: Array | float) -> Cone:
    """For the least ‖w @ offsets‖ with `w @ heights == 1`. A row of size 0 is absent."""
    squared = _row_sums(offsets * offsets)
    usable = (squared > 0) & (heights > 0) & (sizes > 0)
    lift = jnp.sqrt(jnp.min(jnp.where(usable, squared / heights**2, jnp.inf)))
    lift = jnp.minimum(lift, longest)
    lift = jnp.where(jnp.isfinite(lift) & (lift > 0), lift, 1)
    lengths = jnp.sqrt(squared + (lift * heights) ** 2)
    units = jnp.where(sizes > 0, reciprocal(lengths), 0)
    rays = jnp.concatenate([offsets, lift * heights[:, None]], axis=1) * units[:, None]
    reach = lengths * reciprocal(lift * sizes)
    return Cone(
        rays, lift * units, reach, lift, lift * reciprocal(jnp.asarray(longest, lift.dtype))
    )


def _row_sums(matrix: Array) -> Array:
    return dot(matrix, jnp.ones(matrix.shape[1], matrix.dtype))  # faster under `vmap` on a CPU


def hull_as_cone(vertices: Array, point: Array, present: Array) -> Cone:
    """For the convex blend of the `present` vertices that is nearest to `point`."""
    ones = present.astype(point.dtype)
    return _cone(vertices - point[None], ones, ones, jnp.inf)


def rays_as_cone(vertices: Array, point: Array, present: Array, origin: Array) -> Cone:
    """The same for a conic blend. Vertices and point are given relative to `origin`."""
    length = jnp.sqrt(squares(origin + point))
    unit = reciprocal(length)
    direction, offsets = (origin + point) * unit, vertices - point[None]
    along = dot(offsets, direction)
    sizes = jnp.where(present, jnp.sqrt(_row_sums((origin[None] + vertices) ** 2)) * unit, 0)
    return _cone(offsets - along[:, None] * direction[None], 1 + along * unit, sizes, length)


def weights_of(cone: Cone, amounts: Array) -> Array:
    """The representatives' weights. Those of a hull sum to 1."""
    blend = dot(amounts, cone.rays)
    size = blend[-1] ** 2 + cone.slant**2 * squares(blend[:-1])
    return amounts * cone.scale * (blend[-1] * reciprocal(size))


def squared_distance(cone: Cone, residual: Array) -> Array:
    """The squared distance that a residual of this length stands for."""
    squared = jnp.minimum(residual, 1) ** 2
    return cone.lift**2 * squared / (1 - squared + cone.slant**2 * squared)


def excess(distances: Array, doubts: Array, terms: Array) -> Array:
    """How far distances may be off, if their squares may be by `doubts`.

    `terms` is the length of the vectors that were summed to find them, and so were rounded.
    """
    least = jnp.sqrt(jnp.maximum(distances**2 - doubts, 0))
    return distances - least + 2 * epsilon(distances) * terms


def tolerance(distances: Array, to_nearest: Array) -> Array:
    """The error that `Fit.converged` allows, which no offset and no outlier changes."""
    if distances.dtype == jnp.float32:
        return 1e-3 * distances + 1e-4 * to_nearest
    return 1e-8 * distances + 1e-12 * to_nearest
