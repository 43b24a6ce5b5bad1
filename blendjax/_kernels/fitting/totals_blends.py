"""Blends with given totals, by ADMM: one step fits each row, the other projects each column."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, inner, norms, reciprocal

_BLOCK = 20  # steps between tests of convergence
_MOST_BLOCKS = 500
_RELAXATION = 1.7


class _State(NamedTuple):
    weights: Array
    multipliers: Array
    """Those of the columns' constraints, over `penalty`."""
    thresholds: Array
    penalty: Array
    error: Array
    """The residuals of the optimality conditions, over their tolerance."""
    blocks: Array


def _onto_totals(
    values: Array, shares: Array, totals: Array, thresholds: Array
) -> tuple[Array, Array]:
    """The nearest W ≥ 0 with `shares @ W == totals`, by Newton's method from `thresholds`."""
    squared = shares * shares

    def newton(thresholds: Array) -> Array:
        above = values > shares[:, None] * thresholds
        slope = dot(squared, above.astype(values.dtype))
        excess = dot(shares, jnp.maximum(values - shares[:, None] * thresholds, 0)) - totals
        # With nothing above the threshold, start from one that is surely too low.
        restart = (dot(shares, values) - totals) / jnp.sum(squared)
        return jnp.where(totals > 0, jnp.where(slope > 0, thresholds + excess / slope, restart), 0)

    def improve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        raised = jnp.fmax(state[0], newton(state[0]))
        moved = jnp.any(raised > state[0] + epsilon(values) * (1 + jnp.abs(raised)))
        return raised, jnp.where(moved, state[1] - 1, 0)

    first = newton(thresholds), jnp.int32(len(values))  # each step drops a row at least
    thresholds = lax.while_loop(lambda state: state[1] > 0, improve, first)[0]
    projected = jnp.maximum(values - shares[:, None] * thresholds, 0)
    return jnp.where((totals > 0) & (shares[:, None] > 0), projected, 0), thresholds


def _fit(
    points: Array, representatives: Array, shares: Array, totals: Array, convex: bool
) -> tuple[Array, Array, Array]:
    """The weights, the columns' prices, and the steps taken. Rows of share 0 stay out."""
    k, eps = len(totals), epsilon(points)
    active = (shares > 0)[:, None]
    # The singular vectors keep the digits that the representatives' inner products would lose.
    narrow = max(k - points.shape[1], 0)
    basis, triangle = jnp.linalg.qr(jnp.pad(representatives, ((0, 0), (0, narrow))).T)
    turn, sizes, axes = jnp.linalg.svd(triangle)
    unit = reciprocal(sizes[0])
    sizes = jnp.where(sizes > 4 * eps * sizes[0], sizes * unit, 0)
    pulls = dot(points, dot(basis[: points.shape[1]], turn)) * unit * sizes
    spanned = jnp.maximum(jnp.sum(sizes > 1e-4), 1)
    typical = jnp.exp(2 * jnp.sum(jnp.log(jnp.where(sizes > 1e-4, sizes, 1))) / spanned)

    def block(state: _State) -> _State:
        penalty = state.penalty
        back = axes - jnp.mean(axes, axis=1, keepdims=True) if convex else axes
        back = back / (sizes * sizes + penalty)[:, None]
        base, mixing = dot(pulls, back) + (1 / k if convex else 0), penalty * dot(axes.T, back)

        def step(_: int, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            weights, multipliers, thresholds, *_rest = carry
            fitted = jnp.where(active, base + dot(weights - multipliers, mixing), 0)
            moved = weights + _RELAXATION * (fitted - weights) + multipliers
            projected, thresholds = _onto_totals(moved, shares, totals, thresholds)
            return projected, moved - projected, thresholds, fitted, weights

        first = (*state[:3], state.weights, state.weights)
        weights, multipliers, thresholds, fitted, before = lax.fori_loop(0, _BLOCK, step, first)
        apart, moving = (jnp.abs(weights - other) for other in (fitted, before))
        scale = jnp.maximum(jnp.max(weights), jnp.max(jnp.abs(multipliers), initial=1.0))
        error = jnp.maximum(jnp.max(apart), jnp.max(moving)) / jnp.maximum(16 * eps * scale, 1e-9)
        # Balance the two residuals, ever more gently so that the method still converges.
        ratio = (norms(apart.ravel()) + eps) / (norms(moving.ravel()) + eps)
        most = 1 + 2 / (1 + (state.blocks.astype(ratio.dtype) / 30) ** 2)
        changed = jnp.clip(penalty * jnp.clip(jnp.sqrt(ratio), 1 / most, most), eps, 1e3)
        factor = penalty / changed
        return _State(
            weights, multipliers * factor, thresholds * factor, changed, error, state.blocks + 1
        )

    even = jnp.where(active, totals * reciprocal(jnp.sum(shares)), 0)
    zeros, unknown = jnp.zeros_like(even), jnp.full((), jnp.inf, points.dtype)
    state = _State(even, zeros, zeros[0], typical, unknown, jnp.int32(0))
    state = lax.while_loop(lambda s: (s.error > 1) & (s.blocks < _MOST_BLOCKS), block, state)
    return (
        state.weights,
        state.thresholds * state.penalty * reciprocal(unit) ** 2,
        state.blocks * _BLOCK,
    )


def _rounded(weights: Array, shares: Array, totals: Array, convex: bool) -> Array:
    """Nearby weights whose sums hold to rounding, even if the solver stopped short."""

    def with_totals(weights: Array) -> Array:
        weights = jnp.where(dot(shares, weights) > 0, weights, (shares > 0)[:, None])
        return weights * (totals * reciprocal(dot(shares, weights)))

    if not convex:
        return with_totals(weights)

    def balance(_: int, weights: Array) -> Array:
        return with_totals(weights * reciprocal(jnp.sum(weights, axis=1, keepdims=True)))

    weights = lax.fori_loop(0, 10, balance, weights)
    # What scaling leaves is spread over all columns (Altschuler, Weed and Rigollet, 2017).
    sums = jnp.where(shares > 0, jnp.sum(weights, axis=1), 1)
    cut = weights / jnp.maximum(sums, 1)[:, None]
    short = dot(shares, weights - cut)
    spread = cut + jnp.maximum(1 - sums, 0)[:, None] * short * reciprocal(jnp.sum(short))
    # That makes the weights dense, which is not worth an error of a few last digits.
    is_close = jnp.max(jnp.abs(sums - 1)) <= max(64 * epsilon(weights), 1e-8)
    return jnp.where(is_close, weights, with_totals(spread))


def blends_with_totals(
    points: Array, representatives: Array, shares: Array, totals: Array, kind: str
) -> tuple[Array, Array, Array]:
    """The weights, their duality gap, and the steps taken. Rows of share 0 get no weight."""
    k, convex = len(totals), kind != "conic"
    if kind == "subunit":  # convex, with zero as one more representative
        representatives = jnp.pad(representatives, ((0, 1), (0, 0)))
        totals = jnp.append(totals, jnp.maximum(jnp.sum(shares) - jnp.sum(totals), 0))
    lengths = jnp.ones_like(totals)
    if convex:
        totals = totals * (jnp.sum(shares) * reciprocal(jnp.sum(totals)))
        center = jnp.mean(representatives, axis=0)
        points, representatives = points - center, representatives - center
    else:  # equal lengths, and weights near 1
        lengths = norms(representatives)
        lengths = jnp.where(lengths > 0, lengths * reciprocal(jnp.max(lengths)), 1)
        mean = dot(totals, lengths) * reciprocal(jnp.sum(shares))
        lengths = lengths / jnp.where(mean > 0, mean, 1)
    weights, prices, steps = _fit(
        points, representatives / lengths[:, None], shares, totals * lengths, convex
    )
    weights = _rounded(weights / lengths, shares, totals, convex)
    slopes = inner(dot(weights, representatives) - points, representatives)
    if convex:  # each period could move to the representative that is best at these prices
        slopes = jnp.where(totals > 0, slopes + shares[:, None] * prices, jnp.inf)
        regrets = slopes - jnp.min(slopes, axis=1, keepdims=True)
    else:  # or each total to the period where it does most
        rates = jnp.where(shares[:, None] > 0, slopes / shares[:, None], jnp.inf)
        regrets = slopes - shares[:, None] * jnp.min(rates, axis=0)
    return weights[:, :k], 2 * jnp.sum(jnp.where(weights > 0, weights * regrets, 0)), steps
