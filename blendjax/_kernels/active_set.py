"""Exact weights for one period, by Lawson and Hanson's active-set method.

It is used where Gram products are too imprecise for descent. It works on orthonormal coordinates
and updates its factors by rank one, so it calls no LAPACK routine and batches with `vmap`.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, norms, reciprocal, squares


class ExactWeights(NamedTuple):
    weights: Array
    converged: Array
    pivots: Array


class _PivotState(NamedTuple):
    weights: Array
    support: Array
    factors: Array
    """[Q | Z]: the rows of Q = Z @ rays are an orthonormal basis of the support's rays."""
    pending: Array
    """Rays of the support that wait to be put back into the factors."""
    blocked: Array
    """Whether the last step ended at a bound, short of the support's optimum."""
    finished: Array
    pivots: Array


def _with_ray(factors: Array, ray: Array, slot: Array) -> Array:
    """The factors with `ray` in the one-hot `slot`; unchanged if that is all False."""
    width = len(ray)
    row = jnp.concatenate([ray, slot.astype(ray.dtype)])
    for _ in range(2):
        row = row - dot(dot(factors[:, :width], row[:width]), factors)
    return jnp.where(slot[:, None], (row * reciprocal(norms(row[:width])))[None], factors)


def _without_ray(factors: Array, slot: Array) -> Array:
    """Drop the ray in `slot`, after a Householder reflection that confines it to one row."""
    width = factors.shape[1] - len(slot)
    marker = slot.astype(factors.dtype)
    column = dot(factors[:, width:], marker)
    normal = column + marker * jnp.where(column < 0, -1, 1).astype(column.dtype) * norms(column)
    scaled = 2 * reciprocal(squares(normal)) * normal
    reflected = factors - scaled[:, None] * dot(normal, factors)[None]
    dropped = slot[:, None] | jnp.concatenate([jnp.zeros(width, bool), slot])[None]
    return jnp.where(dropped, 0, reflected)


def _residuals(rays: Array, target: Array, state: _PivotState) -> tuple[Array, Array]:
    """The residual, and its part normal to the support."""
    axes = state.factors[:, : len(target)]
    residual = target - dot(state.weights, rays)
    return residual, residual - dot(dot(axes, residual), axes)


def _after_leaving(factors: Array, support: Array, slot: Array) -> tuple[Array, Array]:
    """The factors and pending rays once a ray has left. Ill-conditioned factors are rebuilt."""
    ill_conditioned = jnp.max(jnp.abs(factors)) > epsilon(factors) ** -0.5
    return jnp.where(ill_conditioned, 0, _without_ray(factors, slot)), support & ill_conditioned


def _pivot(rays: Array, target: Array, state: _PivotState) -> _PivotState:
    eps, width = epsilon(rays), len(target)
    slots = jnp.arange(len(rays), dtype=jnp.int32)
    residual, normal = _residuals(rays, target, state)
    correlations = jnp.where(state.support, 0, dot(rays, normal))
    length, rebuilding = norms(normal), jnp.any(state.pending)
    priority = jnp.where(rebuilding, state.pending.astype(correlations.dtype), correlations)
    improves = (jnp.max(correlations) > 2 * eps * length) & (length > 3 * eps) & ~state.blocked
    entering = (slots == lax.argmax(priority, 0, jnp.int32)) & (improves | rebuilding)
    factors = _with_ray(state.factors, dot(entering.astype(rays.dtype), rays), entering)

    move = jnp.where(rebuilding, 0, dot(dot(factors[:, :width], residual), factors[:, width:]))
    ratios = jnp.where(move < 0, state.weights / -move, jnp.inf)
    step_size = jnp.minimum(jnp.min(ratios), 1)
    blocked = step_size < 1
    leaving = (slots == lax.argmin(ratios, 0, jnp.int32)) & blocked
    support = (state.support | entering) & ~leaving
    unchanged = (factors, state.pending & ~entering)
    factors, pending = lax.cond(
        blocked, lambda: _after_leaving(factors, support, leaving), lambda: unchanged
    )
    return _PivotState(
        weights=jnp.where(leaving, 0, jnp.maximum(state.weights + step_size * move, 0)),
        support=support,
        factors=factors,
        pending=pending,
        blocked=blocked | rebuilding,
        # A ray that leaves as it enters was rounding error, and would come back for ever.
        finished=~(improves | blocked | state.blocked) | jnp.any(entering & leaving),
        pivots=state.pivots + (~rebuilding).astype(jnp.int32),
    )


def _certified(rays: Array, target: Array, state: _PivotState) -> Array:
    """Whether the residual is within rounding of a lower bound from duality."""
    residual, normal = _residuals(rays, target, state)
    weight_sum = jnp.sum(state.weights)
    slack = jnp.maximum(jnp.max(dot(rays, normal)), 0) * jnp.maximum(weight_sum, 1)
    lower = jnp.maximum((dot(target, normal) - slack) * reciprocal(norms(normal)), 0)
    return norms(residual) - lower <= 16 * epsilon(rays) * (1 + weight_sum)


def nearest_in_cone(rays: Array, target: Array) -> ExactWeights:
    """Minimise ‖w @ rays - target‖ over w ≥ 0. A zero ray gets no weight."""
    count, width = rays.shape
    shrink, size = reciprocal(norms(rays)), norms(target)
    rays, target = rays * shrink[:, None], target * reciprocal(size)
    start = _PivotState(
        weights=jnp.zeros(count, rays.dtype),
        support=jnp.zeros(count, bool),
        factors=jnp.zeros((count, width + count), rays.dtype),
        pending=jnp.zeros(count, bool),
        blocked=jnp.array(False),
        finished=jnp.array(False),
        pivots=jnp.int32(0),
    )
    limit, pivot = 10 * count + 20, partial(_pivot, rays, target)
    end = lax.while_loop(lambda state: ~state.finished & (state.pivots < limit), pivot, start)
    return ExactWeights(end.weights * shrink * size, _certified(rays, target, end), end.pivots)


def nearest_in_hull(vertices: Array, point: Array, present: Array) -> ExactWeights:
    """Minimise ‖w @ vertices - point‖ over the simplex of the `present` vertices.

    Seen from the point and lifted by one dimension, the hull spans a cone. The ray of that cone
    nearest to the vertical passes through the hull's nearest point.
    """
    offsets = vertices - point[None]
    lengths = jnp.where(present, norms(offsets), jnp.inf)
    nearest = jnp.min(lengths)
    lift = jnp.where(nearest > 0, jnp.max(jnp.where(present, lengths, 0)), 1)
    rays = jnp.concatenate([offsets, jnp.broadcast_to(lift, (len(vertices), 1))], axis=1)
    vertical = jnp.zeros(rays.shape[1], rays.dtype).at[-1].set(1)
    exact = nearest_in_cone(jnp.where(present[:, None], rays, 0), vertical)
    return exact._replace(weights=exact.weights / jnp.sum(exact.weights))
