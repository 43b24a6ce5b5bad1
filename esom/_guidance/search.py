"""Propose a reduction, solve it, evaluate it, and keep the best."""

import warnings
from dataclasses import replace

import numpy as np

from blendjax._tables.options import GUIDED
from blendjax._tables.progress import Progress
from blendjax._tables.reduction import Reduction
from esom._guidance.evaluation import Evaluator
from esom._guidance.investments import InvestmentGuide
from esom._guidance.levels import LevelGuide
from esom._guidance.stores import Stores, tethered, within_limits
from esom._guidance.trial import Trial, best_first, reblended
from esom._model.case import Case
from esom._model.errors import InfeasibleError, SolveError
from esom._model.solution import Solution
from esom._model.system import System
from esom._regret.settings import Settings
from esom._regret.solving import solve_reduced


def search(
    case: Case, start: Reduction, evaluations: int, verbatim: bool, settings: Settings
) -> Reduction:
    """A reduction whose decisions cost no more over the full horizon than those of `start`."""
    system = System(case)
    if not system.has_open_investments and system.seasonal.empty:
        return _labelled(start, ["the case leaves nothing to decide, so this is the plain hull"])
    if start.k >= np.count_nonzero(start.shares == 1):
        return _labelled(start, ["every whole period is picked, so this is the plain hull"])
    with Progress(settings.progress) as progress, progress.stage("guide"):
        quiet = replace(settings, progress=False)
        trials, doubts = _trials(system, start, evaluations, verbatim, quiet, progress)

    first, best = trials[0], best_first(trials)[0]
    # A gain within the solves' tolerance is none: a later evaluation might reverse it.
    proved = best.evaluation.cost * (1 + settings.gap_for(case)) < first.evaluation.lower_bound
    if first.evaluation.feasible and not proved:
        best = first
    if not best.evaluation.feasible:
        doubts.append(
            "none of the reductions tried leads to investments that meet the demand in every "
            "period; raise k or evaluations, or give unserved energy a price"
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    chosen = replace(best.reduction, seconds=start.seconds | progress.seconds)
    return _labelled(chosen, [*_description(best, trials, start), *doubts])


def _trials(
    system: System,
    start: Reduction,
    evaluations: int,
    verbatim: bool,
    settings: Settings,
    progress: Progress,
) -> tuple[list[Trial], list[str]]:
    def solve(reduction: Reduction) -> tuple[Reduction, Solution]:
        return _solve_or_mend(system, reduction, settings)

    evaluate = Evaluator(system.case, start.period, settings)
    guide: InvestmentGuide | LevelGuide
    if system.has_open_investments:
        guide = InvestmentGuide(system, start, verbatim)
    else:
        guide = LevelGuide(system, start, solve)
    trials: list[Trial] = []
    while len(trials) < evaluations:
        progress.rows(len(trials) + 1, evaluations)
        try:
            reduction, reduced = solve(guide.propose(trials) if trials else start)
            trials.append(Trial(reduction, reduced, evaluate(reduced.decisions)))
        except SolveError as error:
            if not trials:
                raise
            return trials, [f"the search ended after {len(trials)} of {evaluations}: {error}"]
    return trials, []


def _solve_or_mend(
    system: System, reduction: Reduction, settings: Settings
) -> tuple[Reduction, Solution]:
    """The reduced model's solution, under other weights if the stores cannot follow these."""
    try:
        return reduction, solve_reduced(system.case, reduction, settings)
    except InfeasibleError:
        if system.seasonal.empty:
            raise
    stores = Stores.of(system, reduction.period)
    weights = within_limits(stores, tethered(reduction.weights), reduction.shares)
    mended = reblended(reduction, weights, reduction.indices, reduction.representatives.to_numpy())
    return mended, solve_reduced(system.case, mended, settings)


def _description(best: Trial, trials: list[Trial], start: Reduction) -> list[str]:
    costs = ", ".join(
        f"{one.evaluation.cost:.6g}" if one.evaluation.feasible else "infeasible" for one in trials
    )
    notes = [f"number {trials.index(best) + 1} of these costs over the full horizon: {costs}"]
    if trials[0].reduction is not start:
        notes.append("the plain hull's reduced model is infeasible, so its weights were mended")
    if best.reduction is start:
        return [*notes, "no other was better, so this is the plain hull"]
    notes.append(
        "the weights follow the model: a row need not sum to 1, nor a representative map to itself"
    )
    if not best.reduction.verbatim and (start.shares[best.reduction.indices] == 1).all():
        notes.append("the availability of investable plants is scaled in the representatives")
    return notes


def _labelled(reduction: Reduction, notes: list[str]) -> Reduction:
    return replace(reduction, method=GUIDED, notes=(*reduction.notes, *notes))
