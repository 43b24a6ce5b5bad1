"""Exact weights for one period, by Lawson and Hanson's active-set method.

It is used where Gram products are too imprecise, and works on orthonormal coordinates. A pivot has
no branch and only appends a row to the factors, so under `vmap` it is a few batched products.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, reciprocal, squares

SPARE = 4
"""Rows of the factors that a support must leave free."""


class ExactWeights(NamedTuple):
    weights: Array
    converged: Array
    pivots: Array


class Cone(NamedTuple):
    """Minimise ‖w @ rays - target‖ over w ≥ 0, with a target and rays of length 1 or 0.

    The rays are `(base - apex) * scale`, where many periods can share one `base`.
    """

    apex: Array
    scale: Array
    target: Array


class Pivoting(NamedTuple):
    """The method's state.

    Attributes:
        support: The rays that may have weight.
        factored: The rays that the factors span. Where the two differ, the factors catch up first.
        axes: Unit rows, equal to `mixes @ rays`.
        signs: 1 for an axis that a ray added, -1 for one that left with a ray, and 0 for an unused
            row. The projection onto the span is `axes.T @ diag(signs) @ axes`.
        blocked: Whether the weights are short of the support's optimum.
        idle: Whether the last pivot found no ray to change.
    """

    weights: Array
    support: Array
    factored: Array
    axes: Array
    mixes: Array
    signs: Array
    blocked: Array
    idle: Array
    finished: Array
    certified: Array
    pivots: Array


def capacity(support: int) -> int:
    """Rows of the factors for a support of this size, with room for rays to come and go."""
    return support * 5 // 4 + 2 * SPARE


def start(base: Array, rows: int) -> Pivoting:
    """The first state. A period whose support outgrows the `rows` ends uncertified."""
    (count, width), zeros = base.shape, partial(jnp.zeros, dtype=base.dtype)
    factors = zeros((rows, width)), zeros((rows, count)), zeros(rows)
    none, no = jnp.zeros(count, bool), jnp.zeros((), bool)
    return Pivoting(zeros(count), none, none, *factors, no, no, no, no, jnp.int32(0))


def restarted(state: Pivoting, fresh: Array) -> Pivoting:
    """The state for a new period if `fresh`. Rows whose sign is 0 need not be cleared."""
    cleared = Pivoting(*(jnp.where(fresh, jnp.zeros_like(part), part) for part in state))
    return cleared._replace(axes=state.axes, mixes=state.mixes)


def _sum(vector: Array) -> Array:
    """The sum as a product, which under `vmap` is several times faster on a CPU."""
    return dot(vector, jnp.ones(len(vector), vector.dtype))


def _norm(vector: Array) -> Array:
    return jnp.sqrt(_sum(vector * vector))


def _residuals(base: Array, cone: Cone, state: Pivoting) -> tuple[Array, Array, Array, Array]:
    """The residual, its coordinates, its part normal to the span, and that times each ray."""
    amounts = state.weights * cone.scale
    residual = cone.target - dot(amounts, base) + _sum(amounts) * cone.apex
    inside = state.signs * dot(state.axes, residual)
    normal = residual - dot(inside, state.axes)
    return residual, inside, normal, cone.scale * (dot(base, normal) - _sum(cone.apex * normal))


def _new_row(state: Pivoting, ray: Array, index: Array, leaves: Array) -> tuple[Array, Array]:
    """The direction that a ray adds to the span or takes from it, and its coordinates there.

    A ray's column of `mixes` gives the direction normal to all other rays. Both take two passes.
    """
    column = lax.dynamic_index_in_dim(state.mixes, index, 1, keepdims=False)
    first = state.signs * jnp.where(leaves, column, dot(state.axes, ray))
    once = jnp.where(leaves, 0, ray) - dot(first, state.axes)
    second = state.signs * dot(state.axes, once)
    twice = jnp.where(leaves, 0, once) - dot(second, state.axes)
    return twice, jnp.where(leaves, 0, first) + second


def pivot(base: Array, cone: Cone, state: Pivoting) -> Pivoting:
    """Let one ray enter or leave the factors, and step toward the support's optimum."""
    eps, slots = epsilon(base), lax.iota(jnp.int32, len(base))
    residual, inside, normal, correlations = _residuals(base, cone, state)
    length, waiting = _norm(normal), state.support != state.factored
    priority = jnp.where(waiting, 2, jnp.where(state.support, 0, correlations))
    index = _first_largest(priority)
    best, leaves, chosen = priority[index], state.factored[index], slots == index
    rebuilding = state.support[index] & ~leaves
    improves = (best > 2 * eps * length) & (length > 3 * eps) & ~state.blocked
    changes = improves | (best == 2)

    ray = (base[index] - cone.apex) * cone.scale[index]
    direction, coordinates = _new_row(state, ray, index, leaves)
    shrink = jnp.where(changes, reciprocal(_norm(direction)), 0)
    axis = direction * shrink
    mix = ((chosen & ~leaves).astype(base.dtype) - dot(coordinates, state.mixes)) * shrink
    sign = jnp.where(leaves, -1, 1).astype(base.dtype)

    entering = chosen & changes & ~leaves
    support = state.support | entering
    used = jnp.sum(state.signs != 0, dtype=jnp.int32)
    is_new = lax.iota(jnp.int32, len(state.signs)) == used
    mixes = _with_row(state.mixes, mix, used)
    move = dot(jnp.where(is_new, sign * _sum(axis * residual), inside), mixes)
    move = jnp.where(support & ~rebuilding, move, 0)
    ratios = jnp.where(move < 0, state.weights / -move, jnp.inf)
    first = _first_largest(-ratios)
    step_size = jnp.minimum(ratios[first], 1)
    blocked = step_size < 1
    leaving = (slots == first) & blocked
    # A ray that leaves as it enters was rounding error, and would come back for ever.
    changes &= ~(blocked & (first == index))
    idle = ~changes & ~state.blocked

    # Rays that left have left rounding behind. The factors are rebuilt where that would show.
    excess = _excess(cone, state.weights, residual, normal, correlations)
    removed = jnp.min(state.signs) < 0
    full = changes & (used == len(state.signs) - 1)
    rebuild = full | (idle & state.idle & removed) | (changes & leaves & (shrink < eps**0.75))
    finished = idle & ((excess <= 2 * eps) | (state.idle & ~removed))
    finished |= state.finished | (state.pivots >= 10 * len(base) + 20)
    finished |= full & (jnp.sum(state.signs) >= len(state.signs) - SPARE)
    signs = jnp.where(changes & is_new, sign, state.signs)
    weights = jnp.where(leaving, 0, jnp.maximum(state.weights + step_size * move, 0))
    return Pivoting(
        weights=jnp.where(finished, state.weights, weights),
        support=support & ~leaving,
        factored=(state.factored ^ (chosen & changes)) & ~rebuild,
        axes=_with_row(state.axes, axis, used),
        mixes=mixes,
        signs=jnp.where(rebuild, 0, signs),
        blocked=blocked | rebuilding | rebuild,
        idle=idle,
        finished=finished,
        certified=jnp.where(state.finished, state.certified, excess <= 16 * eps),
        pivots=state.pivots + (~rebuilding & ~finished).astype(jnp.int32),
    )


def _first_largest(values: Array) -> Array:
    """`argmax`, which under `vmap` a CPU would share among threads, at a loss."""
    slots = lax.iota(jnp.int32, len(values))
    return jnp.min(jnp.where(values == jnp.max(values), slots, len(values) - 1))


def _with_row(matrix: Array, row: Array, index: Array) -> Array:
    # A NaN would outlive its sign of 0, and spoil the next period.
    return lax.dynamic_update_index_in_dim(matrix, jnp.where(jnp.isfinite(row), row, 0), index, 0)


def _excess(
    cone: Cone, weights: Array, residual: Array, normal: Array, correlations: Array
) -> Array:
    """By how much the residual exceeds a lower bound from duality, relative to its terms."""
    weight_sum = _sum(weights)
    slack = jnp.maximum(jnp.max(correlations), 0) * jnp.maximum(weight_sum, 1)
    lower = jnp.maximum((_sum(cone.target * normal) - slack) * reciprocal(_norm(normal)), 0)
    return (_norm(residual) - lower) / (1 + weight_sum)


def outcome(cone: Cone, state: Pivoting) -> ExactWeights:
    """The weights of `base - apex`."""
    return ExactWeights(state.weights * cone.scale, state.certified, state.pivots)


def lifted(vertices: Array) -> Array:
    """The `base` of `hull_as_cone`."""
    return jnp.pad(vertices, ((0, 0), (0, 1)))


def hull_as_cone(vertices: Array, point: Array, present: Array) -> Cone:
    """The cone whose weights, scaled to a sum of 1, give the hull's point nearest to `point`.

    Seen from the point and lifted by one dimension, the hull spans a cone. The ray of that cone
    nearest to the vertical passes through the hull's nearest point. The origin must be in or near
    the hull, or be the point.
    """
    squared = jnp.maximum(squares(vertices) - 2 * dot(vertices, point) + squares(point), 0)
    farthest = jnp.max(jnp.where(present, squared, 0))
    farthest = jnp.where(farthest > 0, farthest, 1)
    apex = jnp.append(point, -jnp.sqrt(farthest))
    vertical = (lax.iota(jnp.int32, len(apex)) == len(point)).astype(point.dtype)
    return Cone(apex, jnp.where(present, lax.rsqrt(squared + farthest), 0), vertical)


def nearest_in_hull(vertices: Array, point: Array, present: Array) -> ExactWeights:
    """Minimise ‖w @ vertices - point‖ over the simplex of the `present` vertices."""
    offsets = vertices - point[None]
    base, cone = lifted(offsets), hull_as_cone(offsets, jnp.zeros_like(point), present)
    first = start(base, capacity(min(base.shape)))
    end = lax.while_loop(lambda state: ~state.finished, partial(pivot, base, cone), first)
    exact = outcome(cone, end)
    return exact._replace(weights=exact.weights / jnp.sum(exact.weights))
