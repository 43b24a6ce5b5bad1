"""The exact finish: the active-set method, for the periods that splitting cannot certify.

Gram products keep only half the digits of a small distance, and splitting is slow on nearly
dependent representatives. So this works in orthonormal coordinates, on a block of periods at a
time. Their origin is a central representative, the anchor. A period for which that is too far away
is solved again, with its nearest representative as the anchor.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels import active_set, basis, cones
from blendjax._kernels.active_set import ExactWeights, Pivoting
from blendjax._kernels.arithmetic import dot, epsilon, most_central, norms, reciprocal, squares
from blendjax._kernels.blocks import BlockSizes, take, update_flagged
from blendjax._kernels.cones import Cone
from blendjax._kernels.fitting.geometry import corners
from blendjax._kernels.fitting.scheduling import Stepper, in_lanes
from blendjax._kernels.results import Fit

_DONE = -1


def support_limits(k: int, features: int) -> list[int | None]:
    """The limits on a period's support to try in turn. Most blends are of few representatives."""
    largest = min(k, features)
    small = max(largest // 4, 13)
    return [small, None] if largest > 1.5 * small else [None]


def _solve_cones(
    as_cone: Callable[[Array], Cone],
    inside: Array,
    needed: Array,
    sizes: BlockSizes,
    support: int | None,
) -> ExactWeights:
    pivots = 8 if sizes.vectorize else 4  # between two looks at which periods are done
    rays = jax.eval_shape(as_cone, inside[0]).rays
    rows = active_set.capacity(support or min(rays.shape))

    def advance(point: Array, state: Pivoting) -> tuple[Pivoting, Array, ExactWeights]:
        cone = as_cone(point)
        state = lax.fori_loop(0, pivots, lambda _, old: active_set.pivot(cone.rays, old), state)
        return state, ~state.finished, active_set.outcome(cone, state)

    def start(lanes: int) -> Pivoting:
        return jax.vmap(lambda: active_set.start(rays, rows), axis_size=lanes)()

    lanes = max(1, 3 * sizes.pivots // max(rows * sum(rays.shape), 2048))
    zeros = jnp.zeros((len(inside), rays.shape[0]), inside.dtype)
    blank = ExactWeights(zeros, zeros[:, 0], jnp.zeros(len(inside), jnp.int32))
    stepper = Stepper(start, jax.vmap(advance), jax.vmap(active_set.restarted))
    return in_lanes(stepper, inside, blank, lanes, needed=needed)


def _to_length_of(anchor: Array, rows: Array) -> Array:
    """Powers of two, which scale without rounding, that make the rows about as long; 0 for none."""
    lengths, wanted = norms(rows), norms(anchor)
    ratios = jnp.where((lengths > 0) & (wanted > 0), wanted / lengths, 1)
    return jnp.where(
        lengths > 0, jnp.ldexp(jnp.ones_like(ratios), jnp.frexp(ratios / 2**0.5)[1]), 0
    )


def finish_exactly(
    points: Array,
    representatives: Array,
    fit: Fit,
    kind: str,
    sizes: BlockSizes,
    support: int | None = None,
) -> Fit:
    """Solve again each period that has not converged, with supports of about `support` at most."""
    original, conic = corners(representatives, kind), kind == "conic"
    k, slots = len(original), lax.iota(jnp.int32, len(original))

    def from_anchor(state: tuple[Fit, Array, Array]) -> tuple[Fit, Array, Array]:
        fit, anchors, turns = state
        anchor = jnp.max(anchors)
        origin = take(original, anchor)
        # A cone has no origin to choose, but its rays can be scaled to lie near the anchor.
        factors = _to_length_of(origin, original) if conic else jnp.ones(k, origin.dtype)
        vertices = original * factors[:, None] - origin[None]
        own = (slots == anchor)[:, None] & conic
        spanning = jnp.where(own, origin[None], vertices)
        empty = basis.empty_span(k, vertices)
        span = lax.fori_loop(0, k, lambda j, span: basis.extend(span, spanning[j]), empty)
        inside = jnp.where(own, 0, span.vertices)
        options = {"origin": take(span.vertices, anchor)} if conic else {}
        as_cone = cones.rays_as_cone if conic else cones.hull_as_cone
        as_cone = partial(as_cone, inside, present=factors > 0, **options)

        def solve(rows: Array, old: tuple[Fit, Array]) -> tuple[Fit, Array]:
            given = take(points, rows)
            scales = _to_length_of(origin, given) if conic else jnp.ones_like(given[:, 0])
            block = given * scales[:, None] - origin[None]
            needed = jnp.sum(rows < len(points), dtype=jnp.int32)
            at = basis.coordinates(span, block)
            weights, doubts, pivots = _solve_cones(as_cone, at, needed, sizes, support)
            residuals = block - dot(weights, vertices)
            terms = norms(block) + dot(weights, norms(vertices))
            if conic:
                residuals -= (jnp.sum(weights, axis=1, keepdims=True) - 1) * origin[None]
            if kind != "convex":  # the weights' sum is rounded, which scales the blend
                doubts += (2 * epsilon(origin)) ** 2 * squares(origin)
            units = reciprocal(scales)
            errors = cones.excess(norms(residuals), doubts, terms) * units
            distances, weights = norms(residuals) * units, weights * factors[None] * units[:, None]

            def to_vertex(slot: Array) -> Array:
                apart = at - inside[slot][None]
                if conic:  # at their own lengths
                    shrink = 1 - scales * reciprocal(factors[slot])
                    apart += shrink[:, None] * (inside[slot] + options["origin"])[None]
                return squares(apart)

            nearest = lax.argmin(lax.map(to_vertex, slots), 0, jnp.int32)
            to_nearest = norms(given - take(original, nearest))
            equal = to_nearest == 0  # such a period gets a weight of exactly 1
            weights = jnp.where(equal[:, None], nearest[:, None] == slots[None], weights)
            converged = equal | (errors <= cones.tolerance(distances, to_nearest))
            again = ~converged & (norms(block) > 4 * to_nearest * scales) & (nearest != anchor)
            weights, distances = weights[:, : fit.weights.shape[1]], jnp.where(equal, 0, distances)
            found = Fit(weights, distances, converged, old[0].iterations + pivots)
            return found, jnp.where(again, nearest, _DONE)

        limit = sizes.product // max(points.shape[1], 8 * k)
        return *update_flagged(solve, (fit, anchors), anchors == anchor, limit), turns + 1

    return lax.while_loop(
        lambda state: jnp.any(state[1] != _DONE) & (state[2] <= 2 * k),
        from_anchor,
        (fit, jnp.where(fit.converged, _DONE, most_central(representatives)), jnp.int32(0)),
    )[0]
