"""k-medoids: swaps within a sample, then better medoids for each cluster among all periods."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from blendjax._kernels.arithmetic import dot, first_least, inner, reciprocal, squares
from blendjax._kernels.blocks import BlockSizes, fold_blocks, take
from blendjax._kernels.clustering.periods import Moves, Weighted, pass_step
from blendjax._kernels.clustering.plan import Plan
from blendjax._kernels.clustering.sampling import draw_sample
from blendjax._kernels.clustering.swaps import search
from blendjax._kernels.results import Clustering
from blendjax._kernels.rows import masked

MAX_RECENTERINGS = 6
RIVALS = 7
"""Periods near a cluster's mean that are compared with its medoid on all periods."""


def find_medoids(data: Weighted, plan: Plan, key: Array) -> Clustering:
    medoids, converged = search(draw_sample(data, plan.sample, key), plan, key)
    passes = jnp.int32(1)
    if plan.sample < data.periods.count:
        (medoids, rounds), converged = _recenter(data, medoids), jnp.array(False)
        passes += 3 * rounds
    representatives = data.periods.rows(medoids)
    labels, objective = _labels_and_sum(data.assign(representatives), medoids, data.weights)
    return Clustering(representatives, labels, objective, medoids, converged, passes=passes)


@jax.jit
def _labels_and_sum(found: Moves, medoids: Array, weights: Array) -> tuple[Array, Array]:
    """Each medoid is in its own cluster, even if it equals another."""
    labels = found.labels.at[medoids].set(jnp.arange(len(medoids), dtype=jnp.int32))
    return labels, jnp.sum(weights * jnp.sqrt(found.errors))


class _Recentering(NamedTuple):
    best: Array
    least: Array
    trial: Array
    going: Array
    rounds: Array


def _recenter(data: Weighted, medoids: Array) -> tuple[Array, Array]:
    """Swap medoids for members near their clusters' means, while that lowers the sum of all.

    Each swap is judged as if it were the only one, so the next round checks them together.
    """

    def improve(state: _Recentering) -> _Recentering:
        centers = data.periods.rows(state.trial)
        found = data.assign(centers)
        labels, total = _labels_and_sum(found, state.trial, data.weights)
        means = centers + found.sums * reciprocal(found.sizes)[:, None]
        options = _options(state.trial, labels, data.squared_errors(means, labels), data.weights)
        rows = data.periods.rows(options.reshape(-1)) - data.origin[None]
        own = data.weights, data.lengths, labels
        changes = data.periods.scan(_changes, own, data.origin, rows)[1]
        return _next_trial(state, total, options, changes)

    unknown = jnp.array(jnp.inf, data.origin.dtype)
    start = _Recentering(medoids, unknown, medoids, jnp.array(True), jnp.int32(0))
    end = data.periods.while_loop(
        lambda state: state.going & (state.rounds < MAX_RECENTERINGS), improve, start
    )
    return end.best, end.rounds


@jax.jit
def _next_trial(state: _Recentering, total: Array, options: Array, changes: Array) -> _Recentering:
    chosen = first_least(changes.reshape(options.shape))[1]
    trial = jnp.take_along_axis(options, chosen[:, None], axis=1)[:, 0]
    better = total < state.least
    best, going = jnp.where(better, state.trial, state.best), jnp.any(trial != state.trial)
    return _Recentering(best, total, trial, better & going, state.rounds + 1)


@jax.jit
def _options(medoids: Array, labels: Array, to_means: Array, weights: Array) -> Array:
    """(k, 1 + RIVALS) period numbers: the medoid, and the most central of each part of its cluster.

    One from each part takes two passes over the labels, where the most central few need a sort.
    """
    periods, k = len(labels), len(medoids)
    numbers = jnp.arange(periods, dtype=jnp.int32)
    parts = jnp.where(weights > 0, labels * RIVALS + numbers % RIVALS, k * RIVALS)
    central = to_means == take(jax.ops.segment_min(to_means, parts, k * RIVALS), parts)
    rivals = jax.ops.segment_min(jnp.where(central, numbers, periods), parts, k * RIVALS)
    options = jnp.column_stack([medoids, rivals.reshape(k, RIVALS)])
    return jnp.where(options < periods, options, medoids[:, None])


@pass_step
def _changes(points: Array, own: Any, origin: Array, options: Array, sizes: BlockSizes) -> Any:
    """For each option, the change in the sum of distances if it replaces its cluster's medoid."""
    clusters = jnp.arange(len(options), dtype=jnp.int32)[None] // (1 + RIVALS)

    def add(changes: Array, block: tuple, _: Array, unseen: Array) -> Array:
        rows, weights, lengths, labels = block
        products = inner(masked(rows - origin[None], weights > 0), options)
        squared = lengths[:, None] + squares(options)[None] - 2 * products
        is_own, to_medoids = labels[:, None] == clusters, squared[:, :: 1 + RIVALS]
        first = jnp.min(to_medoids, axis=1, keepdims=True)
        second = jnp.min(jnp.where(is_own[:, :: 1 + RIVALS], jnp.inf, to_medoids), 1, keepdims=True)
        nearest = jnp.minimum(squared, jnp.where(is_own, second, first))
        after, before = (jnp.sqrt(jnp.maximum(x, 0)) for x in (nearest, first))
        return changes + dot(weights * unseen, after - before)

    zeros, limit = jnp.zeros_like(options[:, 0]), sizes.product // sum(options.shape)
    return (), fold_blocks(add, zeros, (points, *own), limit)
