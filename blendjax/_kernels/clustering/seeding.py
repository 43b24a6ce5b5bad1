"""The start of both methods: a weighted sample of the periods, and k-means++ seeds in it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, inner, reciprocal
from blendjax._kernels.blocks import take
from blendjax._kernels.clustering.periods import Centered, first_least
from blendjax._kernels.compiling import compiled


class Sample(NamedTuple):
    """Centred periods, with weights by which sums over them estimate sums over all periods."""

    indices: Array
    points: Array
    lengths: Array
    weights: Array

    def squared_distances(self, centers: Array, lengths: Array) -> Array:
        """(centres, periods), for centres with these squared lengths."""
        both = lengths[:, None] + self.lengths[None]
        return jnp.maximum(both - 2 * inner(centers, self.points), 0)

    def squared_distances_from(self, rows: Array) -> Array:
        return self.squared_distances(take(self.points, rows), take(self.lengths, rows))


def draw_sample(data: Centered, size: int, key: Array) -> Sample:
    """`size` distinct periods; all of them, in order, if there are no more."""
    if size == data.periods.count:
        indices, weights = jnp.arange(size, dtype=jnp.int32), jnp.ones_like(data.lengths)
    else:
        indices, weights = _by_priority(data.lengths, size, key)
    return Sample(indices, data.rows(indices), take(data.lengths, indices), weights)


@compiled("size")
def _by_priority(lengths: Array, size: int, key: Array) -> tuple[Array, Array]:
    """Priority sampling. Far periods are likelier, so that a rare extreme can get a centre."""
    importance = 1 + lengths * reciprocal(jnp.mean(lengths))
    draws = jax.random.uniform(jax.random.fold_in(key, 1), lengths.shape, lengths.dtype)
    priorities, indices = lax.top_k(-draws / importance, size + 1)
    chances = -priorities[size] * take(importance, indices[:size])
    return indices[:size], 1 / jnp.minimum(chances, 1)


@compiled("k")
def seeds(sample: Sample, k: int, key: Array) -> Array:
    """Greedy k-means++: k distinct rows, each the best of a few drawn by squared distance."""
    weights, periods, dtype = sample.weights, len(sample.points), sample.points.dtype
    draws = jax.random.uniform(key, (k, 2 + int(math.log(k))), dtype)
    numbers = jnp.arange(periods, dtype=jnp.int32)

    def add(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        indices, nearest, taken = state
        spread = (number > 0) & jnp.any(~taken & (nearest > 0))
        chances = jnp.where(taken, 0, weights * jnp.where(spread, nearest, 1))
        cumulative = jnp.cumsum(chances)
        # Rounding must not put a draw on a row that has no chance, or past the last that has.
        reached = (cumulative[None] > draws[number][:, None] * cumulative[-1]) & (chances > 0)[None]
        last = jnp.max(jnp.where(chances > 0, numbers, 0))
        drawn = jnp.min(jnp.where(reached, numbers[None], last), axis=1)
        options = jnp.minimum(sample.squared_distances_from(drawn), nearest[None])
        best = jnp.where(number == 0, 0, first_least(dot(options, weights))[1])
        return indices.at[number].set(drawn[best]), options[best], taken | (numbers == drawn[best])

    start = (jnp.zeros(k, jnp.int32), jnp.full(periods, jnp.inf, dtype), jnp.zeros(periods, bool))
    return lax.fori_loop(0, k, add, start)[0]
