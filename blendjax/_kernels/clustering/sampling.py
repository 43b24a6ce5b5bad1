"""What both methods start from: a weighted sample of the periods, and k-means++ seeds in it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, first_least, inner, reciprocal, squares
from blendjax._kernels.blocks import take
from blendjax._kernels.clustering.periods import Weighted
from blendjax._kernels.compiling import compiled
from blendjax._kernels.rows import masked


class Sample(NamedTuple):
    """Centred periods, with weights by which sums over them estimate sums over all periods.

    Those of weight 0 only fill the array. Equal periods have equal `hashes`.
    """

    indices: Array
    points: Array
    lengths: Array
    weights: Array
    hashes: Array

    def squared_distances(self, centers: Array, lengths: Array) -> Array:
        """(centres, periods) by a product, for centres with these squared lengths."""
        both = lengths[:, None] + self.lengths[None]
        return jnp.maximum(both - 2 * inner(centers, self.points), 0)

    def squared_distances_from(self, rows: Array) -> Array:
        """(rows, periods). A row with a neighbour too near for products is computed directly."""
        lengths = take(self.lengths, rows)
        squared = self.squared_distances(take(self.points, rows), lengths)
        is_near = squared <= 1e3 * epsilon(lengths) * lengths[:, None]
        is_same = is_near & (self.hashes[None] == take(self.hashes, rows)[:, None])

        def redo(state: tuple[Array, Array]) -> tuple[Array, Array]:
            squared, doubtful = state
            row = jnp.argmax(doubtful)
            exact = squares(self.points - take(self.points, rows[row])[None])
            return squared.at[row].set(exact), doubtful.at[row].set(False)

        first = (
            jnp.where(is_same, 0, squared),
            jnp.max((is_near & ~is_same) * jnp.float32(1), 1) > 0,
        )
        return lax.while_loop(lambda state: jnp.any(state[1]), redo, first)[0]


@jax.jit
def as_sample(indices: Array, points: Array, weights: Array) -> Sample:
    points = masked(points, weights > 0)
    bits = lax.bitcast_convert_type(points, jnp.uint32).reshape(len(points), -1)
    bits += lax.iota(jnp.uint32, bits.shape[1])[None] * np.uint32(0x9E3779B9)
    for _ in range(2):  # as in MurmurHash3, so that every bit of a value moves all of its hash
        bits = (bits ^ (bits >> 16)) * np.uint32(0x85EBCA6B)
    return Sample(indices, points, squares(points), weights, jnp.sum(bits, 1, jnp.uint32))


def draw(data: Weighted, size: int, key: Array) -> tuple[Array, Array]:
    """The numbers and weights of `size` periods; all of them, in order, if there are no more."""
    if size == data.periods.count:
        return jnp.arange(size, dtype=jnp.int32), data.weights
    return _by_importance(data.lengths, data.weights, size, key)


def draw_sample(data: Weighted, size: int, key: Array) -> Sample:
    indices, weights = draw(data, size, key)
    return as_sample(indices, data.periods.rows(indices) - data.origin[None], weights)


@compiled("size")
def _by_importance(lengths: Array, weights: Array, size: int, key: Array) -> tuple[Array, Array]:
    """One draw from each stratum. Far periods are likelier, so that an extreme gets a centre."""
    parts = (weights > 0).astype(weights.dtype), weights, weights * lengths
    importance: Any = sum(part * reciprocal(jnp.sum(part)) for part in parts)
    draws = jax.random.uniform(jax.random.fold_in(key, size), (size,), weights.dtype)
    indices, whole = _drawn(importance, (jnp.arange(size, dtype=draws.dtype) + draws) / size)
    shares = take(weights, indices) * reciprocal(take(importance, indices)) * whole / size
    # A period that was drawn again passes its weight to its first place.
    is_first = jnp.append(True, indices[1:] != indices[:-1])
    groups = jnp.cumsum(is_first, dtype=jnp.int32) - 1
    repeats = take(jax.ops.segment_sum(jnp.ones_like(groups), groups, size), groups)
    return indices, jnp.where(is_first, shares * repeats.astype(shares.dtype), 0)


def _drawn(chances: Array, draws: Array) -> tuple[Array, Array]:
    """The rows at these shares of the chances' running sum, and that sum."""
    cumulative = jnp.cumsum(chances)
    method = "compare_all" if len(draws) < 32 else "scan"
    rows = jnp.searchsorted(cumulative, draws * cumulative[-1], "right", method=method)
    # Rounding must not put a draw on a row that has no chance.
    possible = jnp.take(chances, rows, mode="fill", fill_value=0) > 0
    return jnp.where(possible, rows, first_least(-chances)[1]).astype(jnp.int32), cumulative[-1]


def seeds(squared_from: Callable[[Array], Array], weights: Array, k: int, key: Array) -> Array:
    """Greedy k-means++: k distinct rows, each the best of a few drawn by squared distance."""
    periods, dtype = len(weights), weights.dtype
    draws = jax.random.uniform(key, (k, 2 + int(math.log(k))), dtype)
    numbers = jnp.arange(periods, dtype=jnp.int32)

    def add(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        indices, nearest, left = state
        chances = jnp.where(number > 0, left * nearest, 0)
        drawn = _drawn(jnp.where(jnp.max(chances) > 0, chances, left), draws[number])[0]
        options = jnp.minimum(squared_from(drawn), nearest[None])
        best = jnp.where(number == 0, 0, jnp.argmin(dot(options, weights)))
        left = jnp.where(numbers == drawn[best], 0, left)
        return indices.at[number].set(drawn[best]), options[best], left

    start = jnp.zeros(k, jnp.int32), jnp.full(periods, jnp.inf, dtype), weights
    return lax.fori_loop(0, k, add, start)[0]
