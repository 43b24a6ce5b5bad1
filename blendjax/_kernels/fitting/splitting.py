"""Douglas-Rachford splitting (ADMM) with Anderson acceleration, for a block of periods at once.

One matrix serves every period, so a step is one product and one absolute value, with no sort, sum
or branch. Arrays are (k, periods), so that vector lanes run along the periods. The iterate's
positive entries are the weights, and its negative ones the multipliers of w ≥ 0.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon

RUN = 5
"""Steps between two averagings."""
ROUND = 3 * RUN
"""Steps between two checks of the duality gap."""


class Splitting(NamedTuple):
    """Minimises ½ wᵀ gram w - linearᵀ w over the simplex.

    With `heights`, it minimises that plus ½ (heightsᵀ w - target)² over the orthant. The extra
    term is the cone's axis, kept apart because its one huge eigenvalue would swamp the others.
    """

    gram: Array
    heights: Array | None
    penalty: Array
    reflection: Array
    """(k, k) a step is z ← reflection @ |z| + a constant for each period."""
    pull: Array
    """(k,) the part of that constant which brings the weights to their sum or target."""


def splitting_of(gram: Array, heights: Array | None, unit: Array) -> Splitting:
    """`unit` is the mean of the diagonal of `gram`."""
    k = len(gram)
    # ADMM's rho. The more weights end at zero, the larger it should be.
    rho = min((k / 20) ** 0.3, 2)
    penalty = rho * jnp.where(unit > 0, unit, 1)
    identity = jnp.eye(k, dtype=gram.dtype)
    system = gram / penalty + identity
    # Newton-Schulz. The eigenvalues lie in [1, 1 + k / rho], so the count of steps is known.
    first = 2 / (2 + k / rho)
    count = math.ceil(math.log2(-math.log(epsilon(gram)) / first))
    inverse = lax.fori_loop(0, count, lambda _, x: 2 * x - dot(x, dot(system, x)), first * identity)
    along = jnp.sum(inverse, 0) if heights is None else dot(inverse, heights)
    pull = 2 * along / (jnp.sum(along) if heights is None else penalty + dot(heights, along))
    reflection = 2 * inverse - pull[:, None] * along[None] - identity
    return Splitting(gram, heights, penalty, reflection, pull)


def _constant(splitting: Splitting, linear: Array, target: Array) -> Array:
    constant = (dot(splitting.reflection, linear) + linear) / splitting.penalty
    return constant + splitting.pull[:, None] * target[None]


def state_at(splitting: Splitting, linear: Array, target: Array, weights: Array) -> Array:
    """The state that stands for these weights, with the multipliers that suit them best."""
    weights = jnp.maximum(weights, 0)
    gradient = dot(splitting.gram, weights) - linear
    along = jnp.ones_like(weights) if splitting.heights is None else splitting.heights[:, None]
    level = jnp.sum(weights * gradient, 0) / jnp.sum(weights * along, 0)
    multipliers = jnp.maximum(gradient - along * level[None], 0) / splitting.penalty
    state = jnp.where(weights > 0, weights, -multipliers) - _constant(splitting, linear, target)
    return jnp.where(jnp.isfinite(state), state, 0)


def advance(
    splitting: Splitting, linear: Array, target: Array, state: Array, unroll: bool
) -> tuple[Array, Array]:
    """The state and the iterate `ROUND` steps later. A cold start is zero.

    The state is the iterate less its constant, which lets a step do without a second sum.
    Unrolled steps run faster, and take longer to compile.
    """
    reflection, constant = splitting.reflection, _constant(splitting, linear, target)

    def step(old: Array) -> Array:
        return dot(reflection, lax.abs(lax.add(old, constant)))

    @jax.jit
    def run(old: Array) -> Array:
        old = lax.fori_loop(0, RUN - 1, lambda _, x: step(x), old, unroll=unroll)
        return (old + step(old)) / 2  # reflections alone can oscillate for ever

    # Anderson's extrapolation, from two runs, cancels the slowest mode of each period.
    middle = run(state)
    end = run(middle)
    change = end - middle
    bend = change - (middle - state)
    share = jnp.sum(change * bend, 0) / (jnp.sum(bend * bend, 0) + jnp.finfo(bend.dtype).tiny)
    state = run(end - jnp.clip(share, -30, 0.5)[None] * change)
    return state, state + constant


def evaluate(
    splitting: Splitting, linear: Array, target: Array, weight_sum: Array, iterate: Array
) -> tuple[Array, Array, Array]:
    """Feasible weights, twice their objective, and a bound on its excess over the optimum.

    For a cone the bound holds against any weights that sum to about `weight_sum`.
    """
    weights, heights = jnp.maximum(iterate, 0), splitting.heights
    if heights is None:
        total = jnp.sum(weights, 0)
        gradient = dot(splitting.gram, weights) / total[None] - linear
        value = jnp.sum(weights * (gradient - linear), 0) / total
        highest = jnp.max(jnp.where(weights > 0, gradient, -jnp.inf), 0)
        return weights / total[None], value, highest - jnp.min(gradient, 0)
    gradient = dot(splitting.gram, weights) - linear
    value = jnp.sum(weights * (gradient - linear), 0)
    members = jnp.where(iterate > 0, heights[:, None], 0)
    excess = jnp.sum(members * weights, 0) - target
    # Any multiplier gives a bound. This one comes nearest to a gradient of 0 on the support.
    penalty = splitting.penalty
    multiplier = penalty * excess - jnp.sum(members * gradient, 0)
    multiplier /= penalty + jnp.sum(members * members, 0)
    gradient = gradient + heights[:, None] * multiplier[None]
    spread = jnp.max(jnp.where(iterate > 0, gradient, 0), 0) - jnp.minimum(jnp.min(gradient, 0), 0)
    return weights, value + excess**2, weight_sum * spread + (excess - multiplier) ** 2 / 2
