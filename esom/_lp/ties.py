"""Of all optima of a linear program, the one whose decisions lie nearest to a given point.

The duals of any one optimum mark out all the others, and Clarabel solves a small quadratic program
over those. The decisions are then unique; the dispatch is not, and may mix several vertices.
"""

import warnings
from dataclasses import dataclass

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from esom._lp.clock import Clock
from esom._lp.program import LinearProgram

_ZERO_PRICE = 1e-6  # where a typical price is 1
_QP_POWER = 16.0  # the typical value at which Clarabel is most accurate
_ROUGH, _USUAL, _ACCURATE = 1e-3, 1e-9, 1e-10  # Clarabel's tolerances
_NOT_BROKEN = "ties between optima of the reduced model were not broken: {}"


@dataclass(frozen=True, eq=False)
class OptimalFace:
    """All optima: the points x + typical · s with down ≤ rows s ≤ up.

    By complementary slackness they are the feasible points that keep each column and row with a
    nonzero multiplier where it is.
    """

    x: np.ndarray
    typical: float
    rows: sp.csr_array  # the identity, and then the program's rows
    down: np.ndarray
    up: np.ndarray

    @classmethod
    def of(
        cls, program: LinearProgram, x: np.ndarray, row_duals: np.ndarray, typical: float
    ) -> "OptimalFace":
        """From one optimum and its duals. `typical` is a usual value of a column."""
        rows = sp.vstack([sp.eye_array(program.columns), program.matrix], format="csr")
        down = np.minimum(program.lower - rows @ x, 0.0) / typical
        up = np.maximum(program.upper - rows @ x, 0.0) / typical
        multipliers = np.abs(np.append(program.cost - program.matrix.T @ row_duals, row_duals))
        # An interior point leaves both a multiplier and its slack above 0: the smaller is noise.
        fixed = multipliers > np.maximum(np.minimum(-down, up), _ZERO_PRICE)
        fixed |= program.lower == program.upper
        down[fixed] = up[fixed] = 0.0
        return cls(x, typical, rows, down, up)

    def nearest(
        self,
        decisions: np.ndarray,
        target: np.ndarray,
        lazy: np.ndarray,
        tolerance: float,
        clock: Clock,
    ) -> np.ndarray:
        """An optimum that minimises ‖x[decisions] − target‖, which makes those columns unique."""
        found = self.projected(decisions, target, np.ones(len(target)), lazy, tolerance, clock)
        if found is None:
            cause = "the solver failed" if clock.remaining else "the time ran out"
            warnings.warn(_NOT_BROKEN.format(cause), stacklevel=1)
        return self.x if found is None else found

    def projected(
        self,
        decisions: np.ndarray,
        target: np.ndarray,
        weights: np.ndarray,
        lazy: np.ndarray,
        tolerance: float,
        clock: Clock,
    ) -> np.ndarray | None:
        """The point that minimises Σ weights (x[decisions] − target)², or None on failure.

        The `lazy` constraints are added to the QP only once they are violated. `tolerance` is the
        violation to aim for, as a share of a typical value.
        """
        x, down, up, n = self.x, self.down, self.up, len(self.x)
        moves, rows, curvature, gradient = self._quadratic(decisions, target, weights)
        if not curvature.any():
            return x
        tight = np.minimum(-down, up) <= tolerance
        present = (np.diff(rows.indptr) > 0) & (np.append(np.ones(n, bool), ~lazy) | tight)
        accurate = False
        while True:
            limits = rows[present], down[present], up[present]
            step = _solve_qp(curvature, gradient, *limits, _ACCURATE if accurate else _USUAL, clock)
            if step is not None:
                violation = np.maximum(down - rows @ step, rows @ step - up)
                if (violation[~present] > tolerance).any():
                    present |= violation > tolerance
                    continue
                if violation.max() <= (max(tolerance, 1e-7) if accurate else tolerance):
                    break
            if accurate or not clock.remaining:
                return None
            accurate = True
        if -step @ (gradient + curvature * step / 2) <= 1e-10 * max(gradient @ gradient, 1.0):
            return x  # it was the nearest, and is the more exact
        return x + self.typical * (moves @ step)

    def roughly_nearest(
        self, decisions: np.ndarray, target: np.ndarray, ignored: np.ndarray, clock: Clock
    ) -> np.ndarray:
        """A guess at `nearest`, from one loose solve without the `ignored` constraints."""
        moves, rows, curvature, gradient = self._quadratic(decisions, target)
        if not curvature.any():
            return self.x
        present = (np.diff(rows.indptr) > 0) & np.append(np.ones(len(self.x), bool), ~ignored)
        limits = rows[present], self.down[present], self.up[present]
        step = _solve_qp(curvature, gradient, *limits, _ROUGH, clock)
        return self.x if step is None else self.x + self.typical * (moves @ step)

    def _quadratic(
        self, decisions: np.ndarray, target: np.ndarray, weights: np.ndarray | float = 1.0
    ) -> tuple[sp.csr_array, sp.csr_array, np.ndarray, np.ndarray]:
        """The free directions, and along them the rows, the curvature and the gradient."""
        n, fixed = len(self.x), self.down == self.up
        moves = _directions(self.rows[n:][fixed[n:]], ~fixed[:n])
        weighted = moves[decisions].T @ sp.diags_array(weights * np.ones(len(decisions)))
        gradient = weighted @ (self.x[decisions] - target) / self.typical
        rows = self.rows @ moves
        rows.eliminate_zeros()
        return moves, rows, weighted.sum(1), gradient


def _directions(equalities: sp.csr_array, free: np.ndarray) -> sp.csr_array:
    """A column of ones for each set of variables that can only move together.

    An equality with one free variable holds it in place, and one like a − b = 0 joins two.
    """
    pattern = (equalities != 0).astype(float)
    while (pinned := free & (pattern.T @ (pattern @ free == 1) > 0)).any():
        free = free & ~pinned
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
    tolerance: float,
    clock: Clock,
) -> np.ndarray | None:
    """Minimise ½ Σ curvature s² + gradient · s, with lower ≤ rows s ≤ upper; None on failure."""
    rows, lower, upper = _with_tightest_bounds(rows, lower, upper)
    equal, accurate = lower == upper, tolerance <= _ACCURATE
    # Clarabel cannot scale a limit that lies this far away. The caller checks it all the same.
    reach = np.inf if accurate else 1e6
    below, above = ~equal & (upper < reach), ~equal & (lower > -reach)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, clock.remaining, 1
    settings.iterative_refinement_enable = accurate  # it doubles the time, and is seldom needed
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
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
