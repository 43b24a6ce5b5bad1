"""Solve a model as one linear program, in HiGHS or any other solver of CVXPY.

Its cost is that of the solution, and its bound follows from the duals by weak duality. Neither is
the solver's own objective. After lazy rows are added, simplex goes on from the last basis.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from esom._model.horizon import Horizon
from esom._model.statement import state
from esom._model.system import System
from esom._solvers.answer import Answer, relative_gap
from esom._solvers.clock import Clock
from esom._solvers.diagnosis import explain
from esom._solvers.duality import dual_bound
from esom._solvers.errors import SolveError
from esom._solvers.highs import WARM_OPTIONS, Solver
from esom._solvers.investments import typical_investments
from esom._solvers.program import Matrices, to_matrices
from esom._solvers.scaling import TYPICAL_POWER
from esom._solvers.sensitivities import Sensitivities
from esom._solvers.ties import OptimalFace
from esom._solvers.trust_region import FIRST_BOX, solve_in_trust_region, solve_within

ALGORITHM = "one LP"
CVXPY_POWER = 1.0  # the typical power that interior-point and first-order solvers need

# The rows (2s) are dense and seldom bind, so they are lazy constraints: added once violated.
_LAZY = ("period_ramp_up", "period_ramp_down")
_LIKELY = 24
_TOLERANCE = 1e-6
# An answer is accurate within these shares of a typical power, and of the cost.
ACCURATE_POWER, ACCURATE_COST = 1e-5, 1e-6
# A design that is slightly too small is infeasible; a store can always spill or borrow that much.
_TIE_TOLERANCE, _LEVEL_TIE_TOLERANCE = 1e-10, 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solver's solution, which is not checked yet and whose ties are not broken."""

    matrices: Matrices
    x: np.ndarray
    duals: np.ndarray
    lazy: np.ndarray  # the rows that a tie-break leaves out until they are violated

    def with_likely_rows(self) -> "Optimum":
        """Each asset's tightest lazy rows are no longer lazy, which spares a tie-break rounds."""
        program, lazy = self.matrices.program, self.lazy.copy()
        slack = -program.violation(self.x)[program.columns :]
        for rows in (self.matrices.rows[name] for name in _LAZY if name in self.matrices.rows):
            lazy[np.take_along_axis(rows, slack[rows].argsort(0)[:_LIKELY], 0)] = False
        return replace(self, lazy=lazy)


def solve_with_highs(
    system: System,
    horizon: Horizon,
    clock: Clock,
    gap: float,
    options: Mapping[str, Any] | None = None,
    guess: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> Answer:
    """An exact optimum. A `guess` at the investments only speeds it up; `fixed` sets them."""
    found = highs_optimum(system, horizon, clock, options, guess, fixed)
    return checked(system, horizon, found, gap, TYPICAL_POWER, clock)


def highs_optimum(
    system: System,
    horizon: Horizon,
    clock: Clock,
    options: Mapping[str, Any] | None = None,
    guess: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> Optimum:
    matrices = to_matrices(state(system, horizon))
    program, n, invested = matrices.program, matrices.program.columns, matrices.investment_columns
    if fixed is not None:
        program.lower[invested] = program.upper[invested] = fixed
    pending = _lazy_rows(matrices)
    present = np.flatnonzero(~pending)
    solver = Solver(program.with_rows(present) if pending.any() else program, clock, options)
    while True:
        if guess is None:
            feasible = solver.solve_watched()
        else:
            if not solver.has_basis:
                solver.configure(WARM_OPTIONS)
                solve_within(solver, invested, guess, guess)
            reach = FIRST_BOX * (guess + typical_investments(system, horizon))
            feasible = solve_in_trust_region(solver, invested, guess, reach, np.zeros(len(guess)))
        if not feasible:
            raise explain(system, horizon, matrices, clock)
        x = solver.primal()
        violated = np.flatnonzero(pending & (program.violation(x)[n:] > _TOLERANCE))
        if not len(violated):
            break
        rows = sp.csr_array(program.matrix[violated])
        solver.add_rows(rows, program.lower[n + violated], program.upper[n + violated])
        solver.configure(WARM_OPTIONS)
        if solver.has_basis:
            # Interior point would start from nothing each time, and dense rows make it crawl.
            solver.configure({"solver": "simplex"})
        pending[violated] = False
        present = np.concatenate([present, violated])
        guess = None if guess is None else x[invested]

    duals = np.zeros(len(pending))
    duals[present] = solver.row_duals()
    return Optimum(matrices, x, duals, _lazy_rows(matrices))


def _lazy_rows(matrices: Matrices) -> np.ndarray:
    lazy = np.zeros(matrices.program.matrix.shape[0], bool)
    for name in _LAZY:
        lazy[matrices.rows.get(name, [])] = True
    return lazy


def checked(
    system: System, horizon: Horizon, found: Optimum, gap: float, typical: float, clock: Clock
) -> Answer:
    """A solver's solution as an answer, with the cost, bound and status verified independently."""
    matrices, x, duals = found.matrices, found.x, found.duals
    program, n = matrices.program, matrices.program.columns
    x = np.clip(x, program.lower[:n], program.upper[:n])
    cost = float(program.cost @ x)
    bound = max(dual_bound(program, duals, cost), 0.0)  # no cost is negative
    if cost <= _TOLERANCE:  # round-off, which no gap can be a share of
        cost = bound = 0.0
    problems = []
    if (violation := program.violation(x).max()) > ACCURATE_POWER * typical:
        problems.append(f"it violates a constraint by {violation * system.power_unit:.2g}")
    if relative_gap(cost, bound + _TOLERANCE) > max(gap, ACCURATE_COST):
        problems.append(f"its duals prove the cost only to {100 * relative_gap(cost, bound):.2g} %")
    if problems:
        warnings.warn(
            f"the solver's answer is inaccurate: {', and '.join(problems)}; tighten its tolerances "
            "with solver_options (--solver-option), or use HiGHS",
            stacklevel=1,
        )
    elif horizon.blend is not None:
        x = least_change(system, replace(found, x=x), typical, clock)
        if (violation := program.violation(x).max() / typical) > _TIE_TOLERANCE:
            x[matrices.investment_columns] *= 1 + 10 * violation  # or the design would fall short
    x = np.clip(x, program.lower[:n], program.upper[:n]) + 0.0
    values = {name: x[columns] for name, columns in matrices.columns.items()}
    status = "inaccurate" if problems else "optimal"
    balance = duals[matrices.rows["balance"]]
    sensitivities = partial(Sensitivities.of_one_lp, matrices, horizon, duals)
    return Answer(values, balance, cost, bound, ALGORITHM, status, sensitivities)


def least_change(system: System, found: Optimum, typical: float, clock: Clock) -> np.ndarray:
    """The optimum with the least sum of squares of the MW and MWh built.

    Without investments, it is that of the seasonal levels less the initial ones.
    """
    matrices = found.matrices
    decisions = matrices.investment_columns
    target, tolerance = np.zeros(len(decisions)), _TIE_TOLERANCE
    if not len(decisions) and "period_level" in matrices.columns:
        levels = matrices.columns["period_level"]
        decisions, tolerance = levels.ravel(), _LEVEL_TIE_TOLERANCE
        target = np.tile(system.seasonal["initial_level"].to_numpy(float), len(levels))
    face = OptimalFace.of(matrices.program, found.x, found.duals, typical)
    return face.nearest(decisions, target, found.lazy, tolerance, clock)


def solve_with_cvxpy(
    system: System,
    horizon: Horizon,
    clock: Clock,
    gap: float,
    solver: str,
    options: Mapping[str, Any] | None = None,
) -> Answer:
    statement = state(system, horizon)
    problem = statement.problem
    try:
        problem.solve(solver=solver, canon_backend=cp.SCIPY_CANON_BACKEND, **(options or {}))
    except cp.SolverError as error:
        raise SolveError(f"{solver} failed: {error}") from error
    except (TypeError, KeyError) as error:  # how CVXPY and most solvers refuse an option
        if not options:
            raise
        given = ", ".join(f"{name}={value!r}" for name, value in options.items())
        raise ValueError(f"solver_options: {solver} does not accept {given} ({error})") from error
    # Costs are never negative, so "infeasible or unbounded" is infeasible.
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        raise explain(system, horizon, to_matrices(statement), clock)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolveError(f"{solver} found no optimum: it ended with status {problem.status!r}")
    matrices = to_matrices(statement)
    x, duals = np.zeros(matrices.program.columns), np.zeros(matrices.program.matrix.shape[0])
    for name, columns in matrices.columns.items():
        x[columns] = statement.variables[name].value
    for name, rows in matrices.rows.items():
        if (dual := statement.constraints[name].dual_value) is not None:
            duals[rows] = -np.reshape(dual, rows.shape)
    found = Optimum(matrices, x, duals, _lazy_rows(matrices))
    answer = checked(system, horizon, found, gap, CVXPY_POWER, clock)
    return replace(answer, algorithm=f"{ALGORITHM} in {solver}")
