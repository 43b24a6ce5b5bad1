"""The first stage of a fit: splitting for blends, or the nearest representative."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import epsilon, norms, reciprocal, total
from blendjax._kernels.blocks import BlockSizes, map_blocks, round_up, take, update_flagged
from blendjax._kernels.fitting import geometry as geo
from blendjax._kernels.fitting import splitting
from blendjax._kernels.fitting.scheduling import Stepper, in_lanes
from blendjax._kernels.results import Fit

MAX_STEPS = 300
"""Beyond this the exact finish is cheaper."""
PATIENCE = 4 * splitting.ROUND
"""Steps within which a period's duality gap must halve."""


def _tolerances(like: Array) -> tuple[float, float]:
    """Two limits on the duality gap, for the dtype of `like`.

    Splitting stops at the first, a share of the data's squared extent. Its result is accepted if
    the gap is also within the second, a share of the squared distance.
    """
    return (32 * epsilon(like), 1e-3) if like.dtype == jnp.float32 else (1e-12, 1e-8)


def lane_count(periods: int, k: int, sizes: BlockSizes) -> int:
    """How many periods take their steps together."""
    if periods * max(k, 40) ** 2 <= sizes.descent:
        return periods
    # Lanes idle at the end, so each gets nearly four periods. The cores share a wide step.
    return min(periods, round_up(min(periods * 13 // 50, sizes.product // (6 * k)) + 1, 16))


def _split_all(geometry: geo.Geometry, products: geo.Products, sizes: BlockSizes) -> Fit:
    """The fit in the geometry's units, with squared distances."""
    periods, k = products.linear.shape
    absolute, relative = _tolerances(products.linear)
    lanes = lane_count(periods, k, sizes)
    method = splitting.splitting_of(geometry.gram, geometry.heights, geometry.unit)

    def advance(block: geo.Products, state: tuple) -> tuple[tuple, Array, Fit]:
        shifted, (steps, best_gap, halved_at) = state[0], state[1]
        problem = method, block.linear.T, geo.target_of(geometry, block)
        shifted, iterate = splitting.advance(*problem, shifted, sizes.vectorize or lanes < periods)
        weights, value, gap = splitting.evaluate(*problem, geo.weight_sum(geometry, block), iterate)
        halved, steps = (2 * gap < best_gap) | (best_gap == 0), steps + splitting.ROUND
        progress = steps, jnp.where(halved, gap, best_gap), jnp.where(halved, steps, halved_at)
        squared = geo.square_across(block) + value
        allowed = absolute * geo.extent(geometry, block)
        # A distance that is already too small for Gram products can only shrink further.
        going = ~(gap <= allowed) & ~(allowed >= relative * squared)
        going &= (steps < MAX_STEPS) & (steps < progress[2] + PATIENCE)
        converged = (gap <= allowed) & (allowed < relative * squared)
        # Once many need the exact finish, the few that are still going are cheaper there too.
        # Up to k of those that failed may be the representatives, which need no finish.
        going &= total(jnp.where(going, 8, jnp.where(converged, 0, -1)).astype(jnp.int32)) > -k
        fit = Fit(weights.T, squared, converged, steps.astype(jnp.int32))
        return (shifted, jnp.stack(progress)), going, fit

    def start(lanes: int) -> tuple:
        return tuple(jnp.zeros((rows, lanes), products.linear.dtype) for rows in (k, 3))

    def restart(state: tuple, fresh: Array) -> tuple:
        return tuple(jnp.where(fresh[None], 0, part) for part in state)

    blank = Fit(*products[:2], jnp.zeros(periods, bool), jnp.zeros(periods, jnp.int32))
    return in_lanes(Stepper(start, advance, restart), products, blank, lanes)


def fit_by_splitting(points: Array, representatives: Array, kind: str, sizes: BlockSizes) -> Fit:
    """Weights over the `corners`. Periods not marked converged need `finish_exactly`."""
    geometry = geo.geometry_of(representatives, kind)
    rows_at_once = sizes.product // points.shape[1]
    products = map_blocks(lambda block: geo.products_of(geometry, block), points, rows_at_once)
    weights, squared, converged, steps = _split_all(geometry, products, sizes)
    if geometry.lengths is not None:
        weights = weights * reciprocal(geometry.lengths)[None]

    # The representatives are usually periods too, which are then spared the exact finish.
    k = len(geometry.gram)
    away = geo.vertex_distances(geometry, products)
    numbers, columns = (lax.broadcasted_iota(jnp.int32, away.shape, axis) for axis in (0, 1))
    # As `argmin`, which takes a CPU ten times as long.
    nearest = jnp.where(away == jnp.min(away, 0)[None], numbers, len(away)).astype(away.dtype)
    rows = jnp.min(nearest, 0).astype(jnp.int32)
    same = jnp.max(jnp.abs(take(points, rows) - geo.corners(representatives, kind)), 1) == 0
    own = jnp.min(jnp.where((numbers == rows[None]) & same[None], columns, k), 1)
    weights = jnp.where((own < k)[:, None], columns == own[:, None], weights)
    distances = jnp.where(own < k, 0, jnp.sqrt(jnp.abs(squared)))
    return Fit(weights, distances, converged | (own < k), steps)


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
