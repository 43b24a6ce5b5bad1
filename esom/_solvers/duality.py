"""A lower bound on a linear program from any duals at all, by weak duality."""

import numpy as np
import scipy.sparse as sp

from esom._solvers.program import LinearProgram

_ROUNDING = 1e-11  # of a sum of floats, relative to its terms
_DUAL_TOLERANCE = 1e-7
_PROPAGATION_ROUNDS = 8


def dual_bound(program: LinearProgram, row_duals: np.ndarray, cost: float) -> float:
    """A number that the optimum does not lie below, however poor `row_duals` are.

    For any y, cost · x = (cost − Aᵀy) · x + y · A x, and each term on the right is least at one
    of its bounds. Where that bound is infinite, one is derived from the rows: no optimum
    that matters costs more than `cost`. A column that even so has no bound must have a reduced
    cost within the solver's tolerance of 0, or the result is minus infinity.
    """
    n, matrix = program.columns, program.matrix
    sides = np.where(row_duals > 0, program.lower[n:], program.upper[n:])
    y = np.where(np.isfinite(sides), row_duals, 0.0)
    reduced = program.cost - matrix.T @ y
    bounds = np.where(reduced > 0, program.lower[:n], program.upper[:n])
    rounding = _ROUNDING * (np.abs(program.cost) + abs(matrix).T @ np.abs(y))
    reduced[np.isinf(bounds) & (np.abs(reduced) <= np.maximum(rounding, _ROUNDING))] = 0.0
    if np.isinf(bounds[reduced != 0]).any():
        bounds = np.where(reduced > 0, *_implied_bounds(program, cost))
        reduced[np.isinf(bounds) & (np.abs(reduced) <= _DUAL_TOLERANCE)] = 0.0
    bound = float(reduced[reduced != 0] @ bounds[reduced != 0] + y[y != 0] @ sides[y != 0])
    return cost if bound >= cost - _ROUNDING * abs(cost) else bound


def _implied_bounds(program: LinearProgram, ceiling: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the columns that every solution keeps which costs at most `ceiling`."""
    n = program.columns
    lower, upper = program.lower[:n].copy(), program.upper[:n].copy()
    limits = np.concatenate([program.upper[n:], -program.lower[n:], [ceiling]])
    finite = np.flatnonzero(np.isfinite(limits))
    stacked = sp.vstack([program.matrix, -program.matrix, sp.csr_array(program.cost[None])])
    entries, limits = sp.csr_array(stacked)[finite].tocoo(), limits[finite]
    entries.eliminate_zeros()
    row, column, value = entries.row, entries.col, entries.data
    for _ in range(_PROPAGATION_ROUNDS):
        least = value * np.where(value > 0, lower[column], upper[column])
        infinite = np.isinf(least)
        least[infinite] = 0.0
        # An entry is bounded by its row if all the others are.
        known = np.bincount(row, infinite, len(limits))[row] == infinite
        implied = (limits[row] - np.bincount(row, least, len(limits))[row] + least) / value
        unbounded = np.isinf(lower).sum() + np.isinf(upper).sum()
        np.minimum.at(upper, column[known & (value > 0)], implied[known & (value > 0)])
        np.maximum.at(lower, column[known & (value < 0)], implied[known & (value < 0)])
        if np.isinf(lower).sum() + np.isinf(upper).sum() == unbounded:
            break
    return lower, upper
