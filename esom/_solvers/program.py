"""A linear program as plain arrays, and the conversion of a CVXPY statement to one."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from esom._model.statement import Statement
from esom._model.variables import INVESTMENTS


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x, with the columns x and then the rows A x between `lower` and `upper`."""

    cost: np.ndarray
    matrix: sp.csc_array
    lower: np.ndarray
    upper: np.ndarray

    @property
    def columns(self) -> int:
        return len(self.cost)

    def with_rows(self, rows: np.ndarray) -> "LinearProgram":
        """The program with these rows alone."""
        kept = np.concatenate([np.arange(self.columns), self.columns + rows])
        matrix = sp.csc_array(self.matrix[rows])
        return LinearProgram(self.cost, matrix, self.lower[kept], self.upper[kept])

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each column and row lies outside its bounds; negative inside them."""
        values = np.concatenate([x, self.matrix @ x])
        return np.maximum(self.lower - values, values - self.upper)


@dataclass(frozen=True, eq=False)
class Matrices:
    """A statement's linear program, with the columns and rows that each name became."""

    program: LinearProgram
    columns: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]

    @property
    def investment_columns(self) -> np.ndarray:
        found = [self.columns[name][0] for name in INVESTMENTS if name in self.columns]
        return np.concatenate([np.zeros(0, int), *found])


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
    return Matrices(LinearProgram(data["c"], matrix, lower, upper), columns, rows)
