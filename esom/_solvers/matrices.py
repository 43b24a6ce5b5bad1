"""The CVXPY statement of a case as a labelled linear program."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from esom._lp.program import LinearProgram
from esom._model.horizon import Horizon
from esom._model.statement import Statement
from esom._model.variables import INVESTMENTS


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
    labels = (_snapshots(families, statement.horizon) for families in (columns, rows))
    return Matrices(LinearProgram(data["c"], matrix, lower, upper, *labels), columns, rows)


def _snapshots(families: dict[str, np.ndarray], horizon: Horizon) -> np.ndarray:
    """The step of each column or row. A family that is not named here has a row for each step."""
    grid = np.arange(horizon.steps).reshape(horizon.representatives, -1)
    timeless = [*INVESTMENTS, "gain", "period_level", "chain", "tether"]
    timeless += ["period_ramp_up", "period_ramp_down"]
    timeless += [] if horizon.blend is None else ["share_low", "share_high"]
    first = ["start_level", "start_level_limit", "previous_output"]
    steps = {
        **dict.fromkeys(timeless, np.array(-1)),
        **dict.fromkeys([*first, "first_ramp_up", "first_ramp_down"], grid[:, 0]),
        **dict.fromkeys(["ramp_up", "ramp_down"], grid[:, 1:]),
        "cycle": grid[:, -1],
    }
    labels = np.empty(sum(at.size for at in families.values()), np.int32)
    for name, at in families.items():
        labels[at] = steps.get(name, grid).reshape(-1, 1)
    return labels
