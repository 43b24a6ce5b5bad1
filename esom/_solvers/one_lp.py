"""Solve a case as one linear program, and break the ties of a reduced one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from esom._lp.bounds import Bounds
from esom._lp.checking import ProgramSolution, padded
from esom._lp.clock import Clock
from esom._lp.decomposition import EXACT_COLUMNS
from esom._lp.errors import InfeasibleError
from esom._lp.scaling import TYPICAL_POWER
from esom._lp.settings import Settings
from esom._lp.simplex import Guess
from esom._lp.solving import Hints, solve_program
from esom._lp.ties import OptimalFace
from esom._model.horizon import Horizon
from esom._model.statement import state
from esom._model.system import System
from esom._solvers.answer import Answer
from esom._solvers.diagnosis import explain
from esom._solvers.investments import typical_investments
from esom._solvers.matrices import Matrices, to_matrices
from esom._solvers.other_solvers import solve_with_cvxpy

# The rows (2s) are dense and seldom bind, so they are lazy constraints: added once violated.
_LAZY = ("period_ramp_up", "period_ramp_down")
_LIKELY = 24
# A design that is slightly too small is infeasible; a store can always spill or borrow that much.
_TIE_TOLERANCE, _LEVEL_TIE_TOLERANCE = 1e-10, 1e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution whose ties are not broken yet."""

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


def solve_one_lp(
    system: System,
    horizon: Horizon,
    settings: Settings,
    clock: Clock,
    bounds: Bounds,
    guess: Callable[[], np.ndarray | None] = lambda: None,
    fixed: np.ndarray | None = None,
) -> Answer:
    """A `guess` at the investments only speeds HiGHS up; `fixed` sets them."""
    matrices, gap = to_matrices(state(system, horizon)), settings.gap_for(system.case)
    program, invested = matrices.program, matrices.investment_columns
    if fixed is not None:
        program.lower[invested] = program.upper[invested] = fixed

    def near() -> Guess | None:
        if (values := guess()) is None:
            return None
        return Guess(invested, values, typical_investments(system, horizon))

    settings = replace(settings, decompose=False)  # a case is cut before it is stated whole
    hints = Hints(lazy=lazy_rows(matrices), guess=near)
    exact = horizon.blend is not None or program.columns <= EXACT_COLUMNS
    try:
        found = solve_program(
            program,
            settings,
            clock,
            gap,
            interface=solve_with_cvxpy,
            exact=exact,
            hints=hints,
            bounds=bounds,
        )
    except InfeasibleError:
        raise explain(system, horizon, matrices, clock) from None
    return as_answer(system, horizon, matrices, found, gap, clock)


def lazy_rows(matrices: Matrices) -> np.ndarray:
    lazy = np.zeros(matrices.program.matrix.shape[0], bool)
    for name in _LAZY:
        lazy[matrices.rows.get(name, [])] = True
    return lazy


def as_answer(
    system: System,
    horizon: Horizon,
    matrices: Matrices,
    found: ProgramSolution,
    gap: float,
    clock: Clock,
) -> Answer:
    """The solution by variable. A reduced model's ties are broken."""
    program, n = matrices.program, matrices.program.columns
    found = replace(found, lower_bound=max(found.lower_bound, 0.0))  # no cost is negative
    found, x, duals = found.judged(gap), found.x.copy(), found.duals
    if found.status == "optimal" and horizon.blend is not None:
        x = least_change(system, Optimum(matrices, x, duals, lazy_rows(matrices)), clock)
    invested = matrices.investment_columns
    x[invested] = padded(x[invested], program.violation(x).max() / TYPICAL_POWER)
    x = np.clip(x, program.lower[:n], program.upper[:n]) + 0.0
    values = {name: x[columns] for name, columns in matrices.columns.items()}
    balance = duals[matrices.rows["balance"]]
    return Answer(
        values,
        balance,
        found.cost,
        found.lower_bound,
        found.algorithm,
        found.status,
        (matrices, duals),
    )


def least_change(system: System, found: Optimum, clock: Clock) -> np.ndarray:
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
    face = OptimalFace.of(matrices.program, found.x, found.duals, TYPICAL_POWER)
    return face.nearest(decisions, target, found.lazy, tolerance, clock)
