"""Model (2) as a CVXPY problem, and the same problem as matrices."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from esom._model import constraints
from esom._model.horizon import Horizon
from esom._model.program import LinearProgram
from esom._model.system import System
from esom._model.variables import (
    INVESTMENTS,
    Variables,
    declare,
    investment_prices,
    operating_prices,
)

# Raise it with any change that can move an optimum: cached optima are stored under it.
MODEL_VERSION = 1


@dataclass(frozen=True, eq=False)
class Statement:
    problem: cp.Problem
    variables: Variables
    constraints: dict[str, cp.Constraint]
    reduced: bool


@dataclass(frozen=True, eq=False)
class Matrices:
    """A statement's linear program, with the columns and rows that each name became."""

    program: LinearProgram
    columns: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    reduced: bool

    @property
    def investment_columns(self) -> np.ndarray:
        found = [self.columns[name][0] for name in INVESTMENTS if name in self.columns]
        return np.concatenate([np.zeros(0, int), *found])


def state(system: System, horizon: Horizon, *, open_ended: bool = False) -> Statement:
    """The full or the reduced model, by `horizon`. The cost of fixed investments is left out.

    An open-ended statement is a stretch of the full model: nothing ties its last step to its
    first, and what it inherits from the step before (`start_level`, `previous_output`) is free.
    """
    variables = declare(system, horizon, open_ended)
    families = constraints.WITHIN + (() if open_ended else constraints.CLOSING)
    rows = {name: row for family in families for name, row in family(system, horizon, variables)}
    # Not `weights @ variable`: with a dense vector CVXPY needs memory quadratic in the steps.
    cost = sum(
        cp.sum(cp.multiply(np.outer(weights, prices), variables[name]))
        for weights, group in (
            (np.ones(1), investment_prices(system)),
            (horizon.step_weights, operating_prices(system, horizon)),
        )
        for name, prices in group.items()
        if name in variables
    )
    problem = cp.Problem(cp.Minimize(cost), list(rows.values()))
    return Statement(problem, variables, rows, horizon.blend is not None)


def to_matrices(statement: Statement) -> Matrices:
    """What CVXPY would hand to HiGHS."""
    data = statement.problem.get_problem_data(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    stuffed = data[cp.settings.PARAM_PROB]

    def positions(start: int, shape: tuple[int, ...]) -> np.ndarray:
        return np.arange(start, start + np.prod(shape), dtype=np.int32).reshape(shape, order="F")

    columns = {
        name: positions(stuffed.var_id_to_col[variable.id], variable.shape)
        for name, variable in statement.variables.items()
    }
    sizes = [row.size for row in stuffed.constraints]
    starts = dict(
        zip((row.id for row in stuffed.constraints), np.cumsum([0, *sizes]), strict=False)
    )
    rows = {
        name: positions(starts[row.id], row.shape) for name, row in statement.constraints.items()
    }

    matrix = sp.csc_array(data["A"])
    matrix.eliminate_zeros()
    lower, upper = (
        np.concatenate([np.full(matrix.shape[1], none) if bounds is None else bounds, data["b"]])
        for bounds, none in ((data["lower_bounds"], -np.inf), (data["upper_bounds"], np.inf))
    )
    lower[matrix.shape[1] + data["dims"].zero :] = -np.inf
    return Matrices(
        LinearProgram(data["c"], matrix, lower, upper), columns, rows, statement.reduced
    )
