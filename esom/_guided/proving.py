"""Search until a reduction's regret is proved small enough, and raise k only when none is."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from blendjax import Reduction
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._guided.bounded import BoundedReduction, plain_fields
from esom._guided.bounds import Bound
from esom._guided.guides import guide_for
from esom._guided.request import Request
from esom._guided.search import NOTHING_TO_DECIDE, Search, labelled
from esom._guided.trial import best_first, known_trial, whole_periods
from esom._lp.errors import InfeasibleError, SolveError, TimeLimitError
from esom._regret.regret import excess_percent

_GROWTH = 1.5
_MOST_K = 160  # by then a reduced model is slower than the full one
_MOST_INFEASIBLE_K = 30  # from here, it is the model that is infeasible


def proved_reduction(model: Adapter, request: Request, progress: Progress) -> BoundedReduction:
    assert request.max_regret is not None
    unknown = model.least_cost, math.inf
    gap = model.gap(request.budget.given)
    if (guide := guide_for(model, request)) is None:
        return _bounded(labelled(request.hull(), [NOTHING_TO_DECIDE]), request, (0, 0), unknown)
    search = Search(model, guide, request, progress)
    proof = _Proof(search, guide.bound(), 100 * request.max_regret, 100 * gap)
    try:
        cause = proof.run(request.k, whole_periods(request.layout))
    except TimeLimitError:
        cause = "the time ran out; raise the time limit"
    except SolveError as error:
        if not search.reductions:
            raise
        cause = str(error)
    if search.reductions:
        chosen = search.described(best_first(search.reductions)[0], [])
    else:
        chosen = labelled(request.hull(), ["none was evaluated, so this is the plain hull"])
    return _bounded(chosen, request, proof.interval, proof.optimum, cause)


class _Proof:
    """Regrets are in percent here."""

    def __init__(self, search: Search, bound: Bound, most: float, gap: float) -> None:
        self._search, self._bound, self._most = search, bound, most
        # With room for another evaluation of the same decisions, which may be off by the gap.
        self._goal = max(most - gap * (1 + most / 100), most / 2)

    @property
    def optimum(self) -> tuple[float, float]:
        found = [one.evaluation for one in self._search.trials]
        upper = min([self._bound.upper, *(one.cost for one in found if one.feasible)])
        return float(min(self._bound.lower, upper)), float(upper)

    @property
    def interval(self) -> tuple[float, float]:
        """Of the best reduction."""
        if not self._search.reductions:
            return 0.0, math.inf
        found, (lower, upper) = best_first(self._search.reductions)[0].evaluation, self.optimum
        if not found.feasible:
            return 0.0, math.inf
        return excess_percent(found.lower_bound, upper), excess_percent(found.cost, lower)

    def run(self, k: int, periods: int) -> str:
        """Returns what ended the search, for the case that it has proved nothing."""
        limit = min(max(k, _MOST_K), periods)
        while True:
            # What the bound's evaluations have shown is worth a second search at the same k.
            for _ in range(2):
                if self._searched(k, k >= min(limit, _MOST_INFEASIBLE_K)):
                    return ""
                known = len(self._search.trials)
                self._decide()
                if self.interval[1] <= self._most:
                    return ""
                if len(self._search.trials) == known:
                    break
            if k >= limit:
                return f"no reduction of up to {k} periods was good enough; raise max_regret"
            k = min(math.ceil(_GROWTH * k), limit)

    def _searched(self, k: int, must_solve: bool) -> bool:
        """Whether a reduction of k periods is proved on the way."""
        try:
            for _ in self._search.rounds(k):
                if self.interval[0] <= self._most:
                    self._bound.update()
                if self.interval[1] <= self._goal:
                    return True
        except InfeasibleError:  # k may be too small for any blend to keep the stores' limits
            if must_solve and not self._search.reductions:
                raise
        return False

    def _decide(self) -> None:
        """Tighten the bounds until they show on which side the best reduction lies."""
        search, bound = self._search, self._bound
        while not bound.is_final and self._is_open():
            decisions = bound.tighten(search.trials)
            if decisions and self.interval[1] > self._goal:
                if not known_trial(decisions, search.trials):
                    search.evaluate(decisions)
                bound.update()

    def _is_open(self) -> bool:
        tried, (low, high) = self._search.reductions, self.interval
        usable = any(one.evaluation.feasible and one.evaluation.cost < np.inf for one in tried)
        return usable and low <= self._most and high > self._goal


def _bounded(
    reduction: Reduction,
    request: Request,
    interval: tuple[float, float],
    optimum: tuple[float, float],
    cause: str = "",
) -> BoundedReduction:
    assert request.max_regret is not None
    (low, high), most = map(float, interval), 100 * request.max_regret
    between = f"it lies between {_rounded(low, math.floor)} and {_rounded(high, math.ceil)} %"
    if high <= most:
        note = f"the regret is proved to be at most {most:g} %: {between}"
    else:
        note = f"a regret of at most {most:g} % is not proved, and {between}: {cause}"
        warnings.warn(note, stacklevel=4)
    return BoundedReduction(
        **plain_fields(labelled(reduction, [note])),
        max_regret=request.max_regret,
        interval=(low, high),
        optimum_bounds=optimum,
    )


def _rounded(percent: float, direction: Callable[[float], int]) -> str:
    """Outward, so that the text holds too."""
    return f"{direction(1000 * percent) / 1000:g}" if percent < math.inf else "infinity"
