"""Projected gradient descent with spectral steps, for a block of periods at once.

It sees only Gram products. Arrays are (k, periods), so that vector lanes run along the periods.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import column_sums, dot


class Quadratic(NamedTuple):
    """For each period, minimise ½ wᵀ gram w - linearᵀ w over the simplex.

    With `heights`, minimise that plus ½ (heightsᵀ w - target)² over the orthant. The extra term
    is the cone's axis, whose one huge eigenvalue is solved for rather than descended along.
    `gram` should have a diagonal of about 1.
    """

    gram: Array
    linear: Array
    heights: Array | None = None
    target: Array | None = None


class Iterate(NamedTuple):
    weights: Array
    slope: Array
    """The gradient plus the multiplier's share: 0 on the support at the optimum, else ≥ 0."""
    rate: Array


def iterate_at(problem: Quadratic, weights: Array, rate: Array) -> Iterate:
    """One Newton step on the projection's threshold, from the support that the weights have.

    Once the support has settled, that makes the next projection exact, and it needs no sort.
    """
    gradient = dot(problem.gram, weights) - problem.linear
    support = weights > 0
    on_support = jnp.where(support, gradient, 0)
    members = support.astype(weights.dtype)
    if problem.heights is None or problem.target is None:
        shift = (column_sums(on_support) / column_sums(members))[None]
        return Iterate(weights, gradient - shift, rate)
    heights = problem.heights
    excess = dot(heights, weights) - problem.target
    shift = (excess - rate * dot(heights, on_support)) / (1 + rate * dot(heights**2, members))
    return Iterate(weights, gradient + heights[:, None] * shift[None], rate)


def step(problem: Quadratic, old: Iterate) -> Iterate:
    """Descend, project, and take the next rate from the curvature met (Barzilai and Borwein)."""
    weights = jnp.maximum(old.weights - old.rate[None] * old.slope, 0)
    if problem.heights is None:
        weights = weights * (1 / column_sums(weights))[None]
    new = iterate_at(problem, weights, old.rate)
    change = new.slope - old.slope
    curvature = column_sums((weights - old.weights) * change)
    rate = curvature / column_sums(jnp.where(weights > 0, change * change, 0))
    usable = (rate > 0) & (rate < jnp.inf)
    return new._replace(rate=jnp.where(usable, jnp.minimum(rate, 1e4), old.rate))


def descend(problem: Quadratic, start: Iterate, steps: int) -> Iterate:
    return lax.fori_loop(0, steps, lambda _, iterate: step(problem, iterate), start)


def violation(problem: Quadratic, iterate: Iterate) -> Array:
    """How far the optimality conditions are from holding.

    On the simplex this bounds the duality gap, and with it the objective's excess. On the orthant
    it does so per unit of weight.
    """
    highest = jnp.max(jnp.where(iterate.weights > 0, iterate.slope, 0), axis=0)
    return highest - jnp.minimum(jnp.min(iterate.slope, axis=0), 0)


def objective(problem: Quadratic, weights: Array) -> Array:
    """Twice the objective: the squared distance, less the period's own square."""
    value = column_sums(weights * (dot(problem.gram, weights) - 2 * problem.linear))
    if problem.heights is None or problem.target is None:
        return value
    return value + (dot(problem.heights, weights) - problem.target) ** 2
