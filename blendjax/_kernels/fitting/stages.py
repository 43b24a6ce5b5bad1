"""The default solver: descent for every period, then an exact finish for any it leaves."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import basis, descent
from blendjax._kernels.active_set import nearest_in_cone, nearest_in_hull
from blendjax._kernels.arithmetic import dot, epsilon, norms, squares
from blendjax._kernels.blocks import BlockSizes, map_blocks, take, update_flagged
from blendjax._kernels.fitting import geometry as shape
from blendjax._kernels.results import Fit

ROUND = 8
"""Steps between two certificates, after which the unsettled periods are regrouped."""
MAX_ROUNDS = 50
"""Beyond this the exact finish is cheaper."""


class Tolerances(NamedTuple):
    gap: float
    """Descent stops at this duality gap, as a share of the data's squared extent."""
    relative: float
    """It is accepted if that gap is no more than this share of the squared distance."""
    resolution: float
    """Or if the distance is no more than this share of the data's extent."""


def tolerances(like: Array) -> Tolerances:
    if like.dtype == jnp.float32:
        return Tolerances(16 * epsilon(like), 1e-3, 4 * epsilon(like))
    return Tolerances(1e-12, 1e-8, 1e-12)


class _Progress(NamedTuple):
    weights: Array
    rate: Array
    squared_distance: Array
    settled: Array
    iterations: Array


def _descend_all(
    geometry: shape.Geometry, products: shape.Products, sizes: BlockSizes
) -> _Progress:
    periods, k = products.linear.shape
    tolerance = tolerances(products.linear).gap

    def advance(rows: Array, old: _Progress) -> _Progress:
        block = jax.tree.map(lambda whole: take(whole, rows), products)
        problem = shape.quadratic_of(geometry, block)
        new = descent.descend(problem, descent.iterate_at(problem, old.weights.T, old.rate), ROUND)
        gap = descent.violation(problem, new) * shape.mass(geometry, block)
        return _Progress(
            weights=new.weights.T,
            rate=new.rate,
            squared_distance=shape.square_across(block) + descent.objective(problem, new.weights),
            settled=~(gap > tolerance * shape.extent(geometry, block)),  # NaN will never settle
            iterations=old.iterations + ROUND,
        )

    to_vertices = shape.vertex_distances(geometry, products)
    nearest = jnp.min(to_vertices, axis=1)
    weights = jax.nn.one_hot(lax.argmin(to_vertices, 1, jnp.int32), k, dtype=nearest.dtype)
    start = _Progress(
        weights=weights if geometry.lengths is None else weights * geometry.lengths[None],
        rate=jnp.full_like(nearest, 0.5),
        squared_distance=nearest,
        settled=nearest <= 16 * epsilon(nearest) * shape.extent(geometry, products),
        iterations=jnp.zeros(periods, jnp.int32),
    )
    limit = (
        min(sizes.descent // k, max(periods // 6, 32))
        if sizes.descent < 2**20
        else sizes.descent // k
    )
    return lax.while_loop(
        lambda state: jnp.any(~state.settled & (state.iterations < ROUND * MAX_ROUNDS)),
        lambda state: update_flagged(advance, state, ~state.settled, limit),
        start,
    )


def fit_by_descent(points: Array, representatives: Array, kind: str, sizes: BlockSizes) -> Fit:
    """Weights over the `corners`. Periods not marked converged need `finish_exactly`."""
    geometry = shape.geometry_of(representatives, kind)
    rows_at_once = sizes.product // points.shape[1]
    products = map_blocks(lambda block: shape.products_of(geometry, block), points, rows_at_once)
    end = _descend_all(geometry, products, sizes)
    weights = end.weights
    if geometry.lengths is not None:
        weights = jnp.where(geometry.lengths[None] > 0, weights / geometry.lengths[None], 0)
    limits = tolerances(points)
    extent = shape.extent(geometry, products)
    certified = end.settled & (limits.gap * extent < limits.relative * end.squared_distance)

    def measure(rows: Array, _: tuple[Array, Array]) -> tuple[Array, Array]:
        """A small distance cancels in Gram products, so take it from the features."""
        block, blend = take(points, rows), take(weights, rows)
        if kind == "conic":
            distances, size = norms(block - dot(blend, representatives)), norms(block)
        else:
            distances = norms(block - geometry.origin[None] - dot(blend, geometry.vertices))
            size = jnp.sqrt(jnp.mean(squares(geometry.vertices)))
        return distances, distances <= limits.resolution * size

    distances = jnp.sqrt(jnp.maximum(end.squared_distance, 0) * geometry.unit)
    limit = min(rows_at_once, sizes.leaders // 4)
    distances, converged = update_flagged(measure, (distances, certified), ~certified, limit)
    return Fit(weights, distances, converged, end.iterations)


def finish_exactly(
    points: Array, representatives: Array, fit: Fit, kind: str, sizes: BlockSizes
) -> Fit:
    """Solve again, by the active-set method, each period that has not converged."""
    origin = jnp.mean(representatives, axis=0) * (kind != "conic")
    vertices = shape.corners(representatives, kind) - origin[None]
    k = len(vertices)
    span = lax.fori_loop(
        jnp.int32(0),
        jnp.where(jnp.all(fit.converged), 0, k).astype(jnp.int32),
        lambda j, span: basis.extend(span, vertices[j]),
        basis.empty_span(k, vertices),
    )

    def solve(rows: Array, old: Fit) -> Fit:
        block = take(points, rows) - origin[None]
        inside = basis.coordinates(span, block)
        if kind == "conic":
            exact = jax.vmap(nearest_in_cone, (None, 0))(span.vertices, inside)
        else:
            exact = jax.vmap(nearest_in_hull, (None, 0, None))(
                span.vertices, inside, jnp.ones(k, bool)
            )
        distances = norms(block - dot(exact.weights, vertices))
        converged = exact.converged & jnp.isfinite(distances)
        weights = exact.weights[:, : old.weights.shape[1]]
        return Fit(weights, distances, converged, old.iterations + exact.pivots)

    limit = sizes.pivots // max(k * (k + span.vertices.shape[1]), points.shape[1])
    return update_flagged(solve, fit, ~fit.converged, limit)


def fit_nearest(points: Array, representatives: Array, sizes: BlockSizes) -> Fit:
    """Dirac weights. Where Gram products cannot tell the nearest, the features decide."""
    geometry = shape.geometry_of(representatives, "dirac")
    k, features = representatives.shape

    def by_products(block: Array) -> tuple[Array, Array, Array]:
        products = shape.products_of(geometry, block)
        squared = shape.vertex_distances(geometry, products)
        labels = lax.argmin(squared, 1, jnp.int32)
        noise = 64 * epsilon(block) * shape.extent(geometry, products)
        rivals = jnp.sum(squared <= (jnp.min(squared, axis=1) + noise)[:, None], axis=1)
        return labels, norms(block - take(representatives, labels)), rivals > 1

    def by_features(rows: Array, _: tuple[Array, Array]) -> tuple[Array, Array]:
        distances = norms(take(points, rows)[:, None] - representatives[None])
        return lax.argmin(distances, 1, jnp.int32), jnp.min(distances, axis=1)

    labels, distances, close = map_blocks(by_products, points, sizes.product // features)
    limit = sizes.product // (k * features)
    labels, distances = update_flagged(by_features, (labels, distances), close, limit)
    weights = jax.nn.one_hot(labels, k, dtype=points.dtype)
    return Fit(weights, distances, jnp.isfinite(distances), jnp.zeros(len(points), jnp.int32))
