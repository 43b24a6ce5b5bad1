"""A program in any solver of CVXPY."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from esom._lp.errors import InfeasibleError, SolveError
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_POWER, TYPICAL_PRICE


def solve_with_cvxpy(
    program: LinearProgram, solver: str, options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """For a case's program, whose rows are equations or upper limits."""
    n, matrix = program.columns, sp.csr_array(program.matrix)
    # Interior-point and first-order solvers need a typical demand and price of 1.
    lower, upper = program.lower / TYPICAL_POWER, program.upper / TYPICAL_POWER
    x, equal, sides = cp.Variable(n, bounds=[lower[:n], upper[:n]]), (lower == upper)[n:], upper[n:]
    groups = [(equal, matrix[equal] @ x == sides[equal])]
    if not equal.all():
        groups.append((~equal, matrix[~equal] @ x <= sides[~equal]))
    problem = cp.Problem(cp.Minimize(program.cost / TYPICAL_PRICE @ x), [row for _, row in groups])
    try:
        problem.solve(solver=solver, **options)
    except cp.SolverError as error:
        raise SolveError(f"{solver} failed: {error}") from error
    except (TypeError, KeyError) as error:  # how CVXPY and most solvers refuse an option
        if not options:
            raise
        given = ", ".join(f"{name}={value!r}" for name, value in options.items())
        raise ValueError(f"solver_options: {solver} does not accept {given} ({error})") from error
    # Costs are never negative, so "infeasible or unbounded" is infeasible.
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        raise InfeasibleError("no operation satisfies every constraint")
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolveError(f"{solver} found no optimum: it ended with status {problem.status!r}")
    duals = np.zeros(len(equal))
    for rows, constraint in groups:
        if constraint.dual_value is not None:
            duals[rows] = -constraint.dual_value
    return TYPICAL_POWER * np.asarray(x.value), TYPICAL_PRICE * duals
