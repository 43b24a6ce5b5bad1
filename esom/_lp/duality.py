"""A lower bound on a linear program from any duals at all, by weak duality."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from esom._lp.program import LinearProgram

_ROUNDING = 1e-11  # of a sum of floats, relative to its terms
_DUAL_TOLERANCE = 1e-7
_PROPAGATION_ROUNDS = 64  # a bound moves on by a row in each, and linked storage has long chains
_ENTRIES_AT_ONCE = 2**20


def dual_bound(
    program: LinearProgram, row_duals: np.ndarray, cost: float, price: float = 1.0
) -> float:
    """A number that the optimum does not lie below, however poor `row_duals` are.

    For any y, cost · x = (cost − Aᵀy) · x + y · A x, and each term on the right is least at one
    of its bounds. Where that bound is infinite, one is derived from the rows: no optimum
    that matters costs more than `cost`. A column that even so has no bound must have a reduced
    cost within the solver's tolerance of 0, in units of `price`, or the result is minus infinity.
    """
    n = program.columns
    sides = np.where(row_duals > 0, program.lower[n:], program.upper[n:])
    y = np.where(np.isfinite(sides), row_duals, 0.0)
    reduced = program.cost - program.matrix.T @ y
    bounds = np.where(reduced > 0, program.lower[:n], program.upper[:n])
    terms = np.abs(program.cost) + program.magnitudes.T @ np.abs(y)
    reduced[np.isinf(bounds) & (np.abs(reduced) <= _ROUNDING * np.maximum(terms, price))] = 0.0
    if np.isinf(bounds[reduced != 0]).any():
        bounds = np.where(reduced > 0, *_implied_bounds(program, cost))
        reduced[np.isinf(bounds) & (np.abs(reduced) <= _DUAL_TOLERANCE * price)] = 0.0
    bound = float(reduced[reduced != 0] @ bounds[reduced != 0] + y[y != 0] @ sides[y != 0])
    return cost if bound >= cost - _ROUNDING * abs(cost) else bound


def _implied_bounds(program: LinearProgram, ceiling: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the columns that every solution keeps which costs at most `ceiling`."""
    n = program.columns
    lower, upper = program.lower[:n].copy(), program.upper[:n].copy()
    objective = sp.csc_array(program.cost[None])
    for _ in range(_PROPAGATION_ROUNDS):
        unbounded = np.isinf(lower).sum() + np.isinf(upper).sum()
        _tighten(program.matrix, -1.0, -program.lower[n:], lower, upper)
        _tighten(program.matrix, 1.0, program.upper[n:], lower, upper)
        _tighten(objective, 1.0, np.array([ceiling]), lower, upper)
        if np.isinf(lower).sum() + np.isinf(upper).sum() == unbounded:
            break
    return lower, upper


def _tighten(
    matrix: sp.csc_array, sign: float, limits: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Narrow `lower` and `upper` in place, by the rows sign · matrix x ≤ limits."""
    applies = np.isfinite(limits)

    def entries() -> Iterator[tuple[np.ndarray, ...]]:
        """Some columns at a time, to save memory. With each, the least that it adds to its row."""
        count = matrix.shape[1]
        step = max(count * _ENTRIES_AT_ONCE // max(matrix.nnz, 1), 1)
        for first in range(0, count, step):
            starts = matrix.indptr[first : first + step + 1]
            row, value = matrix.indices[starts[0] : starts[-1]], matrix.data[starts[0] : starts[-1]]
            used = applies[row] & (value != 0)
            column = first + np.repeat(np.arange(len(starts) - 1), np.diff(starts))[used]
            value = sign * value[used]
            least = value * np.where(value > 0, lower[column], upper[column])
            infinite = np.isinf(least)
            yield row[used], column, value, np.where(infinite, 0.0, least), 1.0 * infinite

    room, unbounded = limits.copy(), np.zeros(len(limits))
    for row, _, _, least, infinite in entries():
        np.subtract.at(room, row, least)
        np.add.at(unbounded, row, infinite)
    for row, column, value, least, infinite in entries():
        known = unbounded[row] == infinite  # an entry is bounded by its row if all the others are
        implied = (room[row] + least) / value
        np.minimum.at(upper, column[known & (value > 0)], implied[known & (value > 0)])
        np.maximum.at(lower, column[known & (value < 0)], implied[known & (value < 0)])
