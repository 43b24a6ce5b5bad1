"""Quick solves of a reduced case without seasonal stores, for a search that needs many."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from blendjax import Reduction
from esom._adapters.case_tables import fixed_cost, label
from esom._case.decisions import Decisions
from esom._guided.calibration import calibrated
from esom._guided.trial import reblended
from esom._lp.checking import checked
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError
from esom._lp.highs import WARM_OPTIONS, Solver
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._lp.simplex import Guess, solve_with_highs
from esom._lp.workers import Workers, usable_cores
from esom._model.horizon import reduced_horizon
from esom._model.statement import state
from esom._model.system import System, selector
from esom._model.variables import INVESTMENTS
from esom._solvers.diagnosis import explain
from esom._solvers.investments import decisions_of, investments_of, typical_investments
from esom._solvers.matrices import to_matrices
from esom._solvers.one_lp import Optimum, as_answer, lazy_rows, least_change
from esom._solvers.optimiser import Optimiser, guess_investments
from esom._solvers.strategy import Strategy

_WARM = {**WARM_OPTIONS, "simplex_strategy": 0}  # HiGHS chooses primal or dual


class WarmOptimiser(Optimiser):
    """It starts `near` a design, if one is given."""

    def __init__(
        self, system: System, reduction: Reduction, settings: Settings, near: Decisions | None
    ) -> None:
        self._reduction, self._reduced = reduction, reduced_horizon(system, reduction)
        super().__init__(system, self._reduced, settings)
        self._near = investments_of(self.system, self.scaling.decisions(near)) if near else None

    def roughly(self, gap: float) -> Decisions | None:
        """By Benders cuts in a trust region, until they promise less than `gap`. None on failure.

        Ending early keeps the design near the first, where the representatives are most accurate.
        """
        workers = Workers(self.settings.threads or usable_cores(), Clock(self.settings.time_limit))
        found = guess_investments(self.system, self.horizon, workers, self._near, gap)
        if found is None:
            return None
        return decisions_of(self.unscaled, in_own_units(self, found))

    def exactly(self) -> Decisions:
        """The decisions of `esom.solve`, which do not depend on where it starts."""
        answer = self.solve(fixed_cost(self.unscaled), lambda *_: None)
        return label(self.unscaled, self._reduced, answer).decisions

    def aimed(
        self, columns: np.ndarray, aim: Callable[[Workers], Decisions | None]
    ) -> tuple[Reduction, Decisions]:
        """The reduction with its demand moved towards a design, and the decisions of `esom.solve`.

        `columns` marks the series that may change. `aim` finds the design while HiGHS solves.
        """
        system, horizon, reduction = self.system, self.horizon, self._reduction
        threads, clock = self.settings.threads or usable_cores(), Clock(self.settings.time_limit)
        optima: list[Optimum] = []
        targets: list[Decisions | None] = []

        def solve() -> None:
            found = self._vertex(clock).with_likely_rows()
            optima.append(replace(found, x=least_change(system, found, clock)))

        tasks = [solve, lambda: targets.append(aim(Workers(max(threads - 1, 1), clock)))]
        Workers(threads, clock).run(lambda task: task(), tasks)
        found = optima[0].with_likely_rows()
        if targets[0] is not None:
            design = investments_of(system, self.scaling.decisions(targets[0]))
            sizes = design + typical_investments(system, horizon)
            if moved := calibrated(found, self._levers(found, columns), design, sizes, clock):
                found, changes = moved[0].with_likely_rows(), moved[1]
                values = reduction.representatives.to_numpy().copy()
                values[:, columns] *= 1 + changes.reshape(len(values), -1)
                reduction = reblended(reduction, reduction.weights, reduction.indices, values)
        program = found.matrices.program
        solved = checked(program, ProgramUnits.of(program), found.x, found.duals, "one LP in HiGHS")
        answer = as_answer(system, horizon, found.matrices, solved, self.gap, clock)
        answer = self.scaling.undo(self.unscaled, answer)
        return reduction, label(self.unscaled, self._reduced, answer).decisions

    def _vertex(self, clock: Clock) -> Optimum:
        model = self.system, self.horizon
        matrices, guess = to_matrices(state(*model)), None
        if self._near is not None:
            guess = Guess(matrices.investment_columns, self._near, typical_investments(*model))
        lazy = lazy_rows(matrices)
        try:
            x, duals = solve_with_highs(matrices.program, clock, lazy=lazy, guess=guess)
        except InfeasibleError:
            raise explain(*model, matrices, clock) from None
        return Optimum(matrices, x, duals, lazy)

    def _levers(self, found: Optimum, columns: np.ndarray) -> sp.csc_array:
        """For each step and each of these series, its part in the bounds of the balance rows."""
        program, table = found.matrices.program, self._reduction.representatives.loc[:, columns]
        demands, rows = self.system.case.demands, found.matrices.rows["balance"].ravel()
        peaks = self.system.at_nodes(
            demands["location"], demands["carrier"], demands["peak_demand"].to_numpy()
        )
        uses = table.columns.to_numpy()[:, None] == demands["profile"].to_numpy()
        loads = sp.kron(sp.eye_array(len(table)), sp.csr_array(1.0 * uses @ peaks).T)
        sign = np.sign(program.upper[program.columns + rows] @ self.horizon.series["load"].ravel())
        placed = selector(rows, program.matrix.shape[0], sign).T
        return sp.csc_array(placed @ loads @ sp.diags_array(table.to_numpy().ravel()))

    def response(self, scalable: np.ndarray) -> Callable[[np.ndarray], np.ndarray | None]:
        """From factors on each representative's total, and then on its demand, to the design.

        `scalable` is the part of the load that follows them. Each solve starts from the last basis.
        """
        matrices, horizon = to_matrices(state(self.system, self.horizon)), self.horizon
        program, k = matrices.program, horizon.representatives
        owner = np.full(program.columns, k)
        for name, columns in matrices.columns.items():
            if name not in INVESTMENTS and len(columns) == horizon.steps:
                owner[columns] = np.arange(horizon.steps)[:, None] // horizon.period
        # The ramps between periods are dense, and seldom move the design.
        kept = [at.ravel() for name, at in matrices.rows.items() if "period_ramp" not in name]
        rows = np.sort(np.concatenate(kept))
        solver = Solver(program.with_rows(rows), Clock(self.settings.time_limit), _WARM)
        balance = program.columns + np.searchsorted(rows, matrices.rows["balance"])
        lower, upper, load = solver.lower.copy(), solver.upper.copy(), solver.lower[balance]
        shift = np.sign(load) * scalable / self.scaling.power
        own_units = in_own_units(self, np.ones(len(matrices.investment_columns)))

        def design(factors: np.ndarray) -> np.ndarray | None:
            solver.set_cost(program.cost * np.append(factors[:k], 1.0)[owner])
            more = np.repeat(factors[k:] - 1, horizon.period)[:, None]
            lower[balance] = upper[balance] = load + more * shift
            solver.set_bounds(lower, upper)
            if not solver.solve():
                return None
            return np.asarray(own_units * solver.primal()[matrices.investment_columns])

        return design

    def _guess(self, workers: Workers) -> np.ndarray | None:
        return self._near


def in_own_units(strategy: Strategy, investments: np.ndarray) -> np.ndarray:
    """From the solver's units to the case's."""
    inside = strategy.scaling.investments(strategy.unscaled)
    return np.asarray(investments / np.where(inside > 0, inside, np.inf))
