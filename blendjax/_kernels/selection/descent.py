"""Bounds on distances to the hull, by Algorithm 3 with spectral (Barzilai-Borwein) steps.

The algorithm as printed is in `fitting/projected_descent.py`. This variant needs no learning rate
and no factor of the Gram matrix, which changes with every pick, and it resumes from weights alone.
Arrays are (vertices, periods), so that vector lanes run along the periods.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import column_sums, dot, epsilon, reduce_together
from blendjax._kernels.selection.hull import Hull

SAFE = 32
"""A bound allows for this many ε of rounding, as a share of the squares that it comes from."""
FIRST_RATE = 0.3


class Bounds(NamedTuple):
    """What descent knows of the distances of a block of periods.

    Attributes:
        weights: Where descent has got to.
        upper: No distance is above this, rounding included.
        lower: Nor below this. Where it is `measured`, this is the distance itself.
        measured: Whether the duality gap and the rounding are within the certificate's limit.
        stalled: Whether the gap is down to rounding, so that further steps are of no use.
    """

    weights: Array
    upper: Array
    lower: Array
    measured: Array
    stalled: Array


def descend(
    hull: Hull, products: Array, square: Array, sizes: Array, weights: Array, steps: int, flat: bool
) -> Bounds:
    """Bound each period's distance to the hull of its first `sizes` vertices, from `weights` on.

    `products` are the periods' with the vertices, and `square` with themselves. `flat` unrolls.
    """
    eps, largest = epsilon(square), hull.largest
    present = lax.iota(sizes.dtype, len(products))[:, None] < sizes[None]
    linear = jnp.where(present, products / hull.scale, -float(jnp.finfo(square.dtype).max) / 8)
    square = square / hull.scale

    def step(_: Array, old: tuple[Array, ...]) -> tuple[Array, ...]:
        weights, before, mean, rate = old
        # Once the support has settled, a gradient of mean 0 on it makes this projection exact.
        weights = jnp.maximum(weights - rate * before, 0)
        total = column_sums(weights)[None]
        gradient = dot(hull.gram, weights) / total - linear - mean
        members = (weights > 0).astype(weights.dtype)
        change = members * (gradient - before)
        terms = members, members * before, change, change * before, change * change
        count, old_sum, drift, along, bend = (
            x[None] for x in reduce_together([(lax.add, term, 0) for term in terms])
        )
        shift = (old_sum + drift) / count
        along, bend = along - shift * old_sum, bend - shift * (2 * drift - shift * count)
        spectral = -rate * along / jnp.maximum(bend, eps**4)
        rate = jnp.where(spectral > 0, jnp.minimum(spectral, 1e4), rate)
        return weights / total, gradient - shift, mean + shift, rate

    # With no gradient the first step stays put, and so finds the gradient with no code of its own.
    ones = jnp.ones_like(square)[None]
    start = weights, jnp.zeros_like(weights), 0 * ones, FIRST_RATE * ones
    weights, gradient, mean, _ = lax.fori_loop(0, steps + 1, step, start, unroll=flat)
    terms = (lax.add, weights * gradient, 0), (lax.add, weights * linear, 0)
    slope, reach, least = reduce_together([*terms, (lax.min, gradient, np.inf)])
    value = jnp.maximum(square + mean[0] + slope - reach, 0)
    gap = 2 * (slope - least)

    rounding = SAFE * eps * max(1, hull.vertices.shape[1] / 2048) ** 0.5 * (square + largest)
    # The distance is within 32 ε of the longest vector, with rounding at an eighth of its limit.
    measured = (gap + rounding / 8) ** 2 < (64 * eps) ** 2 * value * jnp.maximum(square, largest)
    lower = jnp.where(measured, value, jnp.fmax(value - gap - rounding, 0))
    upper, lower = (jnp.sqrt(x) * jnp.sqrt(hull.scale) for x in (value + rounding, lower))
    return Bounds(weights, upper, lower, measured, gap < rounding / 16)


def to_segment(to_first: Array, to_second: Array, length: Array, slack: Array | float) -> Array:
    """An upper bound on the distance to a segment, from three squared distances.

    `slack` is the size of any further squares that those were computed from.
    """
    along = (to_first - to_second + length) / 2
    share = jnp.clip(along / jnp.where(length > 0, length, 1), 0, 1)
    rounding = SAFE * epsilon(length) * (to_first + to_second + length + slack)
    return jnp.sqrt(jnp.maximum(to_first - share * (2 * along - share * length), 0) + rounding)
