"""The evaluations of a search. The decisions stay open, and each call starts from the last."""

from dataclasses import dataclass

import numpy as np

from esom._case.boundaries import Starts, period_starts
from esom._case.case import Case
from esom._case.decisions import Decisions
from esom._guided.sensitivities import Sensitivities
from esom._guided.slack import with_slack
from esom._lp.bounds import SMALLEST_GAP
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError, TimeLimitError
from esom._lp.settings import Settings
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.windows import PRIMAL_TOLERANCE
from esom._model.horizon import full_horizon
from esom._model.system import System
from esom._model.variables import operating_prices
from esom._solvers.answer import Answer
from esom._solvers.chain import block_length
from esom._solvers.evaluator import Evaluator
from esom._solvers.investments import investments_of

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


class PeriodEvaluator(Evaluator):
    @classmethod
    def for_search(
        cls, case: Case, period: int, settings: Settings, starts: Starts = ()
    ) -> "PeriodEvaluator":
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
        self._chain.horizon, leaving = self.horizon, windows.leaving.copy()
        seasonal = np.flatnonzero(self.system.stores["is_seasonal"])
        leaving[:, seasonal] = self.horizon.series["level_low"][self._chain.stops - 1]
        windows.set_links(leaving, windows.link_duals)

    def _explained(self, blocks: np.ndarray, clock: Clock) -> Exception:
        if self._may_add_slack:
            return InfeasibleError("the investments cannot meet the demand")
        return super()._explained(blocks, clock)

    def _summed_by_period(self, answer: Answer) -> Evaluation:
        horizon, scaling, found = self.horizon, self.scaling, Sensitivities.of(answer, self.horizon)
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
