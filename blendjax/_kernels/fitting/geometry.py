"""The fitting problem in Gram products, arranged to be well conditioned.

Blocks are centred as they are read, which removes the one huge eigenvalue and any common offset.
For conic weights that direction is split off, and solved for within the projection.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from blendjax._kernels.arithmetic import dot, epsilon, inner, norms, reciprocal, squares


class Geometry(NamedTuple):
    """The terms of the fitting problem that depend on the representatives alone."""

    origin: Array
    """(F,) subtracted from the periods, so that a common offset costs no digits."""
    vertices: Array
    """(k, F) relative to the origin. For a cone, the unit rays' parts across the axis."""
    gram: Array
    diagonal: Array
    """(k,) the squared lengths of the vertices."""
    unit: Array
    """Their mean."""
    axis: Array | None = None
    heights: Array | None = None
    """(k,) the unit rays' parts along the axis."""
    lengths: Array | None = None
    """(k,) the representatives' norms. Splitting on a cone finds weight times length."""


class Products(NamedTuple):
    """Each period's inner products with the vertices, itself and the axis."""

    linear: Array
    square: Array
    height: Array | None


def corners(representatives: Array, kind: str) -> Array:
    """The vertices to blend. Sub-unit weights are convex weights with one more vertex, at zero."""
    if kind != "subunit":
        return representatives
    return jnp.concatenate([representatives, jnp.zeros_like(representatives[:1])])


def geometry_of(representatives: Array, kind: str) -> Geometry:
    origin = jnp.mean(representatives, axis=0)
    if kind == "conic":
        axis = origin * reciprocal(norms(origin))
        lengths = norms(representatives)
        rays = representatives * reciprocal(lengths)[:, None]
        heights = dot(rays, axis)
        vertices = rays - heights[:, None] * axis[None]
    else:
        vertices = corners(representatives, kind) - origin[None]
    diagonal = squares(vertices)
    geometry = Geometry(origin, vertices, inner(vertices, vertices), diagonal, jnp.mean(diagonal))
    if kind == "conic":
        return geometry._replace(axis=axis, heights=heights, lengths=lengths)
    return geometry


def products_of(geometry: Geometry, block: Array) -> Products:
    centred = block - geometry.origin[None]
    height = None if geometry.axis is None else dot(centred, geometry.axis)
    return Products(inner(centred, geometry.vertices), squares(centred), height)


def target_of(geometry: Geometry, products: Products) -> Array:
    """The sum that each period's weights must have, or the height that they aim for in a cone."""
    if products.height is None:
        return jnp.ones_like(products.square)
    return products.height + norms(geometry.origin)


def square_across(products: Products) -> Array:
    """The part of each period's squared distance that no weight changes."""
    return products.square if products.height is None else products.square - products.height**2


def weight_sum(geometry: Geometry, products: Products) -> Array:
    """An estimate of the sum of each period's weights in splitting."""
    if products.height is None:
        return jnp.ones_like(products.square)
    square = square_across(products) + target_of(geometry, products) ** 2
    return jnp.sqrt(jnp.maximum(square, 0))


def extent(geometry: Geometry, products: Products) -> Array:
    """The size of the terms in a period's squared distance, and so of their rounding error."""
    size = geometry.unit
    if geometry.heights is not None:  # rays that all lie along the axis still round
        size = size + 4 * epsilon(size) * jnp.mean(geometry.heights**2)
    return products.square + weight_sum(geometry, products) ** 2 * size


def vertex_distances(geometry: Geometry, products: Products) -> Array:
    """(periods, k) squared distances to the representatives themselves."""
    diagonal = geometry.diagonal[None]
    if products.height is None or geometry.heights is None or geometry.lengths is None:
        return products.square[:, None] - 2 * products.linear + diagonal
    lengths = geometry.lengths[None]
    along = lengths * geometry.heights[None] - target_of(geometry, products)[:, None]
    across = square_across(products)[:, None] + lengths * (lengths * diagonal - 2 * products.linear)
    return across + along**2
