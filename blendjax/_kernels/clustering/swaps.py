"""k-medoids within a sample: swap medoids for other periods while that lowers the sum.

A round judges every swap with a pool of candidates at once, as in FastPAM. It then makes the
promising ones in turn, as in FasterPAM (Schubert and Rousseeuw, 2021).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, first_least, reciprocal, squares
from blendjax._kernels.blocks import fold_blocks, take
from blendjax._kernels.clustering.periods import cluster_sums
from blendjax._kernels.clustering.plan import CANDIDATES, Plan
from blendjax._kernels.clustering.sampling import Sample, seeds
from blendjax._kernels.compiling import compiled

MAX_ROUNDS = 96
MAX_SAMPLED_ROUNDS = 32
REST = 12
"""Rounds until a central period is tried again, which gives the next most central a turn."""


class _Nearest(NamedTuple):
    """Two medoids for each period, the nearer first, and its distances to them."""

    label: Array
    first: Array
    other: Array
    second: Array


def _two_nearest(to_medoids: Array) -> _Nearest:
    first, label = first_least(to_medoids, 0)
    own = lax.iota(jnp.int32, len(to_medoids))[:, None] == label[None]
    second, other = first_least(jnp.where(own, jnp.inf, to_medoids), 0)
    return _Nearest(label, first, other, second)


def _changes(near: _Nearest, to_candidates: Array, weights: Array, k: int) -> Array:
    """(k, candidates) by how much each swap changes the sum, from (periods, candidates)."""
    first, second = near.first[:, None], near.second[:, None]
    gains = dot(weights, jnp.minimum(to_candidates - first, 0))
    losses = weights[:, None] * (jnp.clip(to_candidates, first, second) - first)
    return gains[None] + cluster_sums(losses, near.label, k)


def _swapped(near: _Nearest, slot: Array, distances: Array) -> _Nearest:
    """With a new medoid in `slot`, the nearer two of it and the old two.

    Another medoid may be nearer still. The sum is then overestimated, so a swap that seems to
    lower it still does.
    """
    label, first, other, second = near
    left = label == slot
    label, first = jnp.where(left, other, label), jnp.where(left, second, first)
    second = jnp.where(left | (other == slot), jnp.inf, second)
    leads, follows = distances < first, distances <= second
    other = jnp.where(leads, label, jnp.where(follows, slot, other))
    second = jnp.where(leads, first, jnp.minimum(distances, second))
    return _Nearest(jnp.where(leads, slot, label), jnp.minimum(distances, first), other, second)


def _round(
    medoids: Array, to_medoids: Array, pool: Array, to_pool: Array, by_period: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The medoids, the distances to them, and whether any changed. `by_period` is `to_pool.T`."""
    k, near = len(medoids), _two_nearest(to_medoids)
    least = -1e-5 * dot(near.first, weights) / k

    def add(changes: Array, block: tuple, _: Array, unseen: Array) -> Array:
        return changes + _changes(block[0], block[1], block[2] * unseen, k)

    zeros, limit = jnp.zeros((k, len(pool)), weights.dtype), max(2**19 // len(pool), k)
    changes = jnp.min(fold_blocks(add, zeros, (near, by_period, weights), limit), axis=0)
    is_free = (weights > 0).at[medoids].set(False)
    promise = jnp.where(take(is_free, pool) & (changes < least), changes * reciprocal(least), 0)
    promise, order = lax.top_k(promise.astype(jnp.float32), min(len(pool), k + 32))

    def swap(number: Array, state: tuple) -> tuple:
        medoids, sources, near = state
        candidate = order[number]
        distances = to_pool[candidate]
        change = _changes(near, distances[:, None], weights, k)[:, 0]
        slot = jnp.argmin(change).astype(jnp.int32)
        better = (change[slot] < least) & ~jnp.any(medoids == pool[candidate])
        near = jax.tree.map(
            lambda *pair: jnp.where(better, *pair), _swapped(near, slot, distances), near
        )
        replaced = better & (lax.iota(jnp.int32, k) == slot)
        medoids = jnp.where(replaced, pool[candidate], medoids)
        return medoids, jnp.where(replaced, candidate, sources), near

    state = medoids, jnp.full(k, -1, jnp.int32), near
    medoids, sources, _ = lax.fori_loop(0, jnp.sum(promise > 0, dtype=jnp.int32), swap, state)
    to_medoids = jnp.where(sources[:, None] < 0, to_medoids, take(to_pool, sources))
    return medoids, to_medoids, jnp.any(sources >= 0)


@compiled("plan")
def search(sample: Sample, plan: Plan, key: Array) -> tuple[Array, Array]:
    """The medoids' period numbers, and whether no swap within the sample helps."""
    (periods, k), weights = (len(sample.points), plan.k), sample.weights
    numbers = jnp.arange(periods, dtype=jnp.int32)
    if plan.pairs:
        pairs = jnp.sqrt(sample.squared_distances_from(numbers))
        sweep, limit = 1, MAX_ROUNDS
    else:
        order = jax.random.permutation(jax.random.fold_in(key, 0), numbers)
        sweep, limit = -(-periods // plan.in_turn), MAX_SAMPLED_ROUNDS

    def distances(rows: Array) -> Array:
        return take(pairs, rows) if plan.pairs else jnp.sqrt(sample.squared_distances_from(rows))

    def pool_for(to_medoids: Array, untried: Array, number: Array) -> tuple[Array, Array, Array]:
        if plan.pairs:
            return numbers, pairs, pairs
        # Too many periods to try them all: some in turn, and those nearest the clusters' means.
        in_turn = order[
            (number * plan.in_turn + jnp.arange(plan.in_turn, dtype=jnp.int32)) % periods
        ]
        labels = first_least(to_medoids, 0)[1]
        means = cluster_sums(weights[:, None] * sample.points, labels, k)
        means *= reciprocal(cluster_sums(weights, labels, k))[:, None]
        to_means = jnp.where(
            untried[None], sample.squared_distances(means, squares(means)), jnp.inf
        )
        each = -(-CANDIDATES // k)
        parts = jnp.pad(to_means, ((0, 0), (0, -periods % each)), constant_values=jnp.inf)
        central = first_least(parts.reshape(k * each, -1))[1].reshape(k, each)
        central += parts.shape[1] // each * jnp.arange(each, dtype=jnp.int32)[None]
        pool = jnp.append(in_turn, jnp.minimum(central, periods - 1))
        to_pool = distances(pool)
        return pool, to_pool, to_pool.T

    def improve(state: tuple) -> tuple:
        medoids, to_medoids, due, idle, number = state
        pool = pool_for(to_medoids, (due <= number) & (weights > 0), number)
        medoids, to_medoids, swapped = _round(medoids, to_medoids, *pool, weights)
        due = due.at[pool[0]].set(number + REST)
        return medoids, to_medoids, due, jnp.where(swapped, 0, idle + 1), number + 1

    first = seeds(lambda rows: distances(rows) ** 2, weights, k, key)
    medoids, *_, idle, _ = lax.while_loop(
        lambda state: (state[3] < sweep) & (state[4] < limit),
        improve,
        (first, distances(first), jnp.zeros_like(numbers), jnp.int32(0), jnp.int32(0)),
    )
    return take(sample.indices, medoids), idle >= sweep
