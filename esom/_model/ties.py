"""Of all optima of a linear program, the one whose decisions lie nearest to a given point."""

import warnings

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from esom._model.clock import Clock
from esom._model.program import LinearProgram

# For a program in which a typical price is 1, and for a typical power of 1 likewise.
_ZERO_PRICE = 1e-6
_FEASIBLE = 1e-8
_QP_POWER = 16.0  # the typical power at which Clarabel is most accurate
_NOT_BROKEN = "ties between optima of the reduced model were not broken: {}"


def nearest_optimum(
    program: LinearProgram,
    x: np.ndarray,
    row_duals: np.ndarray,
    *,
    decisions: np.ndarray,
    target: np.ndarray,
    lazy: np.ndarray,
    typical: float,
    clock: Clock,
) -> np.ndarray:
    """Minimise ‖x[decisions] − target‖ over the optimal face, given one optimum and its duals.

    By complementary slackness the optima are the feasible points that keep each column and row
    with a nonzero multiplier where it is. That leaves a small quadratic program, whose decisions
    are unique. The `lazy` rows join it only once they are violated. `typical` is a usual value
    of x.
    """
    n = program.columns
    rows = sp.vstack([sp.eye_array(n), program.matrix], format="csr")
    values = rows @ x
    down = np.minimum(program.lower - values, 0.0) / typical
    up = np.maximum(program.upper - values, 0.0) / typical
    multipliers = np.abs(np.append(program.cost - program.matrix.T @ row_duals, row_duals))
    # An interior point leaves both a multiplier and its slack above 0: the smaller one is noise.
    fixed = multipliers > np.maximum(np.minimum(-down, up), _ZERO_PRICE)
    fixed |= program.lower == program.upper
    down[fixed] = up[fixed] = 0.0

    moves = _directions(rows[n:][fixed[n:]], ~fixed[:n])
    if not moves[decisions].nnz:
        return x
    curvature = moves[decisions].sum(0)
    gradient = moves[decisions].T @ (x[decisions] - target) / typical
    rows = rows @ moves
    rows.eliminate_zeros()
    present = (np.diff(rows.indptr) > 0) & (np.append(np.ones(n, bool), ~lazy) | fixed)
    accurate = False
    while True:
        step = _solve_qp(
            curvature, gradient, rows[present], down[present], up[present], accurate, clock
        )
        if step is not None:
            moved = rows @ step
            violated = np.maximum(down - moved, moved - up) > _FEASIBLE
            if not violated.any():
                break
            if not (violated & present).any():
                present |= violated
                continue
        if accurate or not clock.remaining:
            cause = "the solver failed" if clock.remaining else "the time ran out"
            warnings.warn(_NOT_BROKEN.format(cause), stacklevel=1)
            return x
        accurate = True
    if -step @ (gradient + curvature * step / 2) <= 1e-10 * max(gradient @ gradient, 1.0):
        return x  # it was the nearest, and is the more exact
    return x + typical * (moves @ step)


def _directions(equalities: sp.csr_array, free: np.ndarray) -> sp.csr_array:
    """A column of ones for each set of variables that can only move together.

    An equality with one free variable holds it in place, and one like a − b = 0 joins two.
    """
    pattern = (equalities != 0).astype(float)
    while (held := free & (pattern.T @ (pattern @ free == 1) > 0)).any():
        free = free & ~held
    pairs = pattern[(pattern @ free == 2) & (equalities @ free == 0)][:, free]
    count, sets = connected_components(pairs.T @ pairs, directed=False)
    return sp.csr_array((np.ones(len(sets)), (np.flatnonzero(free), sets)), (len(free), count))


def _with_tightest_bounds(
    rows: sp.csr_array, lower: np.ndarray, upper: np.ndarray
) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """The same constraints, with all rows of one entry merged into one for each variable."""
    single, count = np.diff(rows.indptr) == 1, rows.shape[1]
    bounds = rows[single]
    limits = np.sort([lower[single] / bounds.data, upper[single] / bounds.data], axis=0)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(low, bounds.indices, limits[0])
    np.minimum.at(high, bounds.indices, limits[1])
    merged = sp.vstack([sp.eye_array(count), rows[~single]], format="csr")
    return merged, np.append(low, lower[~single]), np.append(high, upper[~single])


def _solve_qp(
    curvature: np.ndarray,
    gradient: np.ndarray,
    rows: sp.csr_array,
    lower: np.ndarray,
    upper: np.ndarray,
    accurate: bool,
    clock: Clock,
) -> np.ndarray | None:
    """Minimise ½ Σ curvature s² + gradient · s, with lower ≤ rows s ≤ upper; None on failure."""
    rows, lower, upper = _with_tightest_bounds(rows, lower, upper)
    equal = lower == upper
    # Clarabel cannot scale a limit that lies this far away. The caller checks it all the same.
    reach = np.inf if accurate else 1e6
    below, above = ~equal & (upper < reach), ~equal & (lower > -reach)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, clock.remaining, 1
    settings.iterative_refinement_enable = accurate  # it doubles the time, and is seldom needed
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10 if accurate else 1e-8
    found = clarabel.DefaultSolver(
        sp.diags_array(curvature, format="csc"),
        _QP_POWER * gradient,
        sp.vstack([rows[equal], rows[below], -rows[above]], format="csc"),
        _QP_POWER * np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    solved = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.array(found.x) / _QP_POWER if found.status in solved else None
