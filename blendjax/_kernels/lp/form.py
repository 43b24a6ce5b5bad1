"""A linear program as equations, and columns whose bounds may follow a capacity.

    minimise c x   with   E x = b   and   low + α x[k] ≤ x ≤ high + β x[k]

Most rows of an energy model are such bounds, and here they add nothing to the equations. The
columns x[k] are *shared*: all snapshots may read them. The others are *local* to one place in time.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

_SCALING_PASSES = 4
_LONG_ROW = 32


@dataclass(frozen=True, eq=False)
class Form:
    """The program's columns come first, then a slack for each inequality that is left.

    Arrays for bounds are (2, columns): the lower side, then the upper one.
    """

    matrix: sp.csr_array  # E
    shared: np.ndarray  # whether each column is
    bounds: np.ndarray  # infinite where there is none, and 0 where a row gives it
    slopes: np.ndarray  # α and β
    capacity: np.ndarray  # k, or -1
    targets: np.ndarray  # where each row's right-hand side goes, in b and then the bounds
    factors: np.ndarray  # and by which factor
    scales: np.ndarray  # the unit of each column
    reach: np.ndarray  # the rows that a column is in or, for a slack, the columns in its row

    def reordered(self, order: np.ndarray) -> "Form":
        """The same, with these columns first to last."""
        places, count = np.argsort(order), self.matrix.shape[0]
        matrix = self.matrix.data, places[self.matrix.indices], self.matrix.indptr
        targets = np.concatenate([np.arange(count), count + places, count + len(order) + places])
        return Form(
            sp.csr_array(matrix, self.matrix.shape),
            self.shared[order],
            self.bounds[:, order],
            self.slopes[:, order],
            np.append(places, -1)[self.capacity[order]],
            targets[self.targets],
            self.factors,
            self.scales[order],
            self.reach[order],
        )


def standard_form(
    matrix: sp.csr_array, sense: np.ndarray, bounds: np.ndarray, shared: np.ndarray
) -> Form:
    """`sense` is -1, 0 or 1 for ≥, = or ≤. No row may be empty, and no column fixed."""
    count, n = matrix.shape
    starts, sizes = matrix.indptr[:-1], np.diff(matrix.indptr)
    row_of, on_shared = np.repeat(np.arange(count), sizes), shared[matrix.indices]
    sharing = np.bincount(row_of[on_shared], minlength=count)
    # A row's subject is all of it, but for one capacity beside local columns.
    is_capacity = on_shared & ((sharing == 1) & (sizes > 1) & (sense != 0))[row_of]
    capacity, by = np.full(count, -1), np.zeros(count)
    capacity[row_of[is_capacity]] = matrix.indices[is_capacity]
    by[row_of[is_capacity]] = matrix.data[is_capacity]
    first = starts + is_capacity[starts]
    lead, subject = matrix.data[first], matrix.indices[first].astype(int)
    del row_of, on_shared
    subjects = sp.csr_array((matrix.data * ~is_capacity, matrix.indices, matrix.indptr), (count, n))

    # Rows with one subject share a slack, such as the ramps up and down.
    several = np.flatnonzero((sense != 0) & (sizes - (capacity >= 0) > 1))
    prints = subjects[several] @ np.random.default_rng(0).random((n, 2)) / lead[several, None]
    _, examples, group = np.unique(prints @ [1, 1j], return_index=True, return_inverse=True)
    subject[several], examples = n + group, several[examples]
    side = (sense * lead > 0).astype(int)

    # Each side of a column takes one bound, and both sides one capacity. Other rows stay rows.
    width = n + len(examples)
    bounds = np.hstack([bounds, np.tile([[-np.inf], [np.inf]], len(examples))])
    rows = np.flatnonzero(sense)
    rows = rows[np.isinf(bounds[side[rows], subject[rows]])]
    owner, follows = np.full((2, width), -1), np.full(width, -1)
    owner[side[rows], subject[rows]] = rows
    rows = owner[owner >= 0]
    tied = rows[capacity[rows] >= 0]
    follows[subject[tied]] = capacity[tied]
    rows = rows[(capacity[rows] < 0) | (capacity[rows] == follows[subject[rows]])]
    is_left = sense != 0
    is_left[rows] = False
    left, equal = np.flatnonzero(is_left), np.flatnonzero(sense == 0)
    subject[left], lead[left], side[left] = width + np.arange(len(left)), 1.0, sense[left] > 0
    by[left] = 0.0

    slacks = len(examples) + len(left)
    parts = [matrix[equal], sp.diags_array(1 / lead[examples]) @ subjects[examples], matrix[left]]
    identity = sp.eye_array(len(equal) + slacks, slacks, k=-len(equal))
    equations = sp.hstack([sp.vstack(parts), -identity], format="csr")
    equations.eliminate_zeros()
    bounds = np.hstack([bounds, np.tile([[-np.inf], [np.inf]], len(left))])
    follows, slopes = np.append(follows, np.full(len(left), -1)), np.zeros(bounds.shape)
    rows = np.flatnonzero(sense)
    bounds[side[rows], subject[rows]] = 0.0
    slopes[side[rows], subject[rows]] = -by[rows] / lead[rows]
    shared = np.append(shared, np.zeros(slacks, bool))

    row_scales, scales = _scales(equations, shared, follows, slopes)
    # A sum over the horizon becomes a mean, so that its slack and its error are of the usual size.
    reach = np.bincount(np.append(follows[follows >= 0], equations.indices), minlength=len(shared))
    reach[n:] = np.diff(equations.indptr)[len(equal) :]
    row_scales /= np.maximum(np.diff(equations.indptr) / _LONG_ROW, 1)
    scales[n:] *= np.maximum(reach[n:] / _LONG_ROW, 1)
    targets = equations.shape[0] + side * len(shared) + subject
    factors = 1 / (lead * scales[subject])
    targets[equal], factors[equal] = np.arange(len(equal)), row_scales[: len(equal)]
    equations = sp.csr_array(sp.diags_array(row_scales) @ equations @ sp.diags_array(scales))
    slopes *= scales[follows] / scales
    return Form(
        equations, shared, bounds / scales, slopes, follows, targets, factors, scales, reach
    )


def _scales(
    matrix: sp.csr_array, shared: np.ndarray, capacity: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Factors for rows and columns that bring the entries near 1, by their geometric means."""
    entries = matrix.tocoo()
    logs, (count, n) = np.log2(np.abs(entries.data)), matrix.shape

    def means(at: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
        return np.bincount(at, values, size) / np.maximum(np.bincount(at, minlength=size), 1)

    rows, columns = np.zeros(count), np.zeros(n)
    for _ in range(_SCALING_PASSES):
        rows = -means(entries.row, logs + columns[entries.col], count)
        columns = -means(entries.col, logs + rows[entries.row], n)
    # A capacity that is in no equation takes the unit of what it bounds.
    tied, largest = np.flatnonzero(capacity >= 0), np.zeros(n)
    np.maximum.at(largest, capacity[tied], np.abs(slopes[:, tied]).max(0) / 2 ** columns[tied])
    alone = shared & (largest > 0) & (np.bincount(entries.col, minlength=n) == 0)
    columns[alone] = -np.log2(largest[alone])
    return 2 ** np.round(rows), 2 ** np.round(columns)
