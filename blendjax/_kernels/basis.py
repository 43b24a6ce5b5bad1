"""Orthonormal coordinates for a few vertices, built one vertex at a time.

Distances in these coordinates keep all their digits, where Gram products keep half.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, inner, squares


class Span(NamedTuple):
    axes: Array | None
    """(capacity, F) orthonormal or zero rows. None if F ≤ capacity: the features are the axes."""
    vertices: Array
    """(capacity, min(capacity, F)) the vertices' coordinates; zero beyond `size`."""
    size: Array


def empty_span(capacity: int, like: Array) -> Span:
    features = like.shape[-1]
    axes = jnp.zeros((capacity, features), like.dtype) if features > capacity else None
    return Span(axes, jnp.zeros((capacity, min(capacity, features)), like.dtype), jnp.int32(0))


def coordinates(span: Span, rows: Array) -> Array:
    return rows if span.axes is None else inner(rows, span.axes)


def split(span: Span, rows: Array) -> tuple[Array, Array]:
    """The rows' coordinates, and their components orthogonal to the span."""
    inside = coordinates(span, rows)
    return inside, jnp.zeros_like(rows) if span.axes is None else rows - dot(inside, span.axes)


def extend(span: Span, vertex: Array) -> Span:
    """Add a vertex by Gram-Schmidt with reorthogonalisation."""
    axes = span.axes
    if axes is not None:
        inside, once = split(span, vertex)
        correction, twice = split(span, once)
        # A remainder that shrinks again is rounding error: the vertex was in the span already.
        independent = squares(twice) > squares(once) / 4
        length = jnp.where(independent, jnp.sqrt(squares(twice)), 0)
        axis = jnp.where(independent, twice / length, 0)
        axes = lax.dynamic_update_index_in_dim(axes, axis, span.size, 0)
        slots = jnp.arange(len(axes), dtype=jnp.int32)
        vertex = jnp.where(slots == span.size, length, inside + correction)
    vertices = lax.dynamic_update_index_in_dim(span.vertices, vertex, span.size, 0)
    return Span(axes, vertices, span.size + 1)
