"""Propose a reduction, solve it, evaluate it, and keep the best."""

import warnings
from dataclasses import replace

import numpy as np

from blendjax import Reduction
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._guided import GUIDED
from esom._guided.guides import Guide, guide_for
from esom._guided.trial import Trial, best_first, known_trial
from esom._solvers.errors import SolveError
from esom._solvers.evaluator import Evaluation
from esom._solvers.settings import Settings


def search(
    model: Adapter, start: Reduction, evaluations: int, verbatim: bool, settings: Settings
) -> Reduction:
    """A reduction whose decisions cost no more over the full horizon than those of `start`."""
    if start.k >= np.count_nonzero(start.shares == 1):
        return _labelled(start, ["every whole period is picked, so this is the plain hull"])
    with Progress(settings.progress) as progress, progress.stage("guide"):
        guide = guide_for(model, start, verbatim, replace(settings, progress=False))
        if guide is None:
            return _labelled(
                start, ["the case leaves nothing to decide, so this is the plain hull"]
            )
        trials, problems = _trials(guide, start, evaluations, progress)

    trials = [one for one in trials if one.reduction]
    first, best = trials[0], best_first(trials)[0]
    # A gain within the solves' tolerance is none: a later evaluation might reverse it.
    tolerance = model.gap(settings) * abs(best.evaluation.cost)
    proved = best.evaluation.cost + tolerance < first.evaluation.lower_bound
    if first.evaluation.feasible and not proved and first.evaluation.cost < np.inf:
        best = first
    if not best.evaluation.feasible:
        problems.append(
            "none of the reductions tried leads to investments that meet the demand in every "
            "period; raise k or evaluations, or give unserved energy a price"
        )
    for problem in problems:
        warnings.warn(problem, stacklevel=3)
    assert best.reduction
    description = _description(best.reduction, first.reduction is start, start, guide)
    notes = [_costs(best, trials), *description]
    chosen = replace(best.reduction, seconds=start.seconds | progress.seconds)
    return _labelled(chosen, [*notes, *problems])


def _trials(
    guide: Guide, start: Reduction, evaluations: int, progress: Progress
) -> tuple[list[Trial], list[str]]:
    trials: list[Trial] = []
    while len(trials) < evaluations:
        progress.rows(len(trials) + 1, evaluations)
        costs = (one.evaluation.cost for one in trials if one.evaluation.feasible)
        if (least := min(costs, default=np.inf)) < np.inf:
            progress.context = f"least cost so far {least:,.0f}: "
        try:
            # Decisions without a reduction pay only if an evaluation is left for one that follows.
            spare = len(trials) + 1 < evaluations
            if trials and spare and (decisions := guide.explore(trials)):
                trials.append(Trial(decisions, guide.evaluate(decisions), None))
                continue
            if (proposal := guide.propose(trials) if trials else start) is None:
                break
            reduction, decisions = guide.solve(proposal)
            if (known := known_trial(decisions, trials)) is None:
                trials.append(Trial(decisions, guide.evaluate(decisions), reduction))
            elif known.reduction is None:
                trials[trials.index(known)] = replace(known, reduction=reduction)
            elif guide.probe and spare and not known_trial(probe := guide.probe(trials), trials):
                trials.append(Trial(probe, guide.evaluate(probe), None))
            else:
                break
        except SolveError as error:
            if not trials:
                raise
            return trials, [f"the search ended after {len(trials)} of {evaluations}: {error}"]
    return trials, []


def _costs(best: Trial, trials: list[Trial]) -> str:
    costs = ", ".join(_cost(one.evaluation) for one in trials)
    return f"the reductions tried cost {costs} in full; this is number {trials.index(best) + 1}"


def _cost(found: Evaluation) -> str:
    if not found.feasible:
        return "infeasible"
    return f"{found.cost:.6g}" if found.cost < np.inf else f"at least {found.lower_bound:.6g}"


def _description(
    chosen: Reduction, start_solved: bool, start: Reduction, guide: Guide
) -> list[str]:
    if chosen is start:
        return ["no other was better, so this is the plain hull"]
    notes = [
        "the weights follow the model: a row need not sum to 1, nor a representative map to itself"
    ]
    if not chosen.verbatim and (start.shares[chosen.indices] == 1).all():
        notes.append(guide.change_note(chosen))
    if not start_solved:
        notes.append("the plain hull's reduced model is infeasible, so its weights were repaired")
    return notes


def _labelled(reduction: Reduction, notes: list[str]) -> Reduction:
    return replace(reduction, method=GUIDED, notes=(*reduction.notes, *notes))
