"""k-means: Lloyd's algorithm, with most steps taken on the periods near a boundary.

After its first steps, Lloyd's algorithm moves only periods that are almost as near to another
centre as to their own. So each pass over all periods is followed by cheap steps on a working set
of those, while the others keep their labels. Only a pass that moves nothing ends the search, so
the result is a fixed point of the plain algorithm.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import epsilon
from blendjax._kernels.blocks import take
from blendjax._kernels.clustering.periods import (
    Assignment,
    Centered,
    cluster_means,
    cluster_sums,
    first_least,
    nearest,
)
from blendjax._kernels.clustering.plan import Plan
from blendjax._kernels.clustering.seeding import draw_sample, seeds
from blendjax._kernels.compiling import compiled
from blendjax._kernels.results import Clustering

STEPS_BETWEEN_PASSES = 8
MOMENTUM = 0.7
PASSES_WITH_MOMENTUM = 10
"""Momentum carries the centres past poor optima. Without it, no step raises the objective."""


class _State(NamedTuple):
    centers: Array
    labels: Array
    converged: Array
    passes: Array


def lloyd(data: Centered, plan: Plan, key: Array, max_passes: Any) -> Clustering:
    def improve(state: _State) -> _State:
        found, sums, sizes = data.assign(state.centers, state.labels)
        farthest = first_least(-found.squared_distances)[1][None]
        centers, converged = _update(state, found, sums, sizes, data.rows(farthest), data.lengths)
        labels, passes = found.labels, state.passes + 1
        if plan.working_set:
            indices = lax.top_k(-found.margins, plan.working_set)[1]
            steps = jnp.where(converged | (passes >= max_passes), 0, STEPS_BETWEEN_PASSES)
            momentum = jnp.where(passes <= PASSES_WITH_MOMENTUM, MOMENTUM, 0).astype(sums.dtype)
            rows = data.rows(indices), take(data.lengths, indices), take(labels, indices)
            centers, moved = _reassign(*rows, centers, sums, sizes, steps, momentum)
            labels = labels.at[indices].set(moved)
        # At the limit, keep the centres to which the labels are the nearest.
        centers = jnp.where(converged | (passes < max_passes), centers, state.centers)
        return _State(centers, labels, converged, passes)

    unlabelled = jnp.full(data.periods.count, -1, jnp.int32)
    centers, labels, converged, _ = data.periods.while_loop(
        lambda state: ~state.converged & (state.passes < max_passes),
        improve,
        _State(_first_centers(data, plan, key), unlabelled, jnp.array(False), jnp.int32(0)),
    )
    objective = jnp.sum(data.squared_errors(centers, labels))
    return Clustering(centers + data.origin[None], labels, objective, None, converged)


def _first_centers(data: Centered, plan: Plan, key: Array) -> Array:
    sample = draw_sample(data, plan.sample, key)
    return take(sample.points, seeds(sample, plan.k, key))


@jax.jit
def _update(
    state: _State, found: Assignment, sums: Array, sizes: Array, farthest: Array, lengths: Array
) -> tuple[Array, Array]:
    """The new centres, and whether they are final. An empty cluster restarts at `farthest`."""
    apart = jnp.any(found.squared_distances > 32 * epsilon(sums) * lengths)
    refill = (jnp.arange(len(sizes)) == first_least(sizes)[1]) & (sizes == 0) & apart
    centers = jnp.where(refill[:, None], farthest, cluster_means(sums, sizes, state.centers))
    return centers, jnp.all(found.labels == state.labels) & ~jnp.any(refill)


@compiled()
def _reassign(
    rows: Array,
    lengths: Array,
    labels: Array,
    centers: Array,
    sums: Array,
    sizes: Array,
    steps: Array,
    momentum: Array,
) -> tuple[Array, Array]:
    """Lloyd's steps on these rows alone. `sums` and `sizes` are of all periods, at `labels`."""
    k = len(centers)
    total = partial(cluster_sums, rows, k=k)

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        now, before, old, left = state
        new = nearest(rows, lengths, now + momentum * (now - before), old).labels
        joined, gone = (total(jnp.where(new != labels, side, k)) for side in (new, labels))
        means = cluster_means(sums + (joined[0] - gone[0]), sizes + joined[1] - gone[1], now)
        return means, now, new, jnp.where(jnp.any(new != old), left - 1, 0)

    end = lax.while_loop(lambda state: state[3] > 0, step, (centers, centers, labels, steps))
    return end[0], end[2]
