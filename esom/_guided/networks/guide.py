"""The steps of the guided search for a network."""

from dataclasses import dataclass, replace

import numpy as np

from blendjax import Reduction
from blendjax._support.messages import quote
from esom._adapters.network import NetworkAdapter
from esom._case.decisions import Decisions
from esom._guided.bounds import Bound
from esom._guided.by_period import Evaluation
from esom._guided.networks.calibration import REACHED, Calibrated, calibrated
from esom._guided.networks.designs import DesignSearch
from esom._guided.networks.periods import matched_periods
from esom._guided.request import Request
from esom._guided.trial import Trial, best_first, by_period, worst_periods
from esom._lp.checking import ACCURATE_POWER
from esom._networks.designs import decisions_of, design_of
from esom._networks.program import NetworkProgram
from esom._networks.reduced import untied_optimum, with_ties_broken

# Shares of the cost. The search for a design ends once the segments foresee a design's cost this
# well, or a round gains this little. That for periods ends this near the best design.
_FORESEEN, _LEAST_GAIN, _NEAR_ENOUGH = 0.006, 0.0025, 0.001
_MOST_STRETCH = 1.6
_ATTEMPTS = 5  # sets of periods to try for each evaluation


@dataclass(eq=False)
class NetworkGuide:
    model: NetworkAdapter
    request: Request
    _attempts: int = 0

    def __post_init__(self) -> None:
        self.start, self._budget = self.request.layout, self.request.budget
        self._designs = DesignSearch(self.model.full, self._budget)
        self._near_enough = min(_NEAR_ENOUGH, (self.request.max_regret or 1.0) / 2)

    def bound(self) -> Bound:
        return Bound(self.model, self.request)

    def solve(self, reduction: Reduction) -> tuple[Reduction, Decisions]:
        stated = self._reduced_program(reduction)
        found, limits = (
            untied_optimum(stated, self._budget.settings, self._budget.clock()),
            stated.capacities,
        )
        design = np.clip(found.x[limits.columns], limits.lower, limits.upper)
        return reduction, decisions_of(limits, design)

    def evaluate(self, decisions: Decisions) -> Evaluation:
        full = self.model.full
        design = design_of(full, decisions)
        found, shortfall = self._designs.evaluate(design, exact=self._attempts > 0)
        by_step = full.operating_costs(found.x), full.gradients(found.duals), shortfall
        is_estimate = self.request.max_regret and found.violation > ACCURATE_POWER
        cost = np.inf if is_estimate else found.cost
        return by_period(self.start, cost, found.lower_bound, *by_step)

    def explore(self, trials: list[Trial], _k: int) -> Decisions | None:
        """The next design to evaluate before any periods are picked, or None to pick them."""
        if not trials or self._design_is_found(trials):
            return None
        return decisions_of(self.model.full.capacities, self._designs.next_design())

    def propose(self, trials: list[Trial], k: int) -> Reduction | None:
        """Periods that lead to the best design, or None if some already do."""
        full, ranked = self.model.full, best_first(trials)
        best, reached = ranked[0].evaluation, next(t for t in ranked if t.reduction).evaluation
        found = self._designs.evaluations[trials.index(ranked[0])]
        design = found.x[full.capacities.columns]
        if len(trials) == 1 or not (best.feasible and best.cost < np.inf):
            design = self._designs.next_design()  # too few evaluations to try it first
        elif reached.feasible and reached.cost - best.cost <= self._near_enough * abs(best.cost):
            return None
        # Where a proposal fell short, its worst period joins the next ones as it is.
        forced = worst_periods([one for one in trials[1:] if one.reduction], self.start, k)
        options: list[Calibrated] = []
        stores, stretch = (full.capacities.components == "Store") & (design > 0), 1.0
        for _ in range(_ATTEMPTS):
            self._attempts += stretch == 1
            periods = matched_periods(
                full, found, self.start, k, self._attempts - 1, stretch, forced
            )
            stated, clock = with_ties_broken(self._reduced_program(periods)), self._budget.clock()
            kept = np.isin(np.asarray(periods.indices), forced) | self.request.verbatim
            options.append(calibrated(stated, periods, design, kept, clock))
            if options[-1].distance <= REACHED:
                break
            # No change to the series may call for a larger seasonal store, where the weights can.
            size = (options[-1].design[stores] / design[stores]).min(initial=1.0)
            helped = stretch == 1 or options[-1].distance != options[-2].distance
            again = helped and size < 0.999 and stretch < _MOST_STRETCH
            stretch = stretch * 1.15 / max(size, 0.7) if again else 1.0
        return min(options, key=lambda option: option.distance).reduction

    def _reduced_program(self, reduction: Reduction) -> NetworkProgram:
        return replace(self.model.reduced_program(reduction), decided=self.model.full.decided)

    def _design_is_found(self, trials: list[Trial]) -> bool:
        costs = [one.evaluation.cost if one.evaluation.feasible else np.inf for one in trials[1:]]
        if self._attempts or not costs or costs[-1] == np.inf:
            return self._attempts > 0
        last, gain = costs[-1], min(costs[:-1], default=np.inf) - costs[-1]
        foreseen = last - self._designs.expected_cost <= _FORESEEN * abs(last)
        return foreseen or abs(gain) <= _LEAST_GAIN * abs(last)


def change_note(reduction: Reduction) -> str:
    """How far calibration has moved the representatives from the periods that they were."""
    periods = reduction.to_periods()[reduction.indices]
    change = np.abs(reduction.representatives.to_numpy().reshape(periods.shape) - periods)
    totals = [reduction.totals @ part.sum(axis=1) for part in (change, np.abs(periods))]
    shares = totals[0] / np.where(totals[1] > 0, totals[1], 1.0)
    return (
        "demand and availability are adjusted in the representatives, so that they lead to the "
        f"best design found: most in {quote(reduction.original.columns[shares.argmax()])}, by "
        f"{100 * shares.max():.2g} % of its sum. They suit these costs; verbatim keeps real periods"
    )
