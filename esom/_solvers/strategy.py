"""What all solves share: scaling, the choice of algorithm, and the fallback to one LP.

The choice follows from the model's size and structure alone.
"""

import warnings
from abc import ABC, abstractmethod

from esom._lp import decomposition
from esom._lp.bounds import SMALLEST_GAP, Report
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError, TimeLimitError
from esom._lp.settings import Settings
from esom._lp.windows.incumbent import Incumbent
from esom._lp.workers import Workers, usable_cores
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.answer import Answer
from esom._solvers.chain import CaseChain, block_length, first_span
from esom._solvers.scaling import SolverUnits

# From this many, it pays to guess the investments before the exact solve.
GUESS_COLUMNS = 15_000
_SMALL_DAY_COLUMNS = 1000
_MANY_DAYS = 500  # enough to pay for a second template, that of a shorter last block


class Strategy(ABC):
    """Solves a model as one LP where that is quick, and otherwise decomposed, to the gap.

    `system` and `horizon` are in solver units. `Evaluator` and `Optimiser` add the decomposition.
    """

    algorithm: str  # the decomposition's name in `Solution.algorithm`

    def __init__(self, system: System, horizon: Horizon, settings: Settings) -> None:
        self.unscaled, self.settings, self.gap = system, settings, settings.gap_for(system.case)
        self.scaling = SolverUnits.of(system)
        self.system, self.horizon = self.scaling.system(system), self.scaling.horizon(horizon)
        exact = settings.one_lp or horizon.blend is not None or self.gap < SMALLEST_GAP
        self.block = block_length(horizon)
        if _is_worth_longer_blocks(system, horizon):
            self.block *= first_span(system) // 2  # windows shift by half their length
        self.decomposes = not exact and _is_worth_decomposing(self.system, horizon)

    def solve(self, fixed_cost: float, report: Report) -> Answer:
        """The answer in the case's units. `fixed_cost` counts in the gap and in the reports."""
        money = self.scaling.money
        best = Incumbent(report, money, fixed_cost / money)
        with best.kept():
            answer = self._solve(best)
        return self.scaling.undo(self.unscaled, answer)

    def _solve(self, incumbent: Incumbent) -> Answer:
        workers = Workers(self.settings.threads or usable_cores(), Clock(self.settings.time_limit))
        if not self.decomposes:
            return self._solve_one_lp(workers, incumbent)
        try:
            try:
                self._decompose(workers, incumbent)
            except (InfeasibleError, TimeLimitError):
                raise
            except decomposition.DECOMPOSITION_FAILURES:
                warnings.warn("the decomposition stalled; solving one LP instead", stacklevel=1)
                self.decomposes = False
                return self._solve_one_lp(workers, incumbent)
        except TimeLimitError:
            pass  # the incumbent's bounds still hold
        status = "optimal" if incumbent.gap <= self.gap else "time_limit"
        if (best := incumbent.best) is None:
            raise workers.clock.timed_out()
        assert isinstance(best.chain, CaseChain)
        values, duals = (
            best.chain.values(best.x, best.investments),
            best.chain.balance_duals(best.y),
        )
        bounds = incumbent.cost, incumbent.lower_bound
        return Answer(values, duals, *bounds, self.algorithm, status, best)

    @abstractmethod
    def _solve_one_lp(self, workers: Workers, incumbent: Incumbent) -> Answer:
        """An answer by `solve_one_lp`."""

    @abstractmethod
    def _decompose(self, workers: Workers, incumbent: Incumbent) -> None:
        """Close the incumbent's gap, or raise."""


def _is_worth_longer_blocks(system: System, horizon: Horizon) -> bool:
    """In a small system, the bookkeeping for each block takes longer than HiGHS does."""
    days = horizon.steps // block_length(horizon)
    small = _columns(system, horizon) < _SMALL_DAY_COLUMNS * days
    return len(system.stores) > 0 and days >= _MANY_DAYS and small


def _columns(system: System, horizon: Horizon) -> int:
    in_a_step = len(system.assets) + len(system.lines) + len(system.chargers) + len(system.stores)
    return horizon.steps * (in_a_step + 2 * len(system.seasonal))


def _is_worth_decomposing(system: System, horizon: Horizon) -> bool:
    blocks = horizon.steps // block_length(horizon)
    is_large = _columns(system, horizon) > decomposition.EXACT_COLUMNS
    return is_large and blocks >= 4 * max(first_span(system), 2)


def is_heavy(system: System, horizon: Horizon) -> bool:
    """Whether one LP of it takes seconds."""
    return _columns(system, horizon) > GUESS_COLUMNS


def is_worth_guessing(system: System, horizon: Horizon) -> bool:
    """A sample of periods says little about investments where seasonal stores join them."""
    return is_heavy(system, horizon) and system.seasonal.empty
