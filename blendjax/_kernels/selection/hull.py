"""The hull's vertices, and line 13 of Algorithm 2 solved exactly: a period's distance to them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis
from blendjax._kernels.active_set import nearest_in_hull
from blendjax._kernels.arithmetic import dot, epsilon, squares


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


def empty_hull(capacity: int, like: Array, tolerance: Array) -> Hull:
    scale = jnp.asarray((tolerance / (16 * epsilon(like))) ** 2, like.dtype)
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


def exact_distance(span: basis.Span, size: Array, row: Array) -> tuple[Array, Array]:
    """A period's distance to the hull of the first `size` vertices, and whether it is certified."""
    inside, outside = basis.split(span, row)
    exact = nearest_in_hull(span.vertices, inside, lax.iota(size.dtype, len(span.vertices)) < size)
    squared = squares(outside) + squares(inside - dot(exact.weights, span.vertices))
    return jnp.sqrt(squared), exact.converged
