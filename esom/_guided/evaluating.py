"""The evaluator of a search, which can keep the Benders cuts that its evaluations give."""

from dataclasses import replace

import numpy as np

from esom._case.boundaries import starts_of
from esom._case.case import Case
from esom._case.decisions import Decisions
from esom._guided.budget import Budget
from esom._guided.by_period import Evaluation, PeriodEvaluator
from esom._guided.request import Request
from esom._lp.benders.cuts import CutGenerator
from esom._lp.benders.master import Cuts, Master
from esom._lp.bounds import SMALLEST_GAP
from esom._lp.clock import Clock
from esom._lp.settings import Settings
from esom._lp.windows.operation import Operation
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._solvers.answer import Answer

_PROOF_GAP = 0.1  # of the regret to be proved


class SearchEvaluator(PeriodEvaluator):
    def __init__(self, system: System, horizon: Horizon, settings: Settings) -> None:
        super().__init__(system, horizon, settings)
        self._budget = Budget(settings)
        self.keeps_cuts = False
        self.cuts: list[Cuts] = []  # in solver units; one LP gives none
        self.prices = np.zeros((0, 0))  # by step and node, in solver units, at the last evaluation
        self._generator: tuple[Operation, CutGenerator] | None = None

    @classmethod
    def of(cls, case: Case, request: Request) -> "SearchEvaluator":
        layout = request.layout
        made = cls.for_search(case, layout.period, request.budget.given, starts_of(layout))
        assert isinstance(made, cls)
        made._budget = request.budget
        made.decomposes |= request.is_sample  # as its whole horizon does
        if request.max_regret:
            made.gap = max(min(made.gap, _PROOF_GAP * request.max_regret), SMALLEST_GAP)
        return made

    def by_period(self, decisions: Decisions) -> Evaluation:
        self.settings = replace(self.settings, time_limit=self._budget.settings.time_limit)
        found, operation = super().by_period(decisions), self._operation
        if self.keeps_cuts and self.decomposes and operation:
            # Slack generators bring a new operation. They only add choices, so its cuts hold too.
            if self._generator is None or self._generator[0] is not operation:
                self._generator = operation, CutGenerator(operation.windows, operation.span)
            self.cuts.append(self._generator[1].cuts())
        return found

    def _summed_by_period(self, answer: Answer) -> Evaluation:
        self.prices = answer.balance_duals
        return super()._summed_by_period(answer)

    def master(self, clock: Clock) -> Master:
        """An empty master problem with the columns of the cuts."""
        assert self._generator
        chain = self._generator[0].windows.chain
        return Master(chain.investment_cost, len(chain), chain.linked.size, clock)
