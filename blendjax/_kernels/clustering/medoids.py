"""k-medoids: swaps within a sample, then better medoids for each cluster among all periods."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, inner, squares
from blendjax._kernels.blocks import take
from blendjax._kernels.clustering.periods import Centered, cluster_means, cluster_sums, first_least
from blendjax._kernels.clustering.plan import CANDIDATES, Plan
from blendjax._kernels.clustering.seeding import Sample, draw_sample, seeds
from blendjax._kernels.compiling import compiled
from blendjax._kernels.results import Clustering

MAX_ROUNDS = 96
MAX_SAMPLED_ROUNDS = 24
MAX_RECENTERINGS = 6
RIVALS = 7
"""Periods near a cluster's mean that are compared with its medoid on all periods."""


def find_medoids(data: Centered, plan: Plan, key: Array) -> Clustering:
    medoids, converged = _search(draw_sample(data, plan.sample, key), plan.k, key)
    unlabelled = jnp.full(data.periods.count, -1, jnp.int32)
    if plan.sample < data.periods.count:
        medoids, converged = _recenter(data, medoids, unlabelled), jnp.array(False)
    representatives = data.periods.rows(medoids)
    centers = representatives - data.origin[None]
    labels = _own_labels(data.assign(centers, unlabelled)[0].labels, medoids)
    objective = jnp.sum(jnp.sqrt(data.squared_errors(centers, labels)))
    return Clustering(representatives, labels, objective, medoids, converged)


def _own_labels(labels: Array, medoids: Array) -> Array:
    """Put each medoid in its own cluster, even if it equals another."""
    return labels.at[medoids].set(jnp.arange(len(medoids), dtype=jnp.int32))


def _swap_while_better(
    medoids: Array, to_medoids: Array, candidates: Array, to_candidates: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """Make the best swap of a medoid for a candidate, until none helps. Arrays are (·, D).

    All swaps are evaluated at once from each period's two nearest medoids, as in FastPAM.
    """
    k = len(medoids)

    def swap(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        medoids, to_medoids, _, swaps = state
        first, labels = first_least(to_medoids.T)
        first, own = first[None], jnp.arange(k, dtype=jnp.int32)[:, None] == labels[None]
        second = jnp.min(jnp.where(own, jnp.inf, to_medoids), axis=0)[None]
        gain = dot(jnp.minimum(to_candidates - first, 0), weights)
        loss = inner(jnp.clip(to_candidates, first, second) - first, own * weights[None])
        is_medoid = jnp.any(candidates[:, None] == medoids[None], axis=1)
        change = jnp.where(is_medoid[:, None], jnp.inf, gain[:, None] + loss)
        entering, leaving = jnp.divmod(jnp.argmin(change), k)
        better = jnp.min(change) < -1e-5 * dot(first[0], weights) / k
        replaced = (jnp.arange(k) == leaving) & better
        medoids = jnp.where(replaced, candidates[entering], medoids)
        to_medoids = jnp.where(replaced[:, None], to_candidates[entering][None], to_medoids)
        return medoids, to_medoids, better, swaps + better.astype(jnp.int32)

    medoids, to_medoids, _, swaps = lax.while_loop(
        lambda state: state[2] & (state[3] < 4 * k),
        swap,
        (medoids, to_medoids, jnp.array(True), jnp.int32(0)),
    )
    return medoids, to_medoids, swaps > 0


@compiled("k")
def _search(sample: Sample, k: int, key: Array) -> tuple[Array, Array]:
    """The medoids' period numbers, and whether no swap within the sample helps."""
    periods = len(sample.points)
    seed_key, order_key = jax.random.split(key)
    order = jax.random.permutation(order_key, jnp.arange(periods, dtype=jnp.int32))
    rounds_in_sweep = -(-periods // CANDIDATES)
    sampled = 4 * rounds_in_sweep > MAX_ROUNDS

    def distances(rows: Array) -> Array:
        itself = rows[:, None] == jnp.arange(periods, dtype=jnp.int32)[None]
        return jnp.where(itself, 0, jnp.sqrt(sample.squared_distances_from(rows)))

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        medoids, to_medoids, idle, number = state
        positions = number * CANDIDATES + jnp.arange(CANDIDATES, dtype=jnp.int32)
        candidates = order[positions % periods]
        if sampled:  # too many periods to try them all: add those nearest the clusters' means
            totals = cluster_sums(sample.points, first_least(to_medoids.T)[1], k)
            means = cluster_means(*totals, take(sample.points, medoids))
            central = first_least(sample.squared_distances(means, squares(means)))[1]
            candidates = jnp.concatenate([candidates, central])
        medoids, to_medoids, swapped = _swap_while_better(
            medoids, to_medoids, candidates, distances(candidates), sample.weights
        )
        return medoids, to_medoids, jnp.where(swapped, 0, idle + 1), number + 1

    limit = MAX_SAMPLED_ROUNDS if sampled else MAX_ROUNDS
    first = seeds(sample, k, seed_key)
    medoids, _, idle, _ = lax.while_loop(
        lambda state: (state[2] < rounds_in_sweep) & (state[3] < limit),
        improve,
        (first, distances(first), jnp.int32(0), jnp.int32(0)),
    )
    return take(sample.indices, medoids), idle >= rounds_in_sweep


class _Recentering(NamedTuple):
    best: Array
    least: Array
    trial: Array
    rounds_left: Array


def _recenter(data: Centered, medoids: Array, unlabelled: Array) -> Array:
    """Swap medoids for members near their clusters' means, while that lowers the sum of all.

    Each swap is judged as if it were the only one, so the next round checks them together.
    """

    def improve(state: _Recentering) -> _Recentering:
        centers = data.rows(state.trial)
        found, sums, sizes = data.assign(centers, unlabelled)
        labels = _own_labels(found.labels, state.trial)
        to_means = data.squared_errors(cluster_means(sums, sizes, centers), labels)
        options = _options(state.trial, labels, to_means)
        own = data.lengths, found._replace(labels=labels)
        changes = data.periods.scan(_changes, own, data.origin, data.rows(options.reshape(-1)))[1]
        return _next_trial(state, found.squared_distances, options, changes)

    start = _Recentering(
        medoids, jnp.array(jnp.inf, data.origin.dtype), medoids, jnp.int32(MAX_RECENTERINGS)
    )
    return data.periods.while_loop(lambda state: state.rounds_left > 0, improve, start).best


@jax.jit
def _next_trial(
    state: _Recentering, squared: Array, options: Array, changes: Array
) -> _Recentering:
    total = jnp.sum(jnp.sqrt(jnp.maximum(squared, 0)))
    chosen = first_least(changes.reshape(options.shape))[1]
    trial = jnp.take_along_axis(options, chosen[:, None], axis=1)[:, 0]
    better = total < state.least
    left = jnp.where(better & jnp.any(trial != state.trial), state.rounds_left - 1, 0)
    return _Recentering(jnp.where(better, state.trial, state.best), total, trial, left)


@jax.jit
def _options(medoids: Array, labels: Array, to_means: Array) -> Array:
    """(k, 1 + RIVALS) period numbers: the medoid, and the most central of each part of its cluster.

    One from each part takes two passes over the labels, where the most central few need a sort.
    """
    periods, k = len(labels), len(medoids)
    numbers = jnp.arange(periods, dtype=jnp.int32)
    parts = labels * RIVALS + numbers % RIVALS
    central = to_means == take(jax.ops.segment_min(to_means, parts, k * RIVALS), parts)
    rivals = jax.ops.segment_min(jnp.where(central, numbers, periods), parts, k * RIVALS)
    options = jnp.column_stack([medoids, rivals.reshape(k, RIVALS)])
    return jnp.where(options < periods, options, medoids[:, None])


@jax.jit
def _changes(block: Array, counted: Array, own: Any, origin: Array, options: Array) -> Any:
    """For each option, the change in the sum of distances if it replaces its cluster's medoid."""
    lengths, (labels, first, margins) = own
    squared = lengths[:, None] + squares(options)[None] - 2 * inner(block - origin[None], options)
    clusters = jnp.arange(len(options), dtype=jnp.int32) // (1 + RIVALS)
    others = first[:, None] + jnp.where(labels[:, None] == clusters[None], margins[:, None], 0)
    after, before = (jnp.sqrt(jnp.maximum(x, 0)) for x in (jnp.minimum(squared, others), first))
    return (), dot(counted.astype(block.dtype), after - before[:, None])
