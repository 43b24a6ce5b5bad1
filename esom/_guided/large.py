"""The rounds for a large case with investments and no seasonal stores, where each must be cheap."""

from collections.abc import Callable

import numpy as np

from blendjax import Reduction
from esom._case.decisions import Decisions
from esom._guided.evaluating import SearchEvaluator
from esom._guided.hours import SampledHours
from esom._guided.investments import InvestmentGuide, Investments
from esom._guided.kernels import blended, compile_ahead
from esom._guided.request import Request
from esom._guided.rough import WarmOptimiser
from esom._guided.strata import by_net_load
from esom._guided.trial import Trial, best_first, known_trial, reblended
from esom._guided.tuning import CostEstimate, tuned_factors
from esom._lp.workers import Workers, usable_cores
from esom._model.horizon import reduced_horizon
from esom._solvers.strategy import is_worth_guessing

Solve = Callable[[Reduction], tuple[Reduction, Decisions]]

_ROUGH_GAPS = (0.03, 5e-4, 2e-4)  # of the first rounds of a heavy model
_GOOD_ENOUGH = 0.002  # an estimated regret
_PROVABLE = 0.75  # of `max_regret`; the rest is room for the bound
_LEAST_GAIN = 0.001  # of the cost: a tuning that promises less is not evaluated
_PROMISE = 4  # the cuts promise about this many times what is then gained
_HOURS_PROMISE = 1.5  # the same for the sampled hours, at least
_MISLED = 0.05  # by which a design may cost more than the hours say; beyond it, ramps matter
_TUNING_COLUMNS = 250_000  # in all the solves of one tuning
_RUN_HOURS = 168  # over which storage shifts little cost


class LargeCaseGuide:
    """How a round goes depends on the reduced model.

    A heavy one without stores is aimed: its demand is calibrated to a design from sampled hours.
    Another heavy one is first solved roughly. A light one with batteries is tuned.
    """

    def __init__(
        self, evaluator: SearchEvaluator, request: Request, investments: Investments, solve: Solve
    ) -> None:
        system = evaluator.unscaled
        self._system, self._request, self._solve = system, request, solve
        self._investments, self._layout = investments, request.layout
        self._guide = InvestmentGuide(investments, request.layout)
        self.probe = self._guide.probe
        self._least_gain = max(_LEAST_GAIN, (request.max_regret or 0.0) / 3)
        self._firsts: dict[int, Reduction] = {}
        self._near: Decisions | None = None
        self._may_end, self._has_batteries = True, not system.stores.empty
        self._await_kernels: Callable[[], None] = lambda: None
        self._to_aim: tuple[Reduction, Trial] | None = None  # and the trial to improve on
        self._first_estimate = np.inf
        self._expected = -np.inf  # the estimated cost of the last design aimed at
        others = [*system.assets["availability_profile"], *system.assets["inflow_profile"]]
        names = request.layout.original.columns
        self._is_demand = names.isin(system.case.demands["profile"]) & ~names.isin(others)
        self._is_demand &= not request.verbatim
        may_aim = self._is_demand.any() and not self._has_batteries
        self._hours = SampledHours(evaluator) if may_aim else None

    def first(self, k: int) -> Reduction:
        if k not in self._firsts:
            self._firsts[k] = by_net_load(self._system, self._layout, k)
        return self._firsts[k]

    def explore(self, trials: list[Trial], k: int) -> Decisions | None:
        needs_kernels = self._is_heavy(k) or not self._has_batteries
        if not trials and needs_kernels and self._request.budget.given.threads != 1:
            self._await_kernels = compile_ahead(self._layout, k, self._guide.width)
        if self._near or not self._is_heavy(k):
            return None
        if self._hours and not trials:
            budget = self._request.budget
            workers = Workers(budget.given.threads or usable_cores(), budget.clock())
            if first := self._hours.first_design(workers):
                design, self._first_estimate = first
                return design
            self._hours = None
        rounds = min(len(_ROUGH_GAPS), self._request.evaluations - 2)
        if len(trials) >= rounds or self._may_aim(trials):
            return None
        reduction = self._proposed(trials, k) if trials else self.first(k)
        near = best_first(trials)[0].decisions if trials else None
        found = self._optimiser(reduction, near).roughly(_ROUGH_GAPS[len(trials)])
        return None if found is None or known_trial(found, trials) else found

    def propose(self, trials: list[Trial], k: int) -> Reduction | None:
        best = best_first(trials)[0]
        if self._is_heavy(k):
            self._near = best.decisions
        elif self._has_batteries and all(one.evaluation.feasible for one in trials):
            return self._with_tuning(trials, k)
        elif not self._request.max_regret:
            return self._proposed(trials, k)  # its rounds are too cheap to end early
        if self._ends(self._has_settled(trials)):
            return None
        proposal = self._proposed(trials, k)
        self._to_aim = (proposal, best) if self._may_aim(trials) else None
        return proposal

    def solve(self, reduction: Reduction) -> tuple[Reduction, Decisions]:
        if self._near is None or not self._is_heavy(reduction.k):
            return self._solve(reduction)
        if self._to_aim and self._to_aim[0] is reduction:
            return self._optimiser(reduction, self._near).aimed(self._is_demand, self._aim)
        near = self._optimiser(reduction, self._near).roughly(_ROUGH_GAPS[-1]) or self._near
        return reduction, self._optimiser(reduction, near).exactly()

    def _may_aim(self, trials: list[Trial]) -> bool:
        """Not after a round that gained nothing, whose aim would only be repeated."""
        if self._hours is None or not all(one.evaluation.feasible for one in trials):
            return False
        is_misled = trials[0].evaluation.cost > (1 + _MISLED) * self._first_estimate
        return not is_misled and best_first(trials)[0] is trials[-1]

    def _aim(self, workers: Workers) -> Decisions | None:
        assert self._hours and self._to_aim
        design, self._expected = self._hours.improved(self._to_aim[1], workers) or (None, -np.inf)
        return design

    def _ends(self, is_done: bool) -> bool:
        """Once only: to be asked again means that the result was not good enough."""
        ends = is_done and self._may_end
        self._may_end &= not ends
        return ends

    def _has_settled(self, trials: list[Trial]) -> bool:
        """Whether the best reduction's regret seems small enough."""
        found = [one.evaluation for one in best_first(trials) if one.reduction]
        if not found or not found[0].feasible:
            return False
        enough = max(_GOOD_ENOUGH, _PROVABLE * (self._request.max_regret or 0.0))
        if self._expected >= (1 - _HOURS_PROMISE * enough) * found[0].cost:
            return True
        behind = 1 - best_first(trials)[0].evaluation.cost / (found[0].cost or 1.0)
        # The cuts promise about twice what the best design lacks.
        regret = behind + self._estimate(trials).most_gain() / 2
        return regret <= enough

    def _estimate(self, trials: list[Trial]) -> CostEstimate:
        hours = self._layout.period * self._system.case.step_hours
        span = max(round(_RUN_HOURS / hours), 1) if self._has_batteries else 1
        return CostEstimate(self._investments, trials, span)

    def _with_tuning(self, trials: list[Trial], k: int) -> Reduction | None:
        """The best reduction tuned further or, if that promises nothing, new picks."""
        best, estimate = best_first(trials)[0], self._estimate(trials)
        if best.reduction and self._ends(estimate.most_gain() <= _PROMISE * self._least_gain):
            return None
        if best is not trials[-1] and len(trials) % 2 and not self._system.ramped.empty:
            return self._proposed(trials, k)  # tuning does not see the ramps between periods
        if best.reduction and best.reduction.k == k:
            tuned, gain = self._tuned(best.reduction, estimate, len(trials))
            if gain > self._least_gain:
                return tuned
        return self._tuned(self._proposed(trials, k), estimate, len(trials))[0]

    def _tuned(self, base: Reduction, estimate: CostEstimate, seed: int) -> tuple[Reduction, float]:
        """And the share of the cost that it is estimated to save."""
        system, k, picks = self._system, base.k, np.asarray(base.indices)
        values = base.representatives.to_numpy()
        demands = values * self._is_demand
        doubled = reblended(base, base.weights, picks, values + demands)
        loads = [reduced_horizon(system, one).series["load"] for one in (doubled, base)]
        design_of = self._optimiser(base, None).response(loads[0] - loads[1])

        columns = len(values) * (len(system.assets) + 2 * len(system.stores))
        steps = int(np.clip(_TUNING_COLUMNS // columns, 20, 200))
        factors, gain = tuned_factors(design_of, estimate, base.totals, steps, seed)
        values = values.reshape(k, -1) + (factors[k:, None] - 1) * demands.reshape(k, -1)
        if self._request.is_sample and system.ramped.empty:  # then only the totals matter
            return reblended(base, base.weights * factors[:k], picks, values), gain
        return blended(self._layout, picks, values, factors[:k] * base.totals), gain

    def _proposed(self, trials: list[Trial], k: int) -> Reduction:
        self._await_kernels()
        return self._guide.propose(trials, k)

    def _optimiser(self, reduction: Reduction, near: Decisions | None) -> WarmOptimiser:
        return WarmOptimiser(self._system, reduction, self._request.budget.settings, near)

    def _is_heavy(self, k: int) -> bool:
        horizon = reduced_horizon(self._system, self.first(k))
        return not self._request.budget.given.one_lp and is_worth_guessing(self._system, horizon)
