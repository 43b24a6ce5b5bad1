"""The hull's vertices, and line 13 of Algorithm 2 solved exactly: a period's distance to them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import active_set, basis, cones
from blendjax._kernels.arithmetic import dot, epsilon, norms, squares


class Hull(NamedTuple):
    """The vertices so far. Slots that are not yet used hold zeros.

    Attributes:
        vertices: (capacity, F).
        gram: Their products, divided by `scale`.
        largest: The largest of those products.
        scale: The periods' mean square, so that descent sees numbers near 1.
    """

    vertices: Array
    gram: Array
    largest: Array
    scale: Array


def empty_hull(capacity: int, like: Array, spread: Array) -> Hull:
    scale = jnp.asarray(spread**2, like.dtype)
    gram = jnp.zeros((capacity, capacity), like.dtype)
    vertices, zero = jnp.zeros((capacity, len(like)), like.dtype), jnp.zeros((), like.dtype)
    return Hull(vertices, gram, zero, jnp.where(scale > 0, scale, 1))


def with_vertex(hull: Hull, slot: Array, vertex: Array) -> Hull:
    vertices = lax.dynamic_update_index_in_dim(hull.vertices, vertex, slot, 0)
    products = dot(vertices, vertex) / hull.scale
    row, column = (lax.broadcasted_iota(jnp.int32, hull.gram.shape, axis) for axis in (0, 1))
    gram = jnp.where(row == slot, products[None], hull.gram)
    gram = jnp.where(column == slot, products[:, None], gram)
    return Hull(vertices, gram, jnp.maximum(hull.largest, products[slot]), hull.scale)


def extended(span: basis.Span, hull: Hull, size: Array) -> basis.Span:
    """The orthonormal basis, caught up with the first `size` vertices."""

    def extend(span: basis.Span) -> basis.Span:
        return basis.extend(span, lax.dynamic_index_in_dim(hull.vertices, span.size, 0, False))

    return lax.while_loop(lambda span: span.size < size, extend, span)


def exact_distance(
    span: basis.Span, size: Array, row: Array, tolerance: Array
) -> tuple[Array, Array]:
    """A period's distance to the hull of the first `size` vertices, and an upper bound on it.

    The two are equal if the distance is certified.
    """
    inside, outside = basis.split(span, row)
    present = lax.iota(size.dtype, len(span.vertices)) < size
    weights, doubt, _ = active_set.solve(cones.hull_as_cone(span.vertices, inside, present))
    distance = jnp.sqrt(squares(outside) + squares(inside - dot(weights, span.vertices)))
    length = norms(row)
    error = cones.excess(distance, doubt, length + dot(weights, norms(span.vertices)))
    rounding = 16 * epsilon(row) * length
    certified = error <= tolerance + rounding + cones.tolerance(distance, 0 * distance)
    distance = jnp.where(certified & (distance <= rounding / 2), 0, distance)
    upper = jnp.where(certified, distance, distance + error)
    return jnp.fmax(distance, 0), jnp.where(jnp.isnan(upper), jnp.inf, upper)
