"""Propose a reduction, solve it, evaluate it, and keep the best."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blendjax import Reduction
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._adapters.case import CaseAdapter
from esom._case.case import over_steps
from esom._case.decisions import Decisions
from esom._guided import GUIDED
from esom._guided.by_period import Evaluation
from esom._guided.guides import Guide, guide_for
from esom._guided.kernels import compile_ahead
from esom._guided.request import Request
from esom._guided.sampling import carried_back, sampled_periods, suits_any_design
from esom._guided.trial import Trial, best_first, every_period, known_trial, whole_periods
from esom._lp.bounds import relative_gap
from esom._lp.errors import SolveError
from esom._model.system import System

NOTHING_TO_DECIDE = "the case leaves nothing to decide, so this is the plain hull"


def best_reduction(model: Adapter, request: Request, progress: Progress) -> Reduction:
    """The cheapest reduction that the request's evaluations find."""
    if request.k >= whole_periods(request.layout):
        return labelled(request.hull(), ["every whole period is picked, so this is the plain hull"])
    if (guide := guide_for(model, request)) is None:
        return labelled(request.hull(), [NOTHING_TO_DECIDE])
    search, problems = Search(model, guide, request, progress), []
    if estimated := guide.estimated(request.k) or search.by_sample_alone(request.k):
        reduction, note = estimated
        return labelled(reduction, [note, *search.description(reduction)])
    try:
        for _ in search.rounds(request.k):
            pass
    except SolveError as error:
        if not search.reductions:
            raise
        done = f"{len(search.trials)} of {request.evaluations}"
        problems.append(f"the search ended after {done}: {error}")

    first, best = search.reductions[0], best_first(search.reductions)[0]
    # A gain within the solves' tolerance is none: a later evaluation might reverse it.
    tolerance = model.gap(request.budget.given) * abs(best.evaluation.cost)
    proved = best.evaluation.cost + tolerance < first.evaluation.lower_bound
    is_plain = request.is_hull(first.reduction)
    if is_plain and first.evaluation.feasible and not proved and first.evaluation.cost < np.inf:
        best = first
    return search.described(best, problems)


class Search:
    """The trials so far, which stay of use when k changes."""

    def __init__(self, model: Adapter, guide: Guide, request: Request, progress: Progress) -> None:
        self._model, self._sampled = model, 0
        self._guide, self._request, self._progress = guide, request, progress
        self._is_repaired = False
        self.trials: list[Trial] = []

    @property
    def reductions(self) -> list[Trial]:
        """The trials that have one."""
        return [one for one in self.trials if one.reduction]

    def rounds(self, k: int) -> Iterator[None]:
        """Search among reductions of k periods, and pause each time that one has been judged."""
        guide, trials, evaluations = self._guide, self.trials, self._request.evaluations
        before = len(trials)
        while (done := len(trials) - before) < evaluations:
            self._progress.rows(done + 1, evaluations, may_end_sooner=True)
            # Decisions without a reduction pay only if an evaluation is left for one that follows.
            spare = done + 1 < evaluations
            if not trials and (carried := self._from_sample(k) or self._for_proof(k)):
                reduction, decisions = guide.solve(carried)
                self.evaluate(decisions, reduction)
                yield
                if trials[0].evaluation.feasible:
                    return
                continue
            if spare and (explored := guide.explore(trials, k)):
                self.evaluate(explored)
                continue
            if (proposal := self._proposal(k)) is None:
                return
            reduction, decisions = guide.solve(proposal)
            self._request.budget.check()  # or its ties may not have been broken
            self._is_repaired |= self._request.is_hull(proposal) and reduction is not proposal
            if (known := known_trial(decisions, self._settled())) is None:
                self.evaluate(decisions, reduction)
            elif known.reduction is None:
                trials[trials.index(known)] = replace(known, reduction=reduction)
            elif guide.probe and spare and not known_trial(probe := guide.probe(trials), trials):
                self.evaluate(probe)
                continue
            else:
                return
            yield
            if k >= whole_periods(reduction):
                return

    def evaluate(self, decisions: Decisions, reduction: Reduction | None = None) -> None:
        self.trials.append(Trial(decisions, self._guide.evaluate(decisions), reduction))
        costs = (one.evaluation.cost for one in self.trials if one.evaluation.feasible)
        if (least := min(costs, default=np.inf)) < np.inf:
            self._progress.context = f"least cost so far {least:,.0f}: "

    def described(self, best: Trial, problems: list[str]) -> Reduction:
        """The reduction of `best`, with notes on the search. Each problem is a warning too."""
        assert best.reduction
        if not best.evaluation.feasible:
            problems = [
                *problems,
                "none of the reductions tried leads to investments that meet the demand in every "
                "period; raise k or evaluations, or give unserved energy a price",
            ]
        for problem in problems:
            warnings.warn(problem, stacklevel=4)
        tried = self.reductions
        costs = ", ".join(_cost(one.evaluation) for one in tried)
        note = f"the reductions tried cost {costs} in full; this is number {tried.index(best) + 1}"
        return labelled(best.reduction, [note, *self.description(best.reduction), *problems])

    def by_sample_alone(self, k: int) -> tuple[Reduction, str] | None:
        """The sample's result and a note, where evaluating it in full could not change it."""
        model, period = self._model, self._request.layout.period
        if not (self._guide.first and isinstance(model, CaseAdapter)):
            return None
        if suits_any_design(System(model.source), period) and (found := self._from_sample(k)):
            return found, "no reduction was evaluated in full, only on a sample of weeks"
        return None

    def _from_sample(self, k: int) -> Reduction | None:
        """For many years of a case, the result of a search on some of their weeks."""
        model, request = self._model, self._request
        if request.is_sample or not (self._guide.first and isinstance(model, CaseAdapter)):
            return None
        layout = request.layout
        if (periods := sampled_periods(System(model.source), layout, k)) is None:
            return None
        rows = layout.periods["row"].to_numpy()[periods, None] + np.arange(layout.period)
        sample = CaseAdapter(over_steps(model.source, rows.ravel()))
        request = request.for_sample(sample.series, k)
        guide = guide_for(sample, request)
        assert guide
        search = Search(sample, guide, request, self._progress)
        await_kernel = None if request.budget.given.threads == 1 else compile_ahead(layout, k)
        for _ in search.rounds(k):
            pass
        if await_kernel:
            await_kernel()
        found = best_first(search.reductions)[0].reduction
        assert found
        self._sampled = len(periods)
        return carried_back(found, periods, layout)

    def _for_proof(self, k: int) -> Reduction | None:
        """The reduction that estimates favour, which a proof must still evaluate."""
        found = self._guide.estimated(k) if self._request.max_regret else None
        return found[0] if found else None

    def _settled(self) -> list[Trial]:
        """The trials that need no second evaluation. A proof cannot use a loose one."""
        most = self._request.max_regret
        return [
            one
            for one in self.trials
            if most is None
            or one.reduction
            or relative_gap(one.evaluation.cost, one.evaluation.lower_bound) <= most / 5
        ]

    def _proposal(self, k: int) -> Reduction | None:
        request = self._request
        if k >= whole_periods(request.layout):
            return every_period(request.layout)
        if self.trials:
            return self._guide.propose(self.trials, k)
        return (self._guide.first or request.hull)(k)

    def description(self, chosen: Reduction) -> list[str]:
        if self._request.is_hull(chosen):
            return ["no other was better, so this is the plain hull"]
        if chosen.k >= whole_periods(chosen):
            return ["every whole period is picked"]
        notes = [
            "the weights follow the model: a row need not sum to 1, nor a representative map to "
            "itself"
        ]
        if not chosen.verbatim and (chosen.shares[chosen.indices] == 1).all():
            notes.append(self._guide.change_note(chosen))
        if self._sampled:
            notes.append(f"the search began on {self._sampled} of {len(chosen.weights)} periods")
        if self._is_repaired:
            notes.append(
                "the plain hull's reduced model is infeasible, so its weights were repaired"
            )
        return notes


def _cost(found: Evaluation) -> str:
    if not found.feasible:
        return "infeasible"
    return f"{found.cost:.6g}" if found.cost < np.inf else f"at least {found.lower_bound:.6g}"


def labelled(reduction: Reduction, notes: list[str]) -> Reduction:
    return replace(reduction, method=GUIDED, notes=(*reduction.notes, *notes))
