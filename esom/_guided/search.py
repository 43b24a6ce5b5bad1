"""Propose a reduction, solve it, evaluate it, and keep the best."""

import warnings
from dataclasses import replace

import numpy as np

from blendjax import Reduction
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._guided import GUIDED
from esom._guided.guides import Guide, guide_for
from esom._guided.trial import Trial, best_first, is_known
from esom._solvers.errors import SolveError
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
    if first.evaluation.feasible and not proved:
        best = first
    if not best.evaluation.feasible:
        problems.append(
            "none of the reductions tried leads to investments that meet the demand in every "
            "period; raise k or evaluations, or give unserved energy a price"
        )
    for problem in problems:
        warnings.warn(problem, stacklevel=3)
    assert best.reduction
    notes = [_costs(best, trials), *_description(best.reduction, first.reduction is start, start)]
    chosen = replace(best.reduction, seconds=start.seconds | progress.seconds)
    return _labelled(chosen, [*notes, *problems])


def _trials(
    guide: Guide, start: Reduction, evaluations: int, progress: Progress
) -> tuple[list[Trial], list[str]]:
    trials: list[Trial] = []
    while len(trials) < evaluations:
        progress.rows(len(trials) + 1, evaluations)
        if costs := [one.evaluation.cost for one in trials if one.evaluation.feasible]:
            progress.context = f"least cost so far {min(costs):,.0f}: "
        try:
            reduction, decisions = guide.solve(guide.propose(trials) if trials else start)
            if not is_known(decisions, trials):
                trials.append(Trial(decisions, guide.evaluate(decisions), reduction))
                continue
            # A probe pays only if an evaluation is left for the reduction that follows it.
            if guide.probe is None or len(trials) + 1 == evaluations:
                break
            if is_known(probe := guide.probe(trials), trials):
                break
            trials.append(Trial(probe, guide.evaluate(probe), None))
        except SolveError as error:
            if not trials:
                raise
            return trials, [f"the search ended after {len(trials)} of {evaluations}: {error}"]
    return trials, []


def _costs(best: Trial, trials: list[Trial]) -> str:
    costs = ", ".join(
        f"{one.evaluation.cost:.6g}" if one.evaluation.feasible else "infeasible" for one in trials
    )
    return f"the reductions tried cost {costs} in full; this is number {trials.index(best) + 1}"


def _description(chosen: Reduction, start_solved: bool, start: Reduction) -> list[str]:
    if chosen is start:
        return ["no other was better, so this is the plain hull"]
    notes = [
        "the weights follow the model: a row need not sum to 1, nor a representative map to itself"
    ]
    if not chosen.verbatim and (start.shares[chosen.indices] == 1).all():
        notes.append("the availability of investable plants is scaled in the representatives")
    if not start_solved:
        notes.append("the plain hull's reduced model is infeasible, so its weights were repaired")
    return notes


def _labelled(reduction: Reduction, notes: list[str]) -> Reduction:
    return replace(reduction, method=GUIDED, notes=(*reduction.notes, *notes))
