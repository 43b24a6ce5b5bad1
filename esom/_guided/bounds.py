"""Bounds on the full model's optimum, made only as tight as a proof needs them."""

from dataclasses import replace

import numpy as np

from esom._adapters.adapter import Adapter
from esom._case.boundaries import starts_of
from esom._case.decisions import Decisions
from esom._guided.evaluating import SearchEvaluator
from esom._guided.request import Request
from esom._guided.rough import in_own_units
from esom._guided.trial import Trial, best_first
from esom._lp.benders.master import Master
from esom._lp.errors import TimeLimitError
from esom._solvers.investments import decisions_of, investments_of, least_investments

_FIRST_GAP = 0.25  # of the regret to be proved
_STEP = 0.3  # from the best design to the one that the cuts favour
_MOST_STEPS = 60


class Bound:
    """From the full model itself, whose solve ends at a loose gap first.

    With seasonal stores that gives the Lagrangian bound. A small model is simply solved.
    """

    def __init__(self, model: Adapter, request: Request) -> None:
        self._model, self._start, self._budget = model, request.layout, request.budget
        self._gap = model.gap(request.budget.given)
        self._next_gap = max(_FIRST_GAP * (request.max_regret or 0.0), self._gap)
        self.lower, self.upper = model.least_cost, np.inf
        self.is_final = False

    def update(self) -> None:
        """Take what the evaluations so far prove."""

    def tighten(self, trials: list[Trial]) -> Decisions | None:
        """One more step. Any decisions that it returns are worth evaluating."""
        settings = replace(self._budget.settings, gap=self._next_gap)
        try:
            found = self._model.optimum(settings, self._start.period, starts_of(self._start))
        except TimeLimitError as error:
            self.lower = max(self.lower, error.lower_bound)
            raise
        self.lower = max(self.lower, found.lower_bound)
        if found.status != "inaccurate":
            self.upper = min(self.upper, found.cost)
        self._budget.check()
        self.is_final = found.gap <= self._gap or self._next_gap <= self._gap
        self._next_gap = max(self._next_gap / 5, self._gap)
        parts = found.decisions.units, found.decisions.energy, found.decisions.levels
        return None if all(part is None for part in parts) else found.decisions


class CutBound(Bound):
    """From the Benders cuts that each evaluation of a case's investments leaves.

    A cut follows from duals by weak duality, so it holds however loose its evaluation was.
    """

    def __init__(self, model: Adapter, request: Request, evaluator: SearchEvaluator) -> None:
        super().__init__(model, request)
        self._evaluator, self._steps = evaluator, 0
        self._master: Master | None = None
        self._favoured: np.ndarray | None = None
        evaluator.keeps_cuts = True

    def update(self) -> None:
        evaluator = self._evaluator
        if not evaluator.cuts:
            return
        if self._master is None:
            self._master = evaluator.master(self._budget.clock())
        while evaluator.cuts:
            self._master.add(evaluator.cuts.pop(0))
        least = least_investments(evaluator.system)
        design, bound = self._master.minimise(least, np.full(len(least), np.inf))
        self.lower = max(self.lower, evaluator.scaling.money * bound)
        self._favoured = in_own_units(evaluator, design)

    def tighten(self, trials: list[Trial]) -> Decisions | None:
        """A design part of the way to the cuts' optimum: it is cheaper, or its cuts remove that."""
        self.update()
        system, best = self._evaluator.unscaled, min(trials, key=lambda one: one.evaluation.cost)
        cost = best_first(trials)[0].evaluation.cost
        is_spent = self._steps >= _MOST_STEPS or cost - self.lower <= 2 * self._evaluator.gap * cost
        if self._favoured is None or is_spent or not self._evaluator.decomposes:
            self._next_gap = self._gap
            return super().tighten(trials)
        self._steps += 1
        centre = investments_of(system, best.decisions)
        return decisions_of(system, centre + _STEP * (self._favoured - centre))
