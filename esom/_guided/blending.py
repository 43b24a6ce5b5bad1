"""Weights with given totals that reconstruct the periods with the least squared error."""

import cvxpy as cp
import numpy as np

from blendjax import Reduction
from esom._solvers.errors import SolveError

_NOISE = 1e-6  # an interior point leaves such a weight where the answer is 0


def period_rows(reduction: Reduction) -> np.ndarray:
    """Each period as a row, in the units of the series."""
    periods = reduction.to_periods()
    return periods.reshape(len(periods), -1)


def blend_with_totals(
    points: np.ndarray, representatives: np.ndarray, shares: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """The W ≥ 0 with `shares @ W == totals` for which `W @ representatives` is nearest `points`."""
    weights, used = np.zeros((len(points), len(totals))), totals > 0
    if not used.any():
        return weights
    basis, triangle = np.linalg.qr(representatives[used].T)
    size = np.abs(triangle).max() or 1.0
    blend = cp.Variable((len(points), int(used.sum())), nonneg=True)
    error = cp.sum_squares(blend @ (triangle.T / size) - points @ basis / size)
    solve_quadratic(cp.Problem(cp.Minimize(error), [shares @ blend == totals[used]]))
    found = np.maximum(np.asarray(blend.value), np.finfo(float).tiny)
    found[found < np.minimum(_NOISE, found.max(0))] = 0.0
    weights[:, used] = found * totals[used] / (shares @ found)
    return weights


def solve_quadratic(problem: cp.Problem) -> None:
    """With Clarabel, which comes with CVXPY."""
    try:
        problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, max_threads=1)
    except cp.SolverError as error:
        raise SolveError(f"Clarabel failed: {error}") from error
    if problem.status != cp.OPTIMAL:
        raise SolveError(f"Clarabel found no optimum: it ended with status {problem.status!r}")
