"""The exact finish: the active-set method, for the periods that splitting cannot certify.

Gram products keep only half the digits of a small distance, and splitting is slow on nearly
dependent representatives. So this works in orthonormal coordinates, on a block of periods at a
time.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import active_set, basis
from blendjax._kernels.active_set import Cone, ExactWeights, Pivoting
from blendjax._kernels.arithmetic import dot, epsilon, norms, reciprocal
from blendjax._kernels.blocks import BlockSizes, take, update_flagged
from blendjax._kernels.fitting.geometry import corners
from blendjax._kernels.fitting.scheduling import Stepper, in_lanes
from blendjax._kernels.results import Fit


def support_limits(k: int, features: int) -> list[int | None]:
    """The limits on a period's support to try in turn. Most blends are of few representatives."""
    largest = min(k, features)
    small = max(largest // 4, 13)
    return [small, None] if largest > 1.5 * small else [None]


def _solve_cones(
    base: Array, cones: Cone, needed: Array, sizes: BlockSizes, support: int | None
) -> ExactWeights:
    pivots = 8 if sizes.vectorize else 2  # between two looks at which periods are done
    rows = active_set.capacity(support or min(base.shape))

    def advance(cone: Cone, state: Pivoting) -> tuple[Pivoting, Array, ExactWeights]:
        state = lax.fori_loop(0, pivots, lambda _, old: active_set.pivot(base, cone, old), state)
        return state, ~state.finished, active_set.outcome(cone, state)

    def start(lanes: int) -> Pivoting:
        return jax.vmap(lambda: active_set.start(base, rows), axis_size=lanes)()

    lanes = max(1, 3 * sizes.pivots // max(rows * sum(base.shape), 2048))
    count = len(cones.scale)
    blank = ExactWeights(cones.scale, jnp.zeros(count, bool), jnp.zeros(count, jnp.int32))
    stepper = Stepper(start, jax.vmap(advance), jax.vmap(active_set.restarted))
    return in_lanes(stepper, cones, blank, lanes, needed=needed)


def finish_exactly(
    points: Array,
    representatives: Array,
    fit: Fit,
    kind: str,
    sizes: BlockSizes,
    support: int | None = None,
) -> Fit:
    """Solve again each period that has not converged, with supports of about `support` at most."""
    origin = jnp.mean(representatives, axis=0) * (kind != "conic")
    vertices = corners(representatives, kind) - origin[None]
    k = len(vertices)
    span = lax.fori_loop(
        jnp.int32(0),
        jnp.where(jnp.all(fit.converged), 0, k).astype(jnp.int32),
        lambda j, span: basis.extend(span, vertices[j]),
        basis.empty_span(k, vertices),
    )

    def in_hull(inside: Array, needed: Array) -> ExactWeights:
        as_cone = partial(active_set.hull_as_cone, span.vertices, present=jnp.ones(k, bool))
        exact = _solve_cones(
            active_set.lifted(span.vertices), jax.vmap(as_cone)(inside), needed, sizes, support
        )
        return exact._replace(weights=exact.weights / jnp.sum(exact.weights, 1, keepdims=True))

    def in_cone(inside: Array, needed: Array) -> ExactWeights:
        size = norms(inside)[:, None]
        scale = jnp.broadcast_to(reciprocal(norms(span.vertices)), (len(inside), k))
        cones = Cone(jnp.zeros_like(inside), scale, inside * reciprocal(size))
        exact = _solve_cones(span.vertices, cones, needed, sizes, support)
        return exact._replace(weights=exact.weights * size)

    def solve(rows: Array, old: Fit) -> Fit:
        block = take(points, rows) - origin[None]
        inside, needed = basis.coordinates(span, block), jnp.sum(rows < len(points))
        exact = (in_cone if kind == "conic" else in_hull)(inside, needed.astype(jnp.int32))
        # A period that equals a representative gets a weight of exactly 1.
        heaviest = lax.argmax(exact.weights, 1, jnp.int32)
        vertex = take(span.vertices, heaviest)
        equal = norms(inside - vertex) < 12 * epsilon(vertex) * norms(vertex)
        weights = jnp.where(equal[:, None], jax.nn.one_hot(heaviest, k, dtype=bool), exact.weights)
        distances = norms(block - dot(weights, vertices))
        converged = exact.converged & jnp.isfinite(distances)
        weights = weights[:, : old.weights.shape[1]]
        return Fit(weights, distances, converged, old.iterations + exact.pivots)

    limit = sizes.product // max(points.shape[1], 8 * k)
    return update_flagged(solve, fit, ~fit.converged, limit)
