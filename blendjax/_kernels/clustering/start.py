"""The centres that k-means starts its passes from: the result of k-means on far less data.

Samples stand in for many periods, and a few principal axes for many features. A step then costs a
small share of a pass, so several runs can be tried, and the passes have little left to do.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from blendjax._kernels.arithmetic import dot, epsilon, first_least, inner, reciprocal, squares
from blendjax._kernels.blocks import BlockSizes, fold_blocks, map_blocks, take
from blendjax._kernels.clustering.lloyd import MOMENTUM
from blendjax._kernels.clustering.periods import Weighted, cluster_sums, pass_step
from blendjax._kernels.clustering.plan import Plan
from blendjax._kernels.clustering.sampling import Sample, as_sample, draw, draw_sample, seeds
from blendjax._kernels.compiling import compiled

STEPS_OF_A_TRY, MOST_STEPS = 8, 100
LEAST_GAIN = 1e-5


def first_centers(data: Weighted, plan: Plan, key: Array) -> Array:
    sample_of = functools.cache(lambda size: draw_sample(data, size, key))
    if not plan.tries:
        sample = sample_of(plan.sample)
        return data.periods.rows(take(sample.indices, _seeds(sample, plan.k, key)))
    axes = None
    if plan.axes:
        axes = _principal_axes(sample_of(min(plan.sample, 16 * plan.axes)), plan.axes, key)

    def projected(sample: Sample) -> Sample:
        if axes is None:
            return sample
        return as_sample(sample.indices, inner(sample.points, axes), sample.weights)

    if plan.wider == data.periods.count:  # by a pass, which makes no copy of the data
        points = data.periods.scan(_coordinates, (), data.origin, axes)[0]
        drawn = (draw(data, size, key) for size in (plan.sample, plan.wider))
        narrow, wider = (as_sample(rows, take(points, rows), shares) for rows, shares in drawn)
    else:
        narrow = projected(sample_of(plan.sample))
        wider = projected(sample_of(plan.wider)) if plan.wider else narrow
    keys = jax.random.split(key, plan.tries)
    centers, picks, trusted = _best_run(narrow, wider, plan.k, keys, data.periods.sizes)
    if axes is not None and plan.wider:
        centers = dot(centers, axes)
    elif axes is not None:
        centers = _in_full(centers, narrow, sample_of(plan.sample))
    return jnp.where(trusted, data.origin[None] + centers, data.periods.rows(picks))


@jax.jit
def _in_full(centers: Array, narrow: Sample, sample: Sample) -> Array:
    """The means in all features of the clusters that these centres have along the axes."""
    members = jax.nn.one_hot(_nearest(narrow.points, centers)[1], len(centers), dtype=bool, axis=0)
    shares = jnp.where(members, sample.weights[None], 0)
    return dot(shares * reciprocal(jnp.sum(shares, axis=1, keepdims=True)), sample.points)


def _nearest(points: Array, centers: Array) -> tuple[Array, Array]:
    """Roughly: the squared distances less the points' squared lengths, and the labels."""
    return first_least(squares(centers)[:, None] - 2 * inner(centers, points), 0)


@compiled("k")
def _seeds(sample: Sample, k: int, key: Array) -> Array:
    return seeds(sample.squared_distances_from, sample.weights, k, key)


@compiled("count")
def _principal_axes(sample: Sample, count: int, key: Array) -> Array:
    """(count, F) orthonormal rows near the sample's first axes, by one step of power iteration."""
    # Rows of length 1, or an outlier would leave the other axes no digits.
    rows, units = sample.points, reciprocal(jnp.sqrt(sample.lengths))[None]
    mixes = jax.random.rademacher(key, (count, len(rows)), rows.dtype) * units
    mixes = _orthonormal(inner(dot(mixes, rows), rows) * units) * units
    return _orthonormal(dot(mixes, rows))


def _orthonormal(rows: Array) -> Array:
    """By Cholesky's factor. Where rows are dependent, it gives short ones."""
    gram = inner(rows, rows)
    ridge = 16 * epsilon(rows) * jnp.trace(gram)
    identity = jnp.eye(len(rows), dtype=rows.dtype)
    factor = jnp.linalg.cholesky(gram + jnp.where(ridge > 0, ridge, 1) * identity)
    return dot(solve_triangular(factor, identity, lower=True), rows)


@pass_step
def _coordinates(points: Array, _: Any, origin: Array, axes: Array, sizes: BlockSizes) -> Any:
    limit = sizes.product // points.shape[1]
    return map_blocks(lambda block: inner(block - origin[None], axes), points, limit), ()


@compiled("k", "sizes")
def _best_run(
    sample: Sample, wider: Sample, k: int, keys: Array, sizes: BlockSizes
) -> tuple[Array, Array, Array]:
    """The centres, the period numbers of their seeds, and whether the steps between were sound.

    Steps go by products alone, whose rounding swamps the distances within far-apart groups.
    """

    def run(key: Array) -> tuple[Array, Array, Array]:
        picks = _seeds(sample, k, key)
        return picks, *_descend(sample, take(sample.points, picks), STEPS_OF_A_TRY, sizes)

    picks, centers, objectives = lax.map(run, keys)
    best = jnp.argmin(objectives)
    trusted = objectives[best] > 100 * epsilon(centers) * dot(sample.weights, sample.lengths)
    centers = _descend(wider, centers[best], trusted * MOST_STEPS, sizes)[0]
    return centers, take(sample.indices, picks[best]), trusted


def _descend(sample: Sample, centers: Array, steps: Any, sizes: BlockSizes) -> tuple[Array, Array]:
    """Lloyd's steps with momentum: the centres, and the objective before the last step."""
    k, limit = len(centers), sizes.product // (8 * sample.points.shape[1] + 32 * len(centers))

    def step(state: tuple) -> tuple:
        now, before, last, left = state
        ahead = now + MOMENTUM * (now - before)

        def add(totals: tuple, block: Sample, _: Array, unseen: Array) -> tuple:
            (least, labels), weights = _nearest(block.points, ahead), block.weights * unseen
            sums = (
                cluster_sums(part, labels, k) for part in (weights[:, None] * block.points, weights)
            )
            return jax.tree.map(lax.add, totals, (*sums, dot(weights, least + block.lengths)))

        zeros = jnp.zeros_like(now), jnp.zeros_like(now[:, 0]), jnp.zeros_like(last)
        sums, counts, objective = fold_blocks(add, zeros, sample, max(limit, 4 * k))
        means = jnp.where(counts[:, None] > 0, sums / counts[:, None], now)
        going = jnp.abs(objective - last) > LEAST_GAIN * objective
        # Momentum that overshot starts again from rest.
        return means, jnp.where(objective > last, means, now), objective, (left - 1) * going

    first = centers, centers, jnp.full((), jnp.inf, centers.dtype), jnp.int32(steps)
    centers, _, objective, _ = lax.while_loop(lambda state: state[3] > 0, step, first)
    return centers, objective
