"""Which guide a model gets: how the search solves, evaluates and proposes for its kind."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blendjax import Reduction
from blendjax._support.messages import listing
from esom._adapters.adapter import Adapter
from esom._adapters.case import CaseAdapter
from esom._adapters.custom import CustomAdapter, lower_bound_of
from esom._adapters.network import NetworkAdapter
from esom._case.boundaries import starts_of
from esom._case.decisions import Decisions
from esom._guided.bounds import Bound, CutBound
from esom._guided.by_period import Evaluation
from esom._guided.evaluating import SearchEvaluator
from esom._guided.investments import InvestmentGuide, Investments
from esom._guided.large import LargeCaseGuide
from esom._guided.levels import LevelGuide
from esom._guided.networks.guide import NetworkGuide, change_note
from esom._guided.request import Request
from esom._guided.seasonal.choosing import by_estimates, suits_estimates
from esom._guided.stores import SeasonalStores, tethered, within_limits
from esom._guided.trial import Trial, by_period, reblended
from esom._lp.errors import InfeasibleError
from esom._model.system import System

_SCALED = "the availability of investable plants is scaled in the representatives"


@dataclass(frozen=True)
class Guide:
    """The steps of one round of the search."""

    propose: Callable[[list[Trial], int], Reduction | None]  # of k periods; None ends the search
    solve: Callable[[Reduction], tuple[Reduction, Decisions]]  # it may repair the reduction
    evaluate: Callable[[Decisions], Evaluation]
    bound: Callable[[], Bound]  # for a proof; it is made before the first evaluation
    probe: Callable[[list[Trial]], Decisions] | None = None  # for when a design comes again
    # Decisions to evaluate ahead of the next proposal, which may then aim at them.
    explore: Callable[[list[Trial], int], Decisions | None] = lambda *_: None
    change_note: Callable[[Reduction], str] = lambda _: _SCALED  # on changed representatives
    first: Callable[[int], Reduction] | None = None  # in place of the plain hull
    # A reduction that needs no full evaluation, with a note on how it was judged.
    estimated: Callable[[int], tuple[Reduction, str] | None] = lambda _: None


def guide_for(model: Adapter, request: Request) -> Guide | None:
    """None if the model leaves nothing to decide."""
    if isinstance(model, CaseAdapter):
        return _case_guide(model, request)
    if isinstance(model, NetworkAdapter):
        return _network_guide(model, request) if model.full.decided.any() else None
    assert isinstance(model, CustomAdapter)
    return _custom_guide(model, request)


def _case_guide(model: CaseAdapter, request: Request) -> Guide | None:
    system, start, budget = System(model.source), request.layout, request.budget
    if not system.has_open_investments and system.seasonal.empty:
        return None

    def solve(reduction: Reduction) -> tuple[Reduction, Decisions]:
        try:
            return reduction, model.solve(reduction, budget.settings).decisions
        except InfeasibleError:
            if system.seasonal.empty:
                raise
        stores = SeasonalStores.of(system, reduction.period, starts_of(reduction))
        weights = within_limits(stores, tethered(reduction.weights), reduction.shares)
        values = reduction.representatives.to_numpy()
        repaired = reblended(reduction, weights, reduction.indices, values)
        return repaired, model.solve(repaired, budget.settings).decisions

    evaluator = SearchEvaluator.of(system.case, request)

    def bound() -> Bound:
        # Cuts learn too slowly what a store is worth across the seasons.
        by_cuts = system.has_open_investments and system.seasonal.empty
        return CutBound(model, request, evaluator) if by_cuts else Bound(model, request)

    estimates = evaluator.decomposes and suits_estimates(system, request)

    def estimated(k: int) -> tuple[Reduction, str] | None:
        return by_estimates(system, request, solve, k) if estimates else None

    if not system.has_open_investments:
        propose = LevelGuide(system, start, solve).propose
        return Guide(propose, solve, evaluator.by_period, bound, estimated=estimated)
    investments = Investments.of_case(system, start.period, request.verbatim)
    if evaluator.decomposes and system.seasonal.empty and request.evaluations > 1:
        large = LargeCaseGuide(evaluator, request, investments, solve)
        steps = large.propose, large.solve, evaluator.by_period, bound, large.probe, large.explore
        return Guide(*steps, change_note=_scaling_note, first=large.first)
    guide = InvestmentGuide(investments, start)
    found = Guide(guide.propose, solve, evaluator.by_period, bound, guide.probe)
    return replace(found, change_note=change_note, estimated=estimated) if estimates else found


def _scaling_note(reduction: Reduction) -> str:
    periods = reduction.to_periods()[reduction.indices].reshape(reduction.representatives.shape)
    changed = reduction.original.columns[(reduction.representatives.to_numpy() != periods).any(0)]
    return f"demand or availability is scaled in the representatives: {listing(changed)}"


def _network_guide(model: NetworkAdapter, request: Request) -> Guide:
    guide = NetworkGuide(model, request)
    steps = guide.propose, guide.solve, guide.evaluate, guide.bound
    return Guide(*steps, explore=guide.explore, change_note=change_note)


def _custom_guide(model: CustomAdapter, request: Request) -> Guide:
    start = request.layout
    needs = (
        f"the guided method needs {model.name}.capital_costs, and operating_costs and gradients "
        "from its evaluate; without them, choose another method, such as method='hull'"
    )
    if getattr(model.source, "capital_costs", None) is None:
        raise ValueError(needs)
    prices = pd.Series(model.source.capital_costs, dtype=float)
    names = prices.index.astype(str)

    def to_vector(decisions: Decisions) -> np.ndarray:
        given = [] if decisions.units is None else decisions.units.index
        if decisions.units is None or set(given) != set(names):
            raise ValueError(
                f"{model.name}.solve decides on the units of {listing(given) or 'nothing'}, "
                f"but its capital_costs are those of {listing(names)}"
            )
        return decisions.units[names].to_numpy()

    def evaluate(decisions: Decisions) -> Evaluation:
        result = model.call("evaluate", decisions)
        if result.operating_costs is None or result.gradients is None:
            raise ValueError(needs)
        costs = np.asarray(result.operating_costs, float)
        gradients = pd.DataFrame(result.gradients).rename(columns=str).reindex(columns=names)
        values = gradients.to_numpy(float)
        shapes_fit = costs.shape == (model.steps,) and len(values) == model.steps
        if not (shapes_fit and np.isfinite(costs).all() and np.isfinite(values).all()):
            raise ValueError(
                f"{model.name}.evaluate must give finite operating_costs and gradients for each of "
                f"the {model.steps} time steps, the gradients in the columns {listing(names)}"
            )
        cost, shortfall = float(result.cost), np.zeros(model.steps)
        return by_period(start, cost, lower_bound_of(result), costs, values, shortfall)

    def solve(reduction: Reduction) -> tuple[Reduction, Decisions]:
        return reduction, model.solve(reduction).decisions

    investments = Investments(
        prices.to_numpy(), to_vector, lambda design: Decisions(pd.Series(design, names))
    )
    guide = InvestmentGuide(investments, start)
    return Guide(guide.propose, solve, evaluate, lambda: Bound(model, request), guide.probe)
