"""Capacities that are no decision: they cost nothing, and more of them never does harm."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from esom._lp.program import LinearProgram


def obstacles(
    program: LinearProgram, limits: np.ndarray, columns: np.ndarray | slice = slice(None)
) -> sp.csr_array:
    """The rows as "at most", so that a positive entry stands in the way of raising its column.

    The rows in `limits`, which hold each capacity's own minimum and maximum, are left out.
    """
    n, rows = program.columns, sp.csr_array(program.matrix[:, columns])
    counts = ~np.isin(np.arange(rows.shape[0]), limits)
    above, below = (counts & np.isfinite(side[n:]) for side in (program.upper, program.lower))
    return sp.csr_array(sp.vstack([rows[above], -rows[below]]))


def can_grow(rows: sp.csr_array) -> np.ndarray:
    """Which columns of these `obstacles` can grow, alone or together, and tighten none of them."""
    count, entries = rows.shape[1], np.diff(rows.indptr)
    alone, shared = rows[entries == 1], rows[entries > 1]
    blocked = np.bincount(alone.indices, alone.data > 0, count) > 0
    if not shared.nnz:
        return ~blocked
    # A direction of growth in two parts. The first is rewarded, and is 1 wherever growth can be.
    most = np.where(np.tile(blocked, 2), 0.0, np.repeat([1.0, np.inf], count))
    found = linprog(
        np.repeat([-1.0, 0.0], count),
        sp.hstack([shared, shared]),
        np.zeros(shared.shape[0]),
        bounds=np.column_stack([np.zeros(2 * count), most]),
    )
    return np.asarray(found.x[:count] > 0.5)
