"""Distances from a block of periods to the hull so far: cheap bounds, and exact values."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis, descent
from blendjax._kernels.active_set import nearest_in_hull
from blendjax._kernels.arithmetic import dot, epsilon, inner, squares

ROUND = 3
"""Steps of descent between two looks at the bounds."""
MAX_ROUNDS = 16


class Hull(NamedTuple):
    span: basis.Span
    gram: Array


def empty_hull(capacity: int, like: Array) -> Hull:
    return Hull(basis.empty_span(capacity, like), jnp.zeros((capacity, capacity), like.dtype))


def add_vertex(hull: Hull, vertex: Array) -> Hull:
    span = basis.extend(hull.span, vertex)
    column = dot(span.vertices, span.vertices[hull.span.size])
    gram = lax.dynamic_update_index_in_dim(hull.gram, column, hull.span.size, 0)
    return Hull(span, lax.dynamic_update_index_in_dim(gram, column, hull.span.size, 1))


def _narrowed(hull: Hull, capacity: int) -> Hull:
    """The same hull in smaller arrays, for as long as its vertices fit."""
    axes, vertices, size = hull.span
    if axes is not None:
        axes, vertices = axes[:capacity], vertices[:, :capacity]
    return Hull(basis.Span(axes, vertices[:capacity], size), hull.gram[:capacity, :capacity])


def _present(hull: Hull) -> Array:
    return jnp.arange(len(hull.gram), dtype=jnp.int32) < hull.span.size


def upper_bounds(hull: Hull, rows: Array) -> Array:
    """Distances to points of the hull that a few steps of descent find, rounded up."""
    return upper_bounds_from(hull, basis.coordinates(hull.span, rows), squares(rows))


def upper_bounds_from(hull: Hull, inside: Array, square: Array) -> Array:
    """The same, from the rows' coordinates in the hull's span and their squared lengths."""
    diagonal = jnp.diagonal(hull.gram)
    unit = jnp.sum(diagonal) / hull.span.size.astype(square.dtype)
    unit = jnp.where(unit > 0, unit, 1)
    linear = inner(hull.span.vertices, inside) / unit
    repellent = -float(jnp.finfo(square.dtype).max) / 8
    problem = descent.Quadratic(
        hull.gram / unit, jnp.where(_present(hull)[:, None], linear, repellent)
    )
    square = square / unit

    def advance(state: tuple) -> tuple:
        iterate, best, _, count = state
        iterate = descent.descend(problem, iterate, ROUND)
        value = jnp.fmin(best, square + descent.objective(problem, iterate))
        # Go on only while a period that might lead the block is still falling fast.
        falling = (best - value > 0.2 * value) & (best > 0.8 * jnp.max(value))
        return iterate, value, jnp.any(falling), count + 1

    to_vertices = (diagonal / unit)[:, None] - 2 * problem.linear
    nearest = lax.argmin(to_vertices, 0, jnp.int32)
    corner = jnp.arange(len(diagonal), dtype=jnp.int32)[:, None] == nearest[None]
    start = descent.iterate_at(problem, corner.astype(square.dtype), jnp.full_like(square, 0.5))
    _, best, _, _ = lax.while_loop(
        lambda state: state[2] & (state[3] < MAX_ROUNDS),
        advance,
        (start, square + jnp.min(to_vertices, axis=0), jnp.array(True), 0),
    )
    rounding = 32 * epsilon(square) * (square + jnp.max(diagonal) / unit)
    return jnp.sqrt((jnp.maximum(best, 0) + rounding) * unit)


def upper_bounds_by_width(hull: Hull, rows: Array) -> Array:
    """`upper_bounds` with narrow copies of its code, since most calls meet a small hull."""
    widths = [width for width in (8, 16) if width < len(hull.gram)]

    def within(width: int) -> Array:
        return upper_bounds(_narrowed(hull, width), rows)

    branch = jnp.sum(hull.span.size > jnp.array(widths, jnp.int32))
    return lax.switch(branch, [partial(within, width) for width in (*widths, len(hull.gram))])


def exact_distance(hull: Hull, row: Array) -> tuple[Array, Array]:
    """One period's distance, and whether it is certified."""
    inside, outside = basis.split(hull.span, row)
    exact = nearest_in_hull(hull.span.vertices, inside, _present(hull))
    squared = squares(outside) + squares(inside - dot(exact.weights, hull.span.vertices))
    return jnp.sqrt(squared), exact.converged
