"""The full horizon under given decisions, and what it says of each period."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from esom._case.boundaries import Starts, period_starts
from esom._case.case import Case
from esom._case.decisions import Decisions
from esom._model.horizon import Horizon, full_horizon
from esom._model.statement import state, to_matrices
from esom._model.system import System, selector
from esom._model.variables import INVESTMENTS
from esom._solvers.clock import Clock
from esom._solvers.diagnosis import explain
from esom._solvers.duality import dual_bound
from esom._solvers.errors import InfeasibleError, SolveError, TimeLimitError
from esom._solvers.highs import Solver
from esom._solvers.record import Record, Stalled
from esom._solvers.scaling import Scaling
from esom._solvers.settings import Settings
from esom._solvers.slack import with_backstop
from esom._solvers.strategy import SMALLEST_GAP, STALLED, block_length, is_worth_cutting
from esom._solvers.windows.chain import Chain
from esom._solvers.windows.operation import Operation
from esom._solvers.windows.windows import PRIMAL_TOLERANCE, InfeasibleWindow, Windows
from esom._solvers.workers import Workers, usable_cores

# Storage makes the last digits slow, and guidance needs only the first.
_LOOSER_WITH_STORAGE = 8


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Every array has a row for each period."""

    cost: float
    lower_bound: float
    costs: np.ndarray  # of operation
    slopes: np.ndarray  # of those costs, by investment
    shortfall: np.ndarray  # demand that the investments cannot meet at any price
    spill: np.ndarray  # MWh, by seasonal store
    water_values: np.ndarray  # the mean worth of a MWh, by seasonal store
    peak_prices: np.ndarray  # by node

    @property
    def feasible(self) -> bool:
        return not self.shortfall.any()


@dataclass(frozen=True, eq=False)
class _Dispatch:
    """`costs` and `slopes` have a row for each stretch from `starts`; the others one a step."""

    cost: float
    lower_bound: float
    starts: np.ndarray
    costs: np.ndarray
    slopes: np.ndarray
    values: dict[str, np.ndarray]
    water_values: np.ndarray
    prices: np.ndarray


def investments_of(system: System, decisions: Decisions) -> np.ndarray:
    """In the order of the model's columns."""
    parts = [
        amounts[table.index].to_numpy(float)
        for amounts, table in (
            (decisions.units, system.open_units),
            (decisions.energy, system.open_energy),
            (decisions.units, system.open_lines),
        )
        if amounts is not None
    ]
    return np.concatenate([np.zeros(0), *parts])


def decisions_of(system: System, investments: np.ndarray) -> Decisions:
    """The inverse of `investments_of`."""
    tables = system.open_units, system.open_energy, system.open_lines
    parts = np.split(investments, np.cumsum([len(table) for table in tables[:-1]]))
    plants, energy, lines = (
        pd.Series(x, table.index) for x, table in zip(parts, tables, strict=True)
    )
    units = pd.concat([plants, lines])
    return Decisions(units if len(units) else None, energy if len(energy) else None)


class Evaluator:
    """Evaluates one set of decisions after another, each from the bases of the one before."""

    def __init__(self, case: Case, period: int, settings: Settings, starts: Starts = ()) -> None:
        self._scaling = Scaling.of(System(case))
        self._own = self._scaling.system(System(case))
        self._factors = self._scaling.investments(System(case))
        self._period, self._starts, self._settings = period, starts, settings
        self._gap = settings.gap_for(case) or SMALLEST_GAP
        if settings.gap is None and len(self._own.stores):
            self._gap *= _LOOSER_WITH_STORAGE
        self._system, self._horizon = self._own, full_horizon(self._own, period, starts=starts)
        self._length = _length_within(period, block_length(self._horizon))
        enough_blocks = case.steps >= 24 * self._length
        self._in_windows = enough_blocks and is_worth_cutting(self._own, self._horizon)
        self._warm: tuple[Windows, Operation] | None = None

    def __call__(self, decisions: Decisions) -> Evaluation:
        decisions = self._scaling.decisions(decisions)
        if decisions.levels is not None:
            self._horizon = full_horizon(self._own, self._period, decisions.levels, self._starts)
        investments = investments_of(self._own, decisions)
        try:
            return self._by_period(self._dispatch(investments))
        except InfeasibleError:
            if self._system is not self._own or not len(investments):
                raise
        self._system, self._horizon = with_backstop(self._own, self._horizon)
        self._warm = None
        return self._by_period(self._dispatch(investments))

    def _dispatch(self, investments: np.ndarray) -> _Dispatch:
        clock = Clock(self._settings.time_limit)
        if self._in_windows:
            try:
                return self._by_windows(investments, clock)
            except TimeLimitError:
                raise
            except InfeasibleWindow:
                if len(investments) and self._system is self._own:
                    raise InfeasibleError("the investments cannot meet the demand") from None
            except (Stalled, SolveError):
                warnings.warn(STALLED, stacklevel=1)
            except NotImplementedError:
                pass
            self._in_windows = False
        return _as_one_lp(self._system, self._horizon, investments, clock)

    def _by_windows(self, investments: np.ndarray, clock: Clock) -> _Dispatch:
        system, horizon = self._system, self._horizon
        workers = Workers(self._settings.threads or usable_cores(), clock)
        if self._warm is None or (not len(investments) and self._length != self._period):
            windows = Windows(Chain(system, horizon, self._length), workers)
            self._warm = windows, Operation(windows)
        elif not len(investments):
            windows = self._warm[0]
            windows.chain.horizon, leaving = horizon, windows.leaving.copy()
            seasonal = np.flatnonzero(system.stores["is_seasonal"])
            leaving[:, seasonal] = horizon.series["level_low"][windows.chain.stops - 1]
            windows.aim_at(leaving, windows.link_duals)
        windows, operation = self._warm
        windows.workers = workers
        windows.invest(investments)
        record = Record()
        operation.solve(self._gap, record)

        chain = windows.chain
        # Duals found with the ends held are those of this very dispatch.
        duals = [
            held if len(held) else y for held, y in zip(windows.held_y, windows.y, strict=True)
        ]
        water_values = [
            -(template.transposed @ y)[_spill_columns(template.columns, template.steps)]
            for template, y in zip(chain.templates, duals, strict=True)
        ]
        return _Dispatch(
            cost=windows.cost + windows.invested,
            lower_bound=record.lower_bound,
            starts=chain.starts,
            costs=chain.weights * windows.costs,
            slopes=chain.weights[:, None] * windows.slopes,
            values=chain.values(windows.x, investments),
            water_values=np.concatenate(water_values),
            prices=chain.balance_duals(duals) / horizon.weights[0],
        )

    def _by_period(self, found: _Dispatch) -> Evaluation:
        steps = self._horizon.steps
        starts = period_starts(steps, self._period, self._starts)
        stretches = np.searchsorted(found.starts, starts)
        backstop = found.values["output"][:, len(self._own.assets) :]
        lengths = np.diff(starts, append=steps)[:, None]
        money, power = self._scaling.money, self._scaling.power
        price = self._scaling.price / self._scaling.weight
        shortfall = (backstop * (backstop > PRIMAL_TOLERANCE)).sum(1)
        return Evaluation(
            cost=money * found.cost,
            lower_bound=money * min(found.lower_bound, found.cost),
            costs=money * np.add.reduceat(found.costs, stretches),
            slopes=money * self._factors * np.add.reduceat(found.slopes, stretches),
            shortfall=power * np.maximum.reduceat(shortfall, starts),
            spill=power * np.add.reduceat(found.values.get("spill", np.zeros((steps, 0))), starts),
            water_values=price * np.add.reduceat(found.water_values, starts) / lengths,
            peak_prices=price
            * np.maximum.reduceat(found.prices, starts)
            / self._horizon.step_hours,
        )


def _length_within(period: int, wanted: int) -> int:
    """The divisor of `period` that is nearest to `wanted`, so that no block spans two periods."""
    divisors = np.flatnonzero(period % np.arange(1, period + 1) == 0) + 1
    return int(divisors[np.abs(np.log(divisors / wanted)).argmin()])


def _spill_columns(columns: dict[str, np.ndarray], steps: int) -> np.ndarray:
    """A spill enters its store's balance alone, so the duals price it at the water's value."""
    return columns.get("spill", np.zeros((steps, 0), int))


def _as_one_lp(
    system: System, horizon: Horizon, investments: np.ndarray, clock: Clock
) -> _Dispatch:
    matrices = to_matrices(state(system, horizon))
    invested, steps = matrices.investment_columns, horizon.steps
    lower, upper = matrices.program.lower.copy(), matrices.program.upper.copy()
    lower[invested] = upper[invested] = investments
    program = replace(matrices.program, lower=lower, upper=upper)
    solver = Solver(program, clock)
    if not solver.solve_watched():
        raise explain(system, horizon, replace(matrices, program=program), clock)
    x, y = solver.primal(), solver.row_duals()

    def step_of(places: dict[str, np.ndarray], count: int) -> np.ndarray:
        """Those with fewer rows than there are steps, such as ramps, lack the first ones."""
        step = np.zeros(count, int)
        for place in places.values():
            step[place] = np.arange(steps - len(place), steps)[:, None]
        return step

    operating = program.cost * x
    operating[invested] = 0.0
    priced = selector(step_of(matrices.rows, len(y)), steps, y).T
    return _Dispatch(
        cost=solver.objective,
        lower_bound=max(dual_bound(program, y, solver.objective), 0.0),
        starts=np.arange(steps),
        costs=np.bincount(step_of(matrices.columns, len(x)), operating, steps),
        slopes=-(priced @ sp.csr_array(program.matrix[:, invested])).toarray(),
        values={name: x[at] for name, at in matrices.columns.items() if name not in INVESTMENTS},
        water_values=-(program.matrix.T @ y)[_spill_columns(matrices.columns, steps)]
        / horizon.weights[0],
        prices=y[matrices.rows["balance"]] / horizon.weights[0],
    )
