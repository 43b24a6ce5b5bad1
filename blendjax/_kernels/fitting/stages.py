"""The default solver: descent for every period, then the active-set method where it falls short."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis, descent
from blendjax._kernels.active_set import ExactWeights, nearest_in_cone, nearest_in_hull
from blendjax._kernels.arithmetic import dot, epsilon, norms, reciprocal
from blendjax._kernels.blocks import BlockSizes, map_blocks, map_rows, take, update_flagged
from blendjax._kernels.fitting import geometry as geo
from blendjax._kernels.results import Fit

FIRST_ROUND = 18
ROUND = 7
"""Steps between two checks of the duality gap, after which unfinished periods are regrouped."""
MAX_STEPS = 300
"""Beyond this the exact finish is cheaper."""


def _tolerances(like: Array) -> tuple[float, float]:
    """Two limits on the duality gap, for the dtype of `like`.

    Descent stops at the first, a share of the data's squared extent. Its result is accepted if
    the gap is also within the second, a share of the squared distance.
    """
    return (32 * epsilon(like), 1e-3) if like.dtype == jnp.float32 else (1e-12, 1e-8)


class _DescentState(NamedTuple):
    weights: Array
    rate: Array
    squared_distance: Array
    stopped: Array
    iterations: Array


def _descend_all(
    geometry: geo.Geometry, products: geo.Products, start: _DescentState, sizes: BlockSizes
) -> _DescentState:
    k = len(geometry.gram)
    tolerance, _ = _tolerances(products.linear)

    def advance(steps: Array, rows: Array, old: _DescentState) -> _DescentState:
        block = jax.tree.map(lambda whole: take(whole, rows), products)
        problem = geo.quadratic_of(geometry, block)
        new = descent.descend(problem, descent.iterate_at(problem, old.weights.T, old.rate), steps)
        squared = geo.square_across(block) + descent.objective(problem, new)
        gap = descent.duality_gap(problem, new, geo.weight_sum(geometry, block))
        allowed = tolerance * geo.extent(geometry, block)
        # Spectral steps do not always go downhill. A round that went far uphill is undone.
        kept = squared <= 2 * old.squared_distance + allowed
        return _DescentState(
            weights=jnp.where(kept[:, None], new.weights.T, old.weights),
            rate=jnp.where(kept, new.rate, old.rate / 4),
            squared_distance=jnp.where(kept, squared, old.squared_distance),
            stopped=kept & (gap <= allowed),
            iterations=old.iterations + steps,
        )

    limit = max(sizes.descent // max(k, 32) ** 2, sizes.candidates // 2)

    def one_round(state: tuple[_DescentState, Array]) -> tuple[_DescentState, Array]:
        current, taken = state
        steps = jnp.where(taken == 0, FIRST_ROUND, ROUND).astype(jnp.int32)
        current = update_flagged(partial(advance, steps), current, ~current.stopped, limit)
        return current, taken + steps

    return lax.while_loop(
        lambda state: ~jnp.all(state[0].stopped) & (state[1] < MAX_STEPS),
        one_round,
        (start, jnp.int32(0)),
    )[0]


def fit_by_descent(points: Array, representatives: Array, kind: str, sizes: BlockSizes) -> Fit:
    """Weights over the `corners`. Periods not marked converged need `finish_exactly`."""
    geometry = geo.geometry_of(representatives, kind)
    vertices, (absolute, relative) = geo.corners(representatives, kind), _tolerances(points)
    rows_at_once = sizes.product // points.shape[1]
    products = map_blocks(lambda block: geo.products_of(geometry, block), points, rows_at_once)
    extent = geo.extent(geometry, products)

    to_vertices = geo.vertex_distances(geometry, products)
    labels, nearest = lax.argmin(to_vertices, 1, jnp.int32), jnp.min(to_vertices, axis=1)
    corner = jax.nn.one_hot(labels, len(vertices), dtype=points.dtype)
    at_corner = nearest <= 16 * epsilon(points) * extent
    start = _DescentState(
        weights=corner if geometry.lengths is None else corner * geometry.lengths[None],
        rate=jnp.full_like(nearest, 0.5),
        squared_distance=nearest,
        stopped=at_corner | ~jnp.isfinite(nearest),
        iterations=jnp.zeros(len(points), jnp.int32),
    )
    end = _descend_all(geometry, products, start, sizes)
    weights = end.weights
    if geometry.lengths is not None:
        rescaled = weights * reciprocal(geometry.lengths)[None]
        weights = jnp.where(at_corner[:, None], corner, rescaled)
    certified = end.stopped & (absolute * extent < relative * end.squared_distance)

    def is_vertex(rows: Array, _: Array) -> Array:
        return norms(take(points, rows) - take(vertices, take(labels, rows))) == 0

    limit = min(rows_at_once, sizes.candidates // 4)
    equal = update_flagged(is_vertex, jnp.zeros_like(at_corner), at_corner, limit)
    distances = jnp.where(equal, 0, jnp.sqrt(jnp.abs(end.squared_distance) * geometry.unit))
    return Fit(weights, distances, certified | equal, end.iterations)


def finish_exactly(
    points: Array, representatives: Array, fit: Fit, kind: str, sizes: BlockSizes
) -> Fit:
    """Solve again, by the active-set method, each period that has not converged."""
    origin = jnp.mean(representatives, axis=0) * (kind != "conic")
    vertices = geo.corners(representatives, kind) - origin[None]
    k = len(vertices)
    span = lax.fori_loop(
        jnp.int32(0),
        jnp.where(jnp.all(fit.converged), 0, k).astype(jnp.int32),
        lambda j, span: basis.extend(span, vertices[j]),
        basis.empty_span(k, vertices),
    )

    def nearest(point: Array) -> ExactWeights:
        if kind == "conic":
            return nearest_in_cone(span.vertices, point)
        return nearest_in_hull(span.vertices, point, jnp.ones(k, bool))

    def solve(rows: Array, old: Fit) -> Fit:
        block = take(points, rows) - origin[None]
        inside = basis.coordinates(span, block)
        exact = map_rows(nearest, inside, sizes.vectorize)
        distances = norms(block - dot(exact.weights, vertices))
        converged = exact.converged & jnp.isfinite(distances)
        weights = exact.weights[:, : old.weights.shape[1]]
        return Fit(weights, distances, converged, old.iterations + exact.pivots)

    limit = sizes.pivots // max(k * (k + span.vertices.shape[1]), points.shape[1])
    return update_flagged(solve, fit, ~fit.converged, limit)


def fit_nearest(points: Array, representatives: Array, sizes: BlockSizes) -> Fit:
    """Dirac weights. Near ties in the Gram products are decided by direct distances."""
    geometry = geo.geometry_of(representatives, "dirac")
    k, features = representatives.shape

    def by_products(block: Array) -> tuple[Array, Array, Array]:
        products = geo.products_of(geometry, block)
        squared = geo.vertex_distances(geometry, products)
        labels = lax.argmin(squared, 1, jnp.int32)
        noise = 64 * epsilon(block) * geo.extent(geometry, products)
        near_ties = jnp.sum(squared <= (jnp.min(squared, axis=1) + noise)[:, None], axis=1)
        return labels, norms(block - take(representatives, labels)), near_ties > 1

    def by_features(rows: Array, _: tuple[Array, Array]) -> tuple[Array, Array]:
        distances = norms(take(points, rows)[:, None] - representatives[None])
        return lax.argmin(distances, 1, jnp.int32), jnp.min(distances, axis=1)

    labels, distances, close = map_blocks(by_products, points, sizes.product // features)
    limit = sizes.product // (k * features)
    labels, distances = update_flagged(by_features, (labels, distances), close, limit)
    finite = jnp.isfinite(distances)
    weights = jnp.where(finite[:, None], jax.nn.one_hot(labels, k, dtype=points.dtype), jnp.nan)
    return Fit(weights, distances, finite, jnp.zeros(len(points), jnp.int32))
