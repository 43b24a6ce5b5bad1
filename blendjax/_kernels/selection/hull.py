"""Line 13 of Algorithm 2, the distance from a period to the hull: exact, or a cheap upper bound."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis, descent
from blendjax._kernels.active_set import nearest_in_hull
from blendjax._kernels.arithmetic import dot, epsilon, inner, squares

ROUND = 3
"""Steps of descent between two checks of the stopping rule."""
MAX_ROUNDS = 16


class Hull(NamedTuple):
    """The vertices so far, in orthonormal coordinates, and their Gram matrix."""

    span: basis.Span
    gram: Array


def empty_hull(capacity: int, like: Array) -> Hull:
    return Hull(basis.empty_span(capacity, like), jnp.zeros((capacity, capacity), like.dtype))


@partial(jax.jit, inline=True)
def add_vertex(hull: Hull, vertex: Array) -> Hull:
    span = basis.extend(hull.span, vertex)
    column = dot(span.vertices, span.vertices[hull.span.size])
    gram = lax.dynamic_update_index_in_dim(hull.gram, column, hull.span.size, 0)
    return Hull(span, lax.dynamic_update_index_in_dim(gram, column, hull.span.size, 1))


def _mask(hull: Hull) -> Array:
    """Which slots hold a vertex."""
    return jnp.arange(len(hull.gram), dtype=jnp.int32) < hull.span.size


def upper_bounds(hull: Hull, rows: Array) -> Array:
    """Distances to points of the hull that a few steps of descent find, rounded up."""
    return upper_bounds_from(hull, basis.coordinates(hull.span, rows), squares(rows))


def upper_bounds_from(hull: Hull, inside: Array, square: Array) -> Array:
    """`upper_bounds`, from the rows' coordinates in the hull's span and their squared lengths."""
    diagonal = jnp.diagonal(hull.gram)
    scale = jnp.sum(diagonal) / hull.span.size.astype(square.dtype)
    scale = jnp.where(scale > 0, scale, 1)
    linear = inner(hull.span.vertices, inside) / scale
    penalty = -float(jnp.finfo(square.dtype).max) / 8
    problem = descent.Quadratic(hull.gram / scale, jnp.where(_mask(hull)[:, None], linear, penalty))
    square = square / scale

    def advance(state: tuple) -> tuple:
        iterate, best, _, count = state
        iterate = descent.descend(problem, iterate, ROUND)
        value = jnp.fmin(best, square + descent.objective(problem, iterate))
        # Go on only while one of the block's highest bounds is still falling fast.
        falling = (best - value > 0.2 * value) & (best > 0.8 * jnp.max(value))
        return iterate, value, jnp.any(falling), count + 1

    to_vertices = (diagonal / scale)[:, None] - 2 * problem.linear
    nearest = lax.argmin(to_vertices, 0, jnp.int32)
    corner = jnp.arange(len(diagonal), dtype=jnp.int32)[:, None] == nearest[None]
    start = descent.iterate_at(problem, corner.astype(square.dtype), jnp.full_like(square, 0.5))
    _, best, _, _ = lax.while_loop(
        lambda state: state[2] & (state[3] < MAX_ROUNDS),
        advance,
        (start, square + jnp.min(to_vertices, axis=0), jnp.array(True), 0),
    )
    rounding = 32 * epsilon(square) * (square + jnp.max(diagonal) / scale)
    return jnp.sqrt((jnp.maximum(best, 0) + rounding) * scale)


def upper_bounds_by_width(hull: Hull, rows: Array) -> Array:
    """`upper_bounds`, also compiled for 8 and 16 vertices, since most calls meet a small hull."""
    widths = [width for width in (8, 16) if width < len(hull.gram)]

    def within(width: int) -> Array:
        axes, vertices, size = hull.span
        if axes is not None:
            axes, vertices = axes[:width], vertices[:, :width]
        span = basis.Span(axes, vertices[:width], size)
        return upper_bounds(Hull(span, hull.gram[:width, :width]), rows)

    branch = jnp.sum(hull.span.size > jnp.array(widths, jnp.int32))
    return lax.switch(branch, [partial(within, width) for width in (*widths, len(hull.gram))])


def exact_distance(hull: Hull, row: Array) -> tuple[Array, Array]:
    """One period's distance by the active-set method (not Algorithm 3), and if that converged."""
    inside, outside = basis.split(hull.span, row)
    exact = nearest_in_hull(hull.span.vertices, inside, _mask(hull))
    squared = squares(outside) + squares(inside - dot(exact.weights, hull.span.vertices))
    return jnp.sqrt(squared), exact.converged
