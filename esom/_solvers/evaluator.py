"""The one evaluator: the operation of the full horizon under fixed decisions.

`esom.evaluate` and `esom.regret` build the decisions into the system, and call `solve` once. A
search leaves them open and calls `by_period` for each, warm-started from the call before.
"""

from dataclasses import dataclass

import numpy as np

from esom._case.boundaries import Starts, period_starts
from esom._case.case import Case
from esom._case.decisions import Decisions
from esom._lp.bounds import SMALLEST_GAP
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError, Stalled, TimeLimitError
from esom._lp.highs import Solver
from esom._lp.settings import Settings
from esom._lp.workers import Workers
from esom._model.horizon import Horizon, full_horizon
from esom._model.statement import state
from esom._model.system import System
from esom._model.variables import operating_prices
from esom._solvers.answer import Answer
from esom._solvers.diagnosis import explain
from esom._solvers.incumbent import Incumbent
from esom._solvers.investments import investments_of
from esom._solvers.matrices import to_matrices
from esom._solvers.one_lp import solve_one_lp
from esom._solvers.slack import with_slack
from esom._solvers.strategy import Strategy
from esom._solvers.windows.chain import Chain, block_length
from esom._solvers.windows.operation import Operation
from esom._solvers.windows.windows import PRIMAL_TOLERANCE, InfeasibleWindow, Windows

# Storage makes the last digits slow, and a search needs only the first.
_LOOSER_WITH_STORAGE = 8
_FEWEST_SEARCH_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What some decisions cost, in the case's units. Every array has a row for each period."""

    cost: float
    lower_bound: float
    costs: np.ndarray  # of operation
    gradients: np.ndarray  # of those costs, by investment
    shortfall: np.ndarray  # the peak MW that slack generators supply
    spill: np.ndarray  # MWh, by seasonal store
    water_values: np.ndarray  # the mean worth of a MWh, by seasonal store
    peak_prices: np.ndarray  # by node

    @property
    def feasible(self) -> bool:
        return not self.shortfall.any()


class Evaluator(Strategy):
    """Lagrangian windows or one LP. The windows stay warm from one call to the next."""

    decomposition = "windows"

    def __init__(self, system: System, horizon: Horizon, settings: Settings) -> None:
        super().__init__(system, horizon, settings)
        self._investments = np.zeros(0)  # the values of those that the system leaves open
        self._operation: Operation | None = None

    @classmethod
    def for_search(
        cls, case: Case, period: int, settings: Settings, starts: Starts = ()
    ) -> "Evaluator":
        """An evaluator for `by_period`. It uses HiGHS, and no block spans two periods."""
        system, gap = System(case), max(settings.gap_for(case), SMALLEST_GAP)
        if settings.gap is None and len(system.stores):
            gap *= _LOOSER_WITH_STORAGE
        settings = Settings(gap, settings.time_limit, threads=settings.threads)
        evaluator = cls(system, full_horizon(system, period, starts=starts), settings)
        evaluator.block = _nearest_divisor(period, block_length(evaluator.horizon))
        evaluator.decomposes &= case.steps >= _FEWEST_SEARCH_BLOCKS * evaluator.block
        return evaluator

    def by_period(self, decisions: Decisions) -> Evaluation:
        """Costs and duals by period. Slack generators cover what the investments cannot supply."""
        if decisions.levels is not None:
            self._fix_levels(decisions)
        self._investments = investments_of(self.system, self.scaling.decisions(decisions))
        try:
            answer = self._solve(Incumbent())
        except InfeasibleError:
            if not self._may_add_slack:
                raise
            self.system, self.horizon = with_slack(self.system, self.horizon)
            self._operation = None
            answer = self._solve(Incumbent())
        if answer.status == "time_limit":
            raise TimeLimitError("an evaluation timed out before its gap; raise the time limit")
        return self._summed_by_period(answer)

    @property
    def _may_add_slack(self) -> bool:
        return len(self._investments) > 0 and len(self.system.assets) == len(self.unscaled.assets)

    def _fix_levels(self, decisions: Decisions) -> None:
        period, starts = self.horizon.period, self.horizon.starts
        horizon = full_horizon(self.unscaled, period, decisions.levels, starts)
        self.horizon = self.scaling.horizon(horizon)
        if self._operation is None or self.block != period:
            self._operation = None  # the old levels inside a period would be a poor start
            return
        windows = self._operation.windows
        windows.chain.horizon, leaving = self.horizon, windows.leaving.copy()
        seasonal = np.flatnonzero(self.system.stores["is_seasonal"])
        leaving[:, seasonal] = self.horizon.series["level_low"][windows.chain.stops - 1]
        windows.set_links(leaving, windows.link_duals)

    def _solve_one_lp(self, workers: Workers, incumbent: Incumbent) -> Answer:
        model = self.system, self.horizon, self.settings
        return solve_one_lp(*model, workers.clock, incumbent, fixed=self._investments)

    def _decompose(self, workers: Workers, incumbent: Incumbent) -> None:
        if self._operation is None:
            chain = Chain(self.system, self.horizon, self.block)
            self._operation = Operation(Windows(chain, workers))
        windows = self._operation.windows
        windows.workers = workers
        windows.invest(self._investments)
        try:
            self._operation.solve(self.gap, incumbent)
        except InfeasibleWindow as error:
            if self._may_add_slack:
                raise InfeasibleError("the investments cannot meet the demand") from None
            raise _explain_window(windows.chain, error.blocks, workers.clock) from None

    def _summed_by_period(self, answer: Answer) -> Evaluation:
        horizon, scaling, found = self.horizon, self.scaling, answer.sensitivities()
        starts = period_starts(horizon.steps, horizon.period, horizon.starts)
        lengths = np.diff(starts, append=horizon.steps)[:, None]
        values, prices = answer.values, operating_prices(self.system, horizon)
        costs = sum(values[name] @ prices[name] for name in prices if name in values)
        gradients = np.add.reduceat(found.gradients, np.searchsorted(found.starts, starts))
        slack = values["output"][:, len(self.unscaled.assets) :]
        shortfall = (slack * (slack > PRIMAL_TOLERANCE)).sum(1)
        spill = values.get("spill", np.zeros((horizon.steps, 0)))
        money, power, price = scaling.money, scaling.power, scaling.price / scaling.weight
        return Evaluation(
            cost=money * answer.cost,
            lower_bound=money * min(answer.lower_bound, answer.cost),
            costs=money * np.add.reduceat(horizon.step_weights * costs, starts),
            gradients=money * scaling.investments(self.unscaled) * gradients,
            shortfall=power * np.maximum.reduceat(shortfall, starts),
            spill=power * np.add.reduceat(spill, starts),
            water_values=price * np.add.reduceat(found.water_values, starts) / lengths,
            peak_prices=price * np.maximum.reduceat(found.prices, starts) / horizon.step_hours,
        )


def _nearest_divisor(number: int, wanted: int) -> int:
    divisors = np.flatnonzero(number % np.arange(1, number + 1) == 0) + 1
    return int(divisors[np.abs(np.log(divisors / wanted)).argmin()])


def _explain_window(chain: Chain, blocks: np.ndarray, clock: Clock) -> Exception:
    """The error for blocks that are infeasible on their own, which the whole model then is too."""
    for run in np.split(blocks, np.flatnonzero(np.diff(blocks) != 1) + 1):
        start, stop = chain.starts[run[0]], chain.stops[run[-1]]
        part = chain.horizon.between(start, stop)
        matrices = to_matrices(state(chain.system, part, open_ended=True))
        if not Solver(matrices.program, clock).solve_watched():
            return explain(chain.system, part, matrices, clock, f" in steps {start} to {stop - 1}")
    return Stalled()
