"""Exact weights for one period, by Lawson and Hanson's active-set method.

Descent hands over where Gram products are too coarse. This works on orthonormal coordinates and
updates its factors by rank one, so it calls no LAPACK routine and batches with `vmap`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, norms, reciprocal, squares


class Exact(NamedTuple):
    weights: Array
    converged: Array
    pivots: Array


class _State(NamedTuple):
    weights: Array
    support: Array
    factors: Array
    """[Q | Z]: the rows of Q = Z @ rays are an orthonormal basis of the support's rays."""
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
    """Reflect the basis so that only the row in `slot` involves that ray, and drop the row."""
    width = factors.shape[1] - len(slot)
    marker = slot.astype(factors.dtype)
    column = dot(factors[:, width:], marker)
    mirror = column + marker * jnp.where(column < 0, -1, 1).astype(column.dtype) * norms(column)
    reflected = (
        factors - (2 * reciprocal(squares(mirror)) * mirror)[:, None] * dot(mirror, factors)[None]
    )
    dropped = slot[:, None] | jnp.concatenate([jnp.zeros(width, bool), slot])[None]
    return jnp.where(dropped, 0, reflected)


def _residuals(rays: Array, target: Array, state: _State) -> tuple[Array, Array, Array]:
    """The residual, its coordinates along the support, and its part normal to the support."""
    axes = state.factors[:, : len(target)]
    residual = target - dot(state.weights, rays)
    along = dot(axes, residual)
    return residual, along, residual - dot(along, axes)


def _pivot(rays: Array, target: Array, state: _State) -> _State:
    eps, width = epsilon(rays), len(target)
    slots = jnp.arange(len(rays), dtype=jnp.int32)
    residual, _, normal = _residuals(rays, target, state)
    gains = jnp.where(state.support, 0, dot(rays, normal))
    length = norms(normal)
    improves = (jnp.max(gains) > 2 * eps * length) & (length > eps)
    entering = (slots == lax.argmax(gains, 0, jnp.int32)) & improves & ~state.blocked
    factors = _with_ray(state.factors, dot(entering.astype(rays.dtype), rays), entering)

    move = dot(dot(factors[:, :width], residual), factors[:, width:])
    room = jnp.where(move < 0, state.weights / -move, jnp.inf)
    reach = jnp.minimum(jnp.min(room), 1)
    blocked = reach < 1
    leaving = (slots == lax.argmin(room, 0, jnp.int32)) & blocked
    return _State(
        weights=jnp.where(leaving, 0, jnp.maximum(state.weights + reach * move, 0)),
        support=(state.support | entering) & ~leaving,
        factors=lax.cond(blocked, _without_ray, lambda kept, _: kept, factors, leaving),
        blocked=blocked,
        # A ray that leaves as it enters was rounding error, and would come back for ever.
        finished=~(improves | blocked | state.blocked) | jnp.any(entering & leaving),
        pivots=state.pivots + 1,
    )


def _certified(rays: Array, target: Array, state: _State) -> Array:
    """Whether the residual is within rounding of a lower bound from duality."""
    residual, _, normal = _residuals(rays, target, state)
    mass = jnp.sum(state.weights)
    slack = jnp.maximum(jnp.max(dot(rays, normal)), 0) * jnp.maximum(mass, 1)
    lower = jnp.maximum((dot(target, normal) - slack) * reciprocal(norms(normal)), 0)
    return norms(residual) - lower <= 16 * epsilon(rays) * (1 + mass)


def nearest_in_cone(rays: Array, target: Array) -> Exact:
    """Minimise ‖w @ rays - target‖ over w ≥ 0. A zero ray gets no weight."""
    count, width = rays.shape
    shrink, size = reciprocal(norms(rays)), norms(target)
    rays, target = rays * shrink[:, None], target * reciprocal(size)
    start = _State(
        weights=jnp.zeros(count, rays.dtype),
        support=jnp.zeros(count, bool),
        factors=jnp.zeros((count, width + count), rays.dtype),
        blocked=jnp.array(False),
        finished=jnp.array(False),
        pivots=jnp.int32(0),
    )
    end = lax.while_loop(
        lambda state: ~state.finished & (state.pivots < 10 * count + 20),
        lambda state: _pivot(rays, target, state),
        start,
    )
    return Exact(end.weights * shrink * size, _certified(rays, target, end), end.pivots)


def nearest_in_hull(vertices: Array, point: Array, present: Array) -> Exact:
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
