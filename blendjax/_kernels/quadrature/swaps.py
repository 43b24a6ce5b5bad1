"""Greedy least squares with swaps and restarts, on the inner products of a pool of rows.

Adding a row, swapping one and restarting are all turns of one loop. A turn estimates every swap in
closed form, and solves the bounded problem for the most promising few.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular

from blendjax._kernels.arithmetic import dot, epsilon

EMPTY = -1  # a slot that holds no row yet
_TRIED = 4  # swaps solved in a turn
_PATIENCE = 2  # turns without a gain before a restart
_MOST_PIVOTS = 5


class Rows(NamedTuple):
    """Rows of length 1 or 0, each split into a part along the mean row and the rest.

    The two parts stay apart in gradients and errors, or the first would round the second away.
    """

    along: Array
    correlations: Array
    """The rest's product with the rest of the target."""
    lower: Array
    allowed: Array


class Solution(NamedTuple):
    picks: Array
    totals: Array
    error: Array
    """The squared residual, less a constant."""


def _ridge(like: Array) -> float:
    """Enough for a Cholesky factor of dependent rows."""
    return max(8 * epsilon(like), 1e-12)


def _factor(gram: Array, free: Array) -> Array:
    diagonal = jnp.where(free, _ridge(gram), 1).astype(gram.dtype)
    matrix = jnp.where(free[:, None] & free, gram, 0) + jnp.diag(diagonal)
    return lax.linalg.cholesky(matrix, symmetrize_input=False)


def _solve(products: Array, rows: Rows, goal: Array, picks: Array, start: Array) -> Solution:
    """Feasible totals by block pivoting from `start`, and their true error."""
    filled = picks != EMPTY
    along, correlations, lower = (jnp.where(filled, part[picks], 0) for part in rows[:3])
    rest = products[picks[:, None], picks]
    gram = rest + along[:, None] * along

    def slopes(totals: Array) -> Array:
        return correlations - dot(rest, totals) + along * (goal - dot(along, totals))

    def pivot(state: tuple[Array, ...]) -> tuple[Array, ...]:
        totals, free, _, count = state
        totals = jnp.where(free, totals, lower)
        totals += cho_solve((_factor(gram, free), True), jnp.where(free, slopes(totals), 0))
        wanted = filled & jnp.where(free, totals > lower, slopes(totals) > 0)
        return totals, wanted, jnp.any(wanted != free), count + 1

    first: tuple[Array, ...] = start, filled & (start > lower), jnp.array(True), jnp.int32(0)
    totals = lax.while_loop(lambda state: state[2] & (state[3] < _MOST_PIVOTS), pivot, first)[0]
    totals = jnp.fmax(totals, lower)
    error = dot(totals, dot(rest, totals) - 2 * correlations) + (goal - dot(along, totals)) ** 2
    return Solution(picks, totals, error)


def swap_gains(products: Array, rows: Rows, goal: Array, solution: Solution) -> Array:
    """(k, rows) how far the error falls if a slot takes a row and no other total meets its bound.

    `products` holds those of the picks with all rows.
    """
    picks, totals, _ = solution
    filled = picks != EMPTY
    free = filled & (totals > rows.lower[picks])
    along = rows.along[picks]
    slopes = rows.correlations - dot(totals, products) + rows.along * (goal - dot(along, totals))
    gram = products + along[:, None] * rows.along
    identity = jnp.eye(len(picks), dtype=gram.dtype)
    inverse = solve_triangular(_factor(gram[:, picks], free), identity, lower=True) * free
    inside = dot(inverse, gram)  # each row in orthonormal coordinates of the free picks
    outside = jnp.maximum(1 - jnp.sum(inside * inside, axis=0), _ridge(gram))
    slopes -= dot(dot(inverse, slopes[picks]), inside)  # what rounding left on the free picks

    # Removing a free pick opens one direction. Removing one at its bound only shifts the residual.
    lengths = jnp.sqrt(jnp.where(free, jnp.sum(inverse * inverse, axis=0), 1))
    mixed = dot(jnp.where(free, inverse / lengths, inside[:, picks]).T, inside)
    opened = jnp.where(free[:, None], mixed, gram - mixed)
    removed = totals / lengths
    loss = removed * jnp.where(free, removed, 2 * slopes[picks] + removed * outside[picks])
    slope = slopes + removed[:, None] * opened
    curvature = outside + jnp.where(free[:, None], opened * opened, 0)
    total = jnp.maximum(slope / curvature, rows.lower)
    gains = total * (2 * slope - total * curvature) - loss[:, None]
    return jnp.where(rows.allowed & ~is_picked(picks, len(slopes)), gains, -jnp.inf)


def is_picked(picks: Array, count: int) -> Array:
    return jnp.any(picks[:, None] == jnp.arange(count), axis=0)


class _State(NamedTuple):
    current: Solution
    best: Solution
    options: Array
    """(_TRIED, k) the picks to solve next."""
    rejected: Array
    """(k, rows) swaps that were tried on the current picks."""
    failures: Array
    restarts: Array


def search(
    products: Array, rows: Rows, goal: Array, start: Array, forced: Array, key: Array, turns: int
) -> Solution:
    """The best picks found in `turns` turns, at least k + 1. The `forced` slots of `start` stay."""
    k, count = len(start), len(products)
    slots = jnp.arange(k, dtype=jnp.int32)
    columns = jnp.arange(count, dtype=jnp.int32)
    draws = jax.random.uniform(key, (turns, k + 2), jnp.float32)

    def turn(state: _State, draw: Array) -> tuple[_State, None]:
        current, best, options, rejected, failures, restarts = state
        guesses = jnp.where(options == current.picks, current.totals, rows.lower[options] + 1e-3)
        solved = jax.vmap(lambda *one: _solve(products, rows, goal, *one))(options, guesses)
        winner = jnp.argmin(jnp.nan_to_num(solved.error, nan=jnp.inf))
        found = jax.tree.map(lambda part: part[winner], solved)
        building = jnp.any(current.picks == EMPTY)
        margin = 8 * epsilon(products) * jnp.abs(current.error)
        accepted = building | (found.error < current.error - margin)
        current = _choose(accepted, found, current)
        empty = current.picks == EMPTY
        best = _choose(~empty.any() & ~(current.error >= best.error), current, best)
        failures = jnp.where(accepted, 0, failures + 1)
        rejected &= ~accepted

        movable = jnp.where(empty.any(), slots == jnp.argmax(empty), ~forced)
        gains = swap_gains(products[current.picks], rows, goal, current)
        possible = movable[:, None] & ~rejected & (gains != -jnp.inf)
        gains = jnp.where(possible, jnp.nan_to_num(gains), -jnp.inf)
        # Each row competes for its best slot only, which keeps the options varied.
        by_row = jnp.max(gains, axis=0)
        # Without the barrier XLA merges the slices below into it, and then sorts all rows.
        top_gains, top_rows = lax.optimization_barrier(lax.top_k(by_row, min(_TRIED, count)))
        top_slots = jnp.argmax(gains[:, top_rows], axis=0)
        valid = top_gains > -jnp.inf
        top_rows = jnp.where(valid, top_rows, top_rows[0])
        top_slots = jnp.where(valid, top_slots, top_slots[0])
        moves = (slots == top_slots[:, None]) & valid[0]
        options = jnp.where(moves, top_rows[:, None], current.picks)
        rejected = rejected.at[top_slots, top_rows].set(True)

        # The first restart is from nothing, in case the given start was poor. The others keep some
        # of the best picks, and add a row at random.
        stuck = ~empty.any() & ((failures >= _PATIENCE) | (top_gains[0] <= 0))
        share = jnp.where(restarts == 0, 1, (0.2 + 0.8 * draw[k]) * min(1, 12 / k))
        order = jnp.where(forced, 2, draw[:k])
        first = (slots == jnp.argmin(order)) & ~forced
        kept = jnp.where((order < share) | first, EMPTY, best.picks)
        unused = rows.allowed & ~is_picked(kept, count)
        fresh = jnp.argmax(jnp.where(unused, (columns * 0.618034 + draw[k + 1]) % 1, -1))
        shaken = jnp.where(first & (restarts > 0), fresh.astype(jnp.int32), kept)
        options = jnp.where(stuck, shaken, options)
        current = _choose(stuck, best._replace(picks=kept), current)
        return _State(current, best, options, rejected, failures, restarts + stuck), None

    nothing = Solution(
        jnp.full(k, EMPTY, jnp.int32), jnp.zeros(k, goal.dtype), jnp.full((), jnp.inf, goal.dtype)
    )
    options = jnp.tile(start, (min(_TRIED, count), 1))
    zero = jnp.int32(0)
    state = _State(nothing, nothing, options, jnp.zeros((k, count), bool), zero, zero)
    return lax.scan(turn, state, draws)[0].best


def _choose(condition: Array, one: Solution, other: Solution) -> Solution:
    return Solution(*(jnp.where(condition, *pair) for pair in zip(one, other, strict=True)))
