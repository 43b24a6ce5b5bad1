"""Solve a linear program with its investments in a box that moves towards the optimum."""

import numpy as np

from esom._lp.highs import WARM_OPTIONS, Solver

FIRST_BOX = 0.05  # as a share of each investment
_MOST_BOXES = 60


def solve_within(
    solver: Solver, invested: np.ndarray, low: np.ndarray, high: np.ndarray | float
) -> bool:
    """Solve with these bounds on the columns `invested`. False if that is infeasible."""
    lower, upper = solver.lower.copy(), solver.upper.copy()
    lower[invested], upper[invested] = low, high
    solver.set_bounds(lower, upper)
    return solver.solve_watched()


def solve_in_trust_region(
    solver: Solver,
    invested: np.ndarray,
    centre: np.ndarray,
    reach: np.ndarray,
    least: np.ndarray,
    most: np.ndarray | float = np.inf,
) -> bool:
    """Solve with the investments in a small box, and move the box until no side of it is touched.

    An investment's column is dense. While most of them rest on a side of the box they stay out of
    the basis, which makes each pivot many times cheaper. An optimum inside the box is the LP's own.
    """
    solver.configure(WARM_OPTIONS)
    last_side = np.zeros(len(centre))
    for _ in range(_MOST_BOXES):
        low, high = np.maximum(centre - reach, least), np.minimum(centre + reach, most)
        if not solve_within(solver, invested, low, high):
            break
        centre = solver.primal()[invested]
        margin = 1e-6 * reach
        side = 1.0 * ((centre >= high - margin) & (high < most))
        side -= (centre <= low + margin) & (low > least)
        if not side.any():
            return True
        reach = reach * 2.0 ** (side * last_side)
        last_side = side
    return solve_within(solver, invested, least, most)
