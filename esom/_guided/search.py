"""Propose a reduction, solve it, evaluate it, and keep the best."""

import warnings
from dataclasses import replace

import numpy as np

from blendjax import Reduction
from blendjax._support.progress import Progress
from esom._case.boundaries import starts_of
from esom._case.case import Case
from esom._case.decisions import Decisions
from esom._guided import GUIDED
from esom._guided.investments import InvestmentGuide
from esom._guided.levels import LevelGuide
from esom._guided.stores import SeasonalStores, tethered, within_limits
from esom._guided.trial import Trial, best_first, is_known, reblended
from esom._model.system import System
from esom._regret.solving import solve_reduced
from esom._solvers.errors import InfeasibleError, SolveError
from esom._solvers.evaluator import Evaluator
from esom._solvers.settings import Settings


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
        trials, problems = _trials(system, start, evaluations, verbatim, quiet, progress)

    trials = [one for one in trials if one.reduction]
    first, best = trials[0], best_first(trials)[0]
    # A gain within the solves' tolerance is none: a later evaluation might reverse it.
    proved = best.evaluation.cost * (1 + settings.gap_for(case)) < first.evaluation.lower_bound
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
    system: System,
    start: Reduction,
    evaluations: int,
    verbatim: bool,
    settings: Settings,
    progress: Progress,
) -> tuple[list[Trial], list[str]]:
    def solve(reduction: Reduction) -> tuple[Reduction, Decisions]:
        return _solve_or_repair(system, reduction, settings)

    evaluate = Evaluator.for_search(system.case, start.period, settings, starts_of(start)).by_period
    guide: InvestmentGuide | LevelGuide
    if system.has_open_investments:
        guide = InvestmentGuide(system, start, verbatim)
    else:
        guide = LevelGuide(system, start, solve)
    trials: list[Trial] = []
    while len(trials) < evaluations:
        progress.rows(len(trials) + 1, evaluations)
        if costs := [one.evaluation.cost for one in trials if one.evaluation.feasible]:
            progress.context = f"least cost so far {min(costs):,.0f}: "
        try:
            reduction, decisions = solve(guide.propose(trials) if trials else start)
            if not is_known(decisions, trials):
                trials.append(Trial(decisions, evaluate(decisions), reduction))
                continue
            # A probe pays only if an evaluation is left for the reduction that follows it.
            if isinstance(guide, LevelGuide) or len(trials) + 1 == evaluations:
                break
            if is_known(probe := guide.probe(trials), trials):
                break
            trials.append(Trial(probe, evaluate(probe), None))
        except SolveError as error:
            if not trials:
                raise
            return trials, [f"the search ended after {len(trials)} of {evaluations}: {error}"]
    return trials, []


def _solve_or_repair(
    system: System, reduction: Reduction, settings: Settings
) -> tuple[Reduction, Decisions]:
    """The reduced model's decisions, with repaired weights if it is infeasible under these."""
    try:
        return reduction, solve_reduced(system.case, reduction, settings).decisions
    except InfeasibleError:
        if system.seasonal.empty:
            raise
    stores = SeasonalStores.of(system, reduction.period, starts_of(reduction))
    weights = within_limits(stores, tethered(reduction.weights), reduction.shares)
    repaired = reblended(
        reduction, weights, reduction.indices, reduction.representatives.to_numpy()
    )
    return repaired, solve_reduced(system.case, repaired, settings).decisions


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
