"""Mehrotra's predictor and corrector, with Gondzio's centrality corrector.

Among millions of bounds, a few always block a step long before the others. So until the gap is
closed, a step goes past them and they are set back inside. That leaves a few residuals,
which later steps remove, and takes a third fewer iterations.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh

from blendjax._kernels.lp import newton
from blendjax._kernels.lp.point import (
    Data,
    Measures,
    Pair,
    Point,
    Residuals,
    distances,
    each,
    first_point,
    measure,
    rents,
)
from blendjax._kernels.lp.structure import Equations

OPTIMAL, UNFINISHED, STALLED = range(3)
FEASIBLE, DUAL_FEASIBLE = 1e-7, 1e-8

_SOLVES = 3  # with one factorisation: the predictor, its corrector, and one for centrality
# The least of Σ s z that a step aims to leave, and the most: far from the gap, and within it.
_CENTRING = 0.02, 0.3, 0.9
_ROUNDS = 1, 3  # of corrections in each solve: at a gap above `_PAST_UNTIL`, and below
_SPREAD = 10.0  # the factor within which the centrality corrector keeps each product of its aim
_TO_BOUNDARY = 0.97
_PAST, _KEPT, _PAST_UNTIL = 3.0, 0.3, 1e-5  # how far past, what is left of those, and to which gap
_PROXIMAL = 1e-9, 1e-6  # holds a column near its value: the first weight, and the largest
_LIFTS = 1e-15, 1e-13, 1e-7  # the least, the first and the largest
_PATIENCE = 24  # iterations without progress, where one that cannot bring any counts thrice


class State(NamedTuple):
    point: Point
    measures: Measures
    proximal: Array
    lift: Array
    lifted: Array  # the largest residual that the lift left in the last step
    lengths: Array  # of that step, primal and dual
    least_error: Array
    waited: Array
    iterations: Array
    status: Array


class _Direction(NamedTuple):
    """Changes are shares: s changes by `ds` s, and z by (`target` - `ds`) z."""

    target: Pair
    ds: Pair
    dx: Array
    dy: Array
    dp: Array
    lengths: Array  # the primal and the dual step to the boundary, or to just past 1


def start(equations: Equations, data: Data) -> State:
    unknown, zero = jnp.float64(jnp.inf), jnp.int32(0)
    point, measures = first_point(equations, data), Measures(*[unknown] * 5)
    return State(
        point,
        measures,
        jnp.float64(_PROXIMAL[0]),
        jnp.float64(_LIFTS[1]),
        unknown,
        jnp.zeros(2),
        unknown,
        zero,
        zero,
        zero + UNFINISHED,
    )


def _weights(equations: Equations, point: Point, proximal: Array) -> newton.Weights:
    (low, high), (alpha, beta) = each(jnp.divide, point.z, point.s), equations.slopes
    total = low + high + proximal
    apart = low * high * (beta - alpha) ** 2 + proximal * (low * alpha**2 + high * beta**2)
    return newton.Weights(
        jnp.where(equations.is_shared, 0.0, 1 / total),
        jnp.where(equations.is_shared, 1.0, (low * alpha + high * beta) / total),
        equations.sums @ jnp.where(equations.is_shared, total, apart / total),
    )


def _direction(
    equations: Equations,
    state: State,
    residuals: Residuals,
    least: Array,
    is_far: Array,
    mesh: Mesh | None,
) -> tuple[_Direction, Array]:
    """The direction, and `State.lifted`. Σ s z stays above `least`."""
    (x, y, s, z), bounded, emphasis = state.point, equations.bounded, equations.emphasis
    weights = _weights(equations, state.point, state.proximal)
    factors = newton.factorise(equations, weights, state.lift, mesh)
    count = jnp.maximum(jnp.add(*each(lambda has: jnp.where(has, emphasis, 0.0), bounded)).sum(), 1)
    products, total = each(jnp.multiply, s, z), state.measures.complementarity

    rounds = jnp.where(total > _PAST_UNTIL * jnp.abs(state.measures.cost), *_ROUNDS)

    def improve(turn: Array, carry: tuple[_Direction, Array]) -> tuple[_Direction, Array]:
        best, aim = carry
        far = jnp.minimum(jnp.where(turn < 2, best.lengths, 1.5 * best.lengths + 0.1), 1)

        def reached(product: Array, target: Array, ds: Array) -> Array:
            return product * (1 + far[0] * ds) * (1 + far[1] * (target - ds))

        def centred() -> Array:
            most = jnp.where(is_far, *_CENTRING[1:])
            left = jnp.add(*each(reached, products, best.target, best.ds)).sum()
            wanted = total * jnp.clip((left / total) ** 2, _CENTRING[0], most)
            return jnp.nan_to_num(jnp.maximum(wanted, jnp.minimum(least, total)) / count)

        aim = lax.cond(turn == 1, centred, lambda: aim)
        aims = aim * emphasis

        def target_of(has: Array, product: Array, target: Array, ds: Array) -> Array:
            now = reached(product, target, ds)
            change = jnp.clip(now, aims / _SPREAD, aims * _SPREAD) - now
            central = target + jnp.maximum(change, -_SPREAD * aims) / product
            corrected = aims / product - 1 - ds * (target - ds)
            return jnp.where(has, jnp.where(turn < 2, corrected, central), 0.0)

        target = each(target_of, bounded, products, best.target, best.ds)
        pulls = each(lambda z, target, off: z * (target - off), z, target, residuals.bounds)
        right = pulls[0] - pulls[1] + rents(equations, pulls) - residuals.costs, residuals.rows
        found = newton.solve(equations, weights, factors, right, (best.dy, best.dp), rounds)
        moved = each(jnp.divide, distances(equations, found[0]), s)
        ds = each(
            lambda has, by, off: jnp.where(has, by + off, 0.0), bounded, moved, residuals.bounds
        )
        falls = -jnp.minimum(*ds).min(), jnp.maximum(*each(jnp.subtract, ds, target)).max()
        trial = _Direction(target, ds, *found, 1 / jnp.maximum(jnp.stack(falls), _TO_BOUNDARY))
        is_better = (turn < 2) | (trial.lengths.sum() > best.lengths.sum())
        return lax.cond(is_better, lambda: trial, lambda: best), aim

    zeros = jnp.zeros_like(x), jnp.zeros_like(x)
    dx, dy, dp = map(jnp.zeros_like, (x, y, weights.curvature))
    none = _Direction(zeros, zeros, dx, dy, dp, jnp.ones(2))
    # One loop serves all solves, so that they are compiled once.
    best = lax.fori_loop(0, _SOLVES, improve, (none, jnp.float64(0)))[0]
    return best, jnp.abs(factors.lifts * best.dy).max()


def _step(
    equations: Equations, state: State, residuals: Residuals, gap: Array, mesh: Mesh | None
) -> State:
    (x, y, s, z), size = state.point, jnp.maximum(jnp.abs(state.measures.cost), 1)
    is_far = state.measures.complementarity > jnp.maximum(_PAST_UNTIL, gap) * size
    # Products far below the gap would only spoil the steps that remove the last residuals.
    found, lifted = _direction(equations, state, residuals, gap * size / 2, is_far, mesh)
    primal, dual = jnp.minimum(jnp.where(is_far, _PAST, 1.0) * _TO_BOUNDARY * found.lengths, 1)
    kept = jnp.where(is_far, _KEPT, 0.0)
    moved = Point(
        x + primal * found.dx,
        y + dual * found.dy,
        each(lambda s, ds: s * jnp.maximum(1 + primal * ds, kept), s, found.ds),
        each(
            lambda z, t, ds: z * jnp.maximum(1 + dual * (t - ds), kept), z, found.target, found.ds
        ),
    )
    worked = jnp.isfinite(found.lengths.sum() + found.dx.sum() + found.dy.sum())
    return state._replace(
        point=jax.tree.map(lambda new, old: jnp.where(worked, new, old), moved, state.point),
        lift=jnp.where(worked, state.lift, 100 * state.lift),
        lifted=lifted,
        lengths=jnp.stack([primal, dual]),
        waited=state.waited + jnp.where(worked, 1, 3),
        iterations=state.iterations + 1,
    )


def _judged(state: State, now: Measures, gap: Array) -> State:
    """The status, and a lift that suits the residual that is left.

    Rounding leaves residuals that fall as the lift rises, but the lift leaves some of its own.
    Both come from columns far from their bounds, such as large stores. Those are held more firmly
    while rows are violated, and less so if only the duals are.
    """
    size, before = jnp.maximum(jnp.abs(now.cost), 1), state.measures
    errors = now.infeasibility / FEASIBLE, now.dual_infeasibility / DUAL_FEASIBLE
    solved = (jnp.abs(now.cost - now.lower_bound) <= gap * size) & (jnp.maximum(*errors) <= 1)
    # Long steps that leave a residual as it was are limited by rounding.
    is_late = (now.complementarity < gap * size) & (state.lengths.min() > 0.5)
    primal = (errors[0] > 1) & (now.infeasibility > 0.7 * before.infeasibility)
    dual = (errors[1] > 1) & (now.dual_infeasibility > 0.7 * before.dual_infeasibility)
    too_high = primal & (2 * state.lifted > now.infeasibility) & (errors[0] > errors[1])
    factor = jnp.where(too_high, 0.1, jnp.where(primal | dual, 10.0, 1.0))
    firmer = jnp.where(primal, 10.0, jnp.where(dual & (errors[0] <= 1), 0.1, 1.0))
    error = now.complementarity / (gap * size) + errors[0] + errors[1]
    progress = error < 0.9 * state.least_error
    progress |= (now.complementarity > gap * size) & (
        now.complementarity < 0.7 * before.complementarity
    )
    waited = jnp.where(progress, 0, state.waited + 2 * is_late)
    status = jnp.where(solved, OPTIMAL, jnp.where(waited >= _PATIENCE, STALLED, UNFINISHED))
    return state._replace(
        measures=now,
        lengths=jnp.zeros(2),  # so that a step is judged once, though `iterate` is called again
        proximal=jnp.clip(state.proximal * jnp.where(is_late, firmer, 1.0), *_PROXIMAL),
        lift=jnp.clip(state.lift * jnp.where(is_late, factor, 1.0), _LIFTS[0], _LIFTS[2]),
        least_error=jnp.where(progress, jnp.minimum(error, state.least_error), state.least_error),
        waited=waited.astype(jnp.int32),
        status=status.astype(jnp.int32),
    )


def iterate(
    equations: Equations, data: Data, state: State, gap: Array, last: Array, mesh: Mesh | None
) -> State:
    """Step until the program is solved, the method stalls, or `last` iterations are done in all."""

    def turn(carry: tuple[State, Any]) -> tuple[State, Array]:
        residuals, now = measure(equations, data, carry[0].point)
        state = _judged(carry[0], now, gap)
        goes_on = (state.status == UNFINISHED) & (state.iterations < last)
        stepped = lax.cond(
            goes_on, lambda: _step(equations, state, residuals, gap, mesh), lambda: state
        )
        return stepped, goes_on

    return lax.while_loop(lambda carry: carry[1], turn, (state, jnp.array(True)))[0]
