"""Algorithm 3 with spectral (Barzilai-Borwein) steps, for a block of periods at once.

The algorithm as printed is in `fitting/projected_descent.py`. This variant needs no learning rate.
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
    gradient: Array
    """The gradient of the Lagrangian: 0 on the support at the optimum, else ≥ 0."""
    multiplier: Array
    rate: Array


def iterate_at(problem: Quadratic, weights: Array, rate: Array) -> Iterate:
    """Scale the weights onto the simplex, and take a Newton step on the projection's threshold.

    Once the support has settled, that makes the next projection exact, and it needs no sort.
    """
    members = (weights > 0).astype(weights.dtype)
    if problem.heights is None or problem.target is None:
        shrink = (1 / column_sums(weights))[None]
        gradient = dot(problem.gram, weights) * shrink - problem.linear
        multiplier = -column_sums(members * gradient) / column_sums(members)
        return Iterate(weights * shrink, gradient + multiplier[None], multiplier, rate)
    heights = problem.heights
    gradient = dot(problem.gram, weights) - problem.linear
    excess = dot(heights, weights) - problem.target - rate * dot(heights, members * gradient)
    multiplier = excess / (1 + rate * dot(heights**2, members))
    return Iterate(weights, gradient + heights[:, None] * multiplier[None], multiplier, rate)


def step(problem: Quadratic, old: Iterate) -> Iterate:
    """Descend, project, and take the next rate from the curvature met (Barzilai and Borwein)."""
    moved = old.weights - old.rate[None] * old.gradient
    new = iterate_at(problem, jnp.maximum(moved, 0), old.rate)
    change = jnp.where(new.weights > 0, new.gradient - old.gradient, 0)
    rate = -old.rate * column_sums(change * old.gradient) / column_sums(change * change)
    return new._replace(rate=jnp.where(rate > 0, jnp.minimum(rate, 1e4), old.rate))


def descend(problem: Quadratic, start: Iterate, steps: int | Array) -> Iterate:
    return lax.fori_loop(0, steps, lambda _, iterate: step(problem, iterate), start)


def duality_gap(problem: Quadratic, iterate: Iterate, weight_sum: Array) -> Array:
    """A bound on the suboptimality, against any weights that sum to about `weight_sum`."""
    highest = jnp.max(jnp.where(iterate.weights > 0, iterate.gradient, 0), axis=0)
    gap = weight_sum * (highest - jnp.minimum(jnp.min(iterate.gradient, axis=0), 0))
    if problem.heights is None or problem.target is None:
        return gap
    excess = dot(problem.heights, iterate.weights) - problem.target
    return gap + (excess - iterate.multiplier) ** 2 / 2


def objective(problem: Quadratic, iterate: Iterate) -> Array:
    """Twice the objective: the squared distance, less the period's own square."""
    value = column_sums(iterate.weights * (iterate.gradient - problem.linear))
    if problem.heights is None or problem.target is None:
        return value - iterate.multiplier
    height = dot(problem.heights, iterate.weights)
    return value - iterate.multiplier * height + (height - problem.target) ** 2
