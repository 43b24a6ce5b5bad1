"""Making a program smaller before an interior-point solver sees it, and its answer whole again.

PyPSA states bounds as rows, and leaves a store's power free between two equations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._lp.program import LinearProgram

Answer = tuple[np.ndarray, np.ndarray]  # the columns' values, and the rows' duals
Undo = Callable[[np.ndarray, np.ndarray], Answer]

_ROUNDING = 1e-9  # bounds that are this share apart are equal
_SMALLEST_PIVOT = 1e-3  # as a share of the largest entry in its row
_MOST_ROUNDS = 8


class Contradiction(Exception):
    """The bounds alone leave no solution. HiGHS decides whether that is more than rounding."""


@dataclass(frozen=True, eq=False)
class Presolved:
    program: LinearProgram
    constant: float  # the cost of what was taken out
    steps: list[Undo]

    def restored(self, x: np.ndarray, duals: np.ndarray) -> Answer:
        for undo in reversed(self.steps):
            x, duals = undo(x, duals)
        return x, duals


def presolve(program: LinearProgram) -> Presolved:
    """A program without fixed columns, rows of one column, or free columns in few rows."""
    steps, constant = list[Undo](), 0.0
    for _ in range(_MOST_ROUNDS):
        before = len(steps)
        for reduction in (_without_single_rows, _without_fixed_columns, _without_free_columns):
            if (found := reduction(program)) is not None:
                program, constant = found[0], constant + found[1]
                steps.append(found[2])
        if len(steps) == before:
            break
    return Presolved(program, constant, steps)


Reduced = tuple[LinearProgram, float, Undo] | None


def _part(
    program: LinearProgram,
    rows: np.ndarray,
    columns: np.ndarray,
    matrix: sp.csc_array,
    cost: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
) -> LinearProgram:
    """The marked rows and columns, with these values for all of them."""
    if not columns.all():
        matrix = matrix[:, np.flatnonzero(columns)]
    if not rows.all():
        matrix = matrix[np.flatnonzero(rows)]
    lower, upper = (side[np.append(columns, rows)] for side in sides)
    snapshots = program.column_snapshots[columns], program.row_snapshots[rows]
    return LinearProgram(cost[columns], matrix, lower, upper, *snapshots)


def _spread(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    whole = np.zeros(len(kept))
    whole[kept] = values
    return whole


def _without_single_rows(program: LinearProgram) -> Reduced:
    """A row of one column is a bound on it."""
    matrix, n = program.matrix, program.columns
    sizes = np.bincount(matrix.indices, minlength=matrix.shape[0])
    kept = (sizes > 1) & (np.isfinite(program.lower[n:]) | np.isfinite(program.upper[n:]))
    if kept.all():
        return None
    empty = n + np.flatnonzero(sizes == 0)
    if (program.lower[empty] > _ROUNDING).any() or (program.upper[empty] < -_ROUNDING).any():
        raise Contradiction
    entries = np.flatnonzero(sizes[matrix.indices] == 1)
    rows, by = matrix.indices[entries], matrix.data[entries]
    columns = np.searchsorted(matrix.indptr, entries, side="right") - 1
    ends = program.lower[n + rows] / by, program.upper[n + rows] / by
    sides, owners = (program.lower.copy(), program.upper.copy()), []
    for side, tighter, looser in zip(
        sides, (np.maximum, np.minimum), (np.minimum, np.maximum), strict=True
    ):
        limits = looser(*ends)
        tighter.at(side, columns, limits)
        binding = np.flatnonzero((side[columns] == limits) & np.isfinite(limits))
        one = np.full(n, -1)
        one[columns[binding]] = binding
        owners.append(tuple(part[one[one >= 0]] for part in (columns, rows, by)))
    smaller = _part(program, kept, np.ones(n, bool), matrix, program.cost, sides)
    rest, cost = smaller.matrix, program.cost

    def undo(x: np.ndarray, duals: np.ndarray) -> Answer:
        reduced, duals = cost - rest.T @ duals, _spread(duals, kept)
        for (columns, rows, by), part in zip(owners, (np.maximum, np.minimum), strict=True):
            duals[rows] += part(reduced[columns], 0.0) / by
        return x, duals

    return smaller, 0.0, undo


def _without_fixed_columns(program: LinearProgram) -> Reduced:
    """Those whose bounds meet, and those in no row, which take their cheapest value."""
    n, cost = program.columns, program.cost
    lower, upper = program.lower[:n], program.upper[:n]
    size = _ROUNDING * np.minimum(np.abs(lower), np.abs(upper))
    size[np.isinf(size)] = 0.0
    if (lower > upper + size).any():
        raise Contradiction
    values = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0.0, lower, upper)))
    unused = (np.diff(program.matrix.indptr) == 0) & np.isfinite(values)
    if (kept := (upper - lower > size) & ~unused).all():
        return None
    values[kept] = 0.0
    shift = np.append(np.zeros(n), program.matrix @ values)
    sides, every = (program.lower - shift, program.upper - shift), np.ones(len(shift) - n, bool)
    smaller = _part(program, every, kept, program.matrix, cost, sides)
    return smaller, float(cost @ values), lambda x, duals: (values + _spread(x, kept), duals)


def _without_free_columns(program: LinearProgram) -> Reduced:
    """A free column in one or two rows follows from an equation among them, which goes too."""
    matrix, n, cost = program.matrix, program.columns, program.cost
    counts = np.diff(matrix.indptr)
    free = np.isinf(program.lower[:n]) & np.isinf(program.upper[:n]) & (counts <= 2)
    if not free.any():
        return None
    entries = matrix[:, np.flatnonzero(free)].tocoo()
    rows, columns, by = entries.row, np.flatnonzero(free)[entries.col], entries.data
    largest, sizes = (
        np.zeros(matrix.shape[0]),
        np.bincount(matrix.indices, minlength=matrix.shape[0]),
    )
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    # An equation with one such column is touched by no other of these steps.
    usable = (program.lower == program.upper)[n + rows] & (np.bincount(rows)[rows] == 1)
    usable &= np.abs(by) >= _SMALLEST_PIVOT * largest[rows]
    usable &= program.row_snapshots[rows] == program.column_snapshots[columns]
    order = np.flatnonzero(usable)[np.argsort(sizes[rows[usable]], kind="stable")]
    chosen = order[np.unique(columns[order], return_index=True)[1]]
    if not len(chosen):
        return None
    rows, columns, by = rows[chosen], columns[chosen], by[chosen]
    pivots, gone = sp.diags_array(1 / by) @ matrix[rows], matrix[:, columns]
    values, prices = program.lower[n + rows] / by, cost[columns]
    kept_rows, kept = np.ones(matrix.shape[0], bool), np.ones(n, bool)
    kept_rows[rows] = kept[columns] = False
    shift, matrix = np.append(np.zeros(n), gone @ values), sp.csc_array(matrix - gone @ pivots)
    sides = program.lower - shift, program.upper - shift

    def undo(x: np.ndarray, duals: np.ndarray) -> Answer:
        x, duals = _spread(x, kept), _spread(duals, kept_rows)
        x[columns], duals[rows] = values - pivots @ x, (prices - gone.T @ duals) / by
        return x, duals

    smaller = _part(program, kept_rows, kept, matrix, cost - pivots.T @ prices, sides)
    return smaller, float(prices @ values), undo
