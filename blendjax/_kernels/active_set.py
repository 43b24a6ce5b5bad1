"""Exact weights for one period, by Lawson and Hanson's active-set method.

It is used where Gram products are too imprecise, and works on orthonormal coordinates. A pivot has
no branch and only appends a row to the factors, so under `vmap` it is a few batched products.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import cones
from blendjax._kernels.arithmetic import dot, epsilon, reciprocal
from blendjax._kernels.cones import Cone

SPARE = 4
"""Rows of the factors that a support must leave free."""
FAR = 16
"""The `Cone.reach` from which a ray's rounding would show in the bound."""


class ExactWeights(NamedTuple):
    weights: Array
    doubt: Array
    """The squared distance is at most this much above the least."""
    pivots: Array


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
        turns: The pivots, and those that only rebuilt the factors.
        fall: The most by which the residual has been below its first length of 1.
        stale: The turns since then.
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
    pivots: Array
    turns: Array
    fall: Array
    stale: Array


def capacity(support: int) -> int:
    """Rows of the factors for a support of this size, with room for rays to come and go."""
    return support * 5 // 4 + 2 * SPARE


def start(rays: Any, rows: int) -> Pivoting:
    """The first state. A period whose support outgrows the `rows` ends uncertified."""
    (count, width), zeros = rays.shape, partial(jnp.zeros, dtype=rays.dtype)
    factors = zeros((rows, width)), zeros((rows, count)), zeros(rows)
    none, no = jnp.zeros(count, bool), jnp.zeros((), bool)
    return Pivoting(
        zeros(count),
        none,
        none,
        *factors,
        no,
        no,
        no,
        jnp.int32(0),
        jnp.int32(0),
        zeros(()),
        jnp.int32(0),
    )


def restarted(state: Pivoting, fresh: Array) -> Pivoting:
    """The state for a new period if `fresh`. Rows whose sign is 0 need not be cleared."""
    cleared = Pivoting(*(jnp.where(fresh, jnp.zeros_like(part), part) for part in state))
    return cleared._replace(axes=state.axes, mixes=state.mixes)


def _sum(vector: Array) -> Array:
    """The sum as a product, which under `vmap` is several times faster on a CPU."""
    return dot(vector, jnp.ones(len(vector), vector.dtype))


def _norm(vector: Array) -> Array:
    return jnp.sqrt(_sum(vector * vector))


def _residuals(rays: Array, state: Pivoting, tilt: Any = 0) -> tuple[Array, Array, Array, Array]:
    """The residual, its coordinates, its part normal to the span, and that times each ray."""
    vertical = lax.iota(jnp.int32, rays.shape[1]) == rays.shape[1] - 1
    residual = vertical.astype(rays.dtype) - dot(state.weights, rays)
    inside = state.signs * dot(state.axes, residual)
    normal = residual - dot(inside + tilt, state.axes)
    return residual, inside, normal, dot(rays, normal)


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


def pivot(rays: Array, state: Pivoting) -> Pivoting:
    """Let one ray enter or leave the factors, and step toward the support's optimum."""
    eps, slots = epsilon(rays), lax.iota(jnp.int32, len(rays))
    residual, inside, normal, correlations = _residuals(rays, state)
    length, waiting = _norm(normal), state.support != state.factored
    priority = jnp.where(waiting, 2, jnp.where(state.support, 0, correlations))
    index = _first_largest(priority)
    best, leaves, chosen = priority[index], state.factored[index], slots == index
    rebuilding = state.support[index] & ~leaves
    improves = (best > 2 * eps * length) & (length > 3 * eps) & ~state.blocked
    changes = (improves | (best == 2)) & ~state.finished

    direction, coordinates = _new_row(state, rays[index], index, leaves)
    shrink = jnp.where(changes, reciprocal(_norm(direction)), 0)
    axis = direction * shrink
    mix = ((chosen & ~leaves).astype(rays.dtype) - dot(coordinates, state.mixes)) * shrink
    sign = jnp.where(leaves, -1, 1).astype(rays.dtype)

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
    removed = jnp.min(state.signs) < 0
    full = changes & (used == len(state.signs) - 1)
    rebuild = full | (idle & state.idle & removed) | (changes & leaves & (shrink < eps**0.75))
    size = 1 + _sum(state.weights)
    excess = _norm(residual) - _lower_bound(normal, jnp.max(correlations) * size)
    finished = idle & ((excess <= 2 * eps * size) | (state.idle & ~removed))
    # Rays can also come and go in a circle, for rounding alone.
    fall = 1 - _norm(residual)
    stale = jnp.where(fall > state.fall + eps, 0, state.stale + 1)
    finished |= (stale > 2 * len(state.signs)) & ~state.blocked & (best < 2)
    finished |= state.finished | (state.turns >= 20 * len(rays) + 40)
    finished |= full & (jnp.sum(state.signs) >= len(state.signs) - SPARE)
    rebuild &= ~finished  # `outcome` needs the factors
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
        pivots=state.pivots + (~rebuilding & ~finished).astype(jnp.int32),
        turns=state.turns + 1,
        fall=jnp.maximum(fall, state.fall),
        stale=stale,
    )


def _first_largest(values: Array) -> Array:
    """`argmax`, which under `vmap` a CPU would share among threads, at a loss."""
    slots = lax.iota(jnp.int32, len(values))
    return jnp.min(jnp.where(values == jnp.max(values), slots, len(values) - 1))


def _with_row(matrix: Array, row: Array, index: Array) -> Array:
    # A NaN would outlive its sign of 0, and spoil the next period.
    return lax.dynamic_update_index_in_dim(matrix, jnp.where(jnp.isfinite(row), row, 0), index, 0)


def _lower_bound(normal: Array, slack: Array) -> Array:
    """On any residual, by duality, if no blend's product with `normal` is above `slack`."""
    return jnp.maximum((normal[-1] - jnp.maximum(slack, 0)) * reciprocal(_norm(normal)), 0)


def outcome(cone: Cone, state: Pivoting) -> ExactWeights:
    """The weights so far, and how far they can be from the best."""
    # A far ray's product must be surely negative, so the normal is tilted away from those in use.
    far = (state.factored & (cone.reach > FAR)).astype(cone.rays.dtype)
    length = jnp.sqrt(jnp.maximum(1 - dot(state.weights, cone.rays[:, -1]), 0))
    tilt = 4 * epsilon(far) * length * state.signs * dot(state.mixes, far)
    residual, _, normal, correlations = _residuals(cone.rays, state, tilt)
    bounds = _norm(residual), _lower_bound(normal, jnp.max(correlations * cone.reach))
    upper, lower = (cones.squared_distance(cone, bound) for bound in bounds)
    weights = cones.weights_of(cone, state.weights)
    return ExactWeights(weights, jnp.maximum(upper - lower, 0), state.pivots)


def solve(cone: Cone) -> ExactWeights:
    """Pivot until the weights are the best, or for some twenty pivots a ray."""
    first = start(cone.rays, capacity(min(cone.rays.shape)))
    end = lax.while_loop(lambda state: ~state.finished, partial(pivot, cone.rays), first)
    return outcome(cone, end)
