"""The first stage of a fit: splitting for blends, or the nearest representative."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import epsilon, first_least, reciprocal, total
from blendjax._kernels.blocks import BlockSizes, map_blocks, round_up, take
from blendjax._kernels.fitting import geometry as geo
from blendjax._kernels.fitting import splitting
from blendjax._kernels.fitting.scheduling import Stepper, in_lanes
from blendjax._kernels.nearest import nearest_centers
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
    if periods * max(k, 36) ** 2 <= sizes.descent:
        return periods
    # Lanes idle at the end, so each gets nearly four periods. The cores share a wide step.
    return min(periods, round_up(min(periods * 13 // 50, sizes.product // (6 * k)) + 1, 16))


def _split_all(
    geometry: geo.Geometry, products: geo.Products, sizes: BlockSizes, mask: Any, init: Any
) -> Fit:
    """The fit in the geometry's units, with squared distances."""
    periods, k = products.linear.shape
    absolute, relative = _tolerances(products.linear)
    lanes = lane_count(periods, k, sizes)
    method = splitting.splitting_of(geometry.gram, geometry.heights, geometry.unit)

    def advance(given: tuple, state: tuple) -> tuple[tuple, Array, Fit]:
        (block, counted, first), (shifted, (steps, best_gap, halved_at)) = given, state
        problem = method, block.linear.T, geo.target_of(geometry, block)
        if first is not None:
            shifted = jnp.where(steps[None] == 0, splitting.state_at(*problem, first.T), shifted)
        shifted, iterate = splitting.advance(*problem, shifted, sizes.vectorize or lanes < periods)
        sums = geo.weight_sum(geometry, block)
        weights, value, gap = splitting.evaluate(*problem, sums, iterate)
        halved, steps = (2 * gap < best_gap) | (best_gap == 0), steps + splitting.ROUND
        progress = steps, jnp.where(halved, gap, best_gap), jnp.where(halved, steps, halved_at)
        squared = geo.square_across(block) + value
        allowed = absolute * geo.extent(geometry, block)
        # A distance that is already too small for Gram products can only shrink further.
        too_small = allowed >= relative * squared
        if geometry.axis is not None:  # the rays are rounded to their length, not their spread
            too_small |= (2 * epsilon(gap) * sums) ** 2 >= relative**2 * squared
        going = ~(gap <= allowed) & ~too_small
        going &= (steps < MAX_STEPS) & (steps < progress[2] + PATIENCE)
        converged = (gap <= allowed) & ~too_small & jnp.isfinite(squared)
        if counted is not None:
            going, converged = going & counted, converged | ~counted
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
    return in_lanes(Stepper(start, advance, restart), (products, mask, init), blank, lanes)


def fit_by_splitting(
    points: Array, representatives: Array, kind: str, sizes: BlockSizes, mask: Any, init: Any
) -> Fit:
    """Weights over the `corners`. Periods not marked converged need `finish_exactly`."""
    geometry = geo.geometry_of(representatives, kind)
    rows_at_once = sizes.product // points.shape[1]
    products = map_blocks(lambda block: geo.products_of(geometry, block), points, rows_at_once)
    if init is not None and geometry.lengths is not None:
        init = init * geometry.lengths[None]
    weights, squared, converged, steps = _split_all(geometry, products, sizes, mask, init)
    if geometry.lengths is not None:
        weights = weights * reciprocal(geometry.lengths)[None]

    # The representatives are usually periods too, which are then spared the exact finish.
    k = len(geometry.gram)
    away = geo.vertex_distances(geometry, products)
    away = away if mask is None else jnp.where(mask[:, None], away, jnp.inf)
    numbers, columns = (lax.broadcasted_iota(jnp.int32, away.shape, axis) for axis in (0, 1))
    rows = first_least(away, 0)[1]
    same = jnp.max(jnp.abs(take(points, rows) - geo.corners(representatives, kind)), 1) == 0
    own = jnp.min(jnp.where((numbers == rows[None]) & same[None], columns, k), 1)
    weights = jnp.where((own < k)[:, None], columns == own[:, None], weights)
    distances = jnp.where(own < k, 0, jnp.sqrt(jnp.abs(squared)))
    return Fit(weights, distances, converged | (own < k), steps)


def fit_nearest(points: Array, representatives: Array, sizes: BlockSizes) -> Fit:
    """Dirac weights."""
    labels, squared = nearest_centers(points, representatives, sizes)
    finite, k = jnp.isfinite(squared), len(representatives)
    weights = jnp.where(finite[:, None], jax.nn.one_hot(labels, k, dtype=points.dtype), jnp.nan)
    return Fit(weights, jnp.sqrt(squared), finite, jnp.zeros(len(points), jnp.int32))
