"""Which guide a model gets: how the search solves, evaluates and proposes for its kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from blendjax import Reduction
from blendjax._support.messages import listing
from esom._adapters.adapter import Adapter
from esom._adapters.case import CaseAdapter
from esom._adapters.custom import CustomAdapter, lower_bound_of
from esom._adapters.network import NetworkAdapter
from esom._case.boundaries import period_starts, starts_of
from esom._case.decisions import Decisions
from esom._guided.investments import InvestmentGuide, Investments
from esom._guided.levels import LevelGuide
from esom._guided.stores import SeasonalStores, tethered, within_limits
from esom._guided.trial import Trial, reblended
from esom._model.system import System
from esom._networks.designs import decisions_of, design_of
from esom._networks.operation import operate_with_slack
from esom._networks.program import extendables
from esom._solvers.errors import InfeasibleError
from esom._solvers.evaluator import Evaluation, Evaluator
from esom._solvers.settings import Settings


@dataclass(frozen=True)
class Guide:
    """The steps of one round of the search."""

    propose: Callable[[list[Trial]], Reduction]
    solve: Callable[[Reduction], tuple[Reduction, Decisions]]  # it may repair the reduction
    evaluate: Callable[[Decisions], Evaluation]
    probe: Callable[[list[Trial]], Decisions] | None = None  # for when a design comes again


def guide_for(model: Adapter, start: Reduction, verbatim: bool, settings: Settings) -> Guide | None:
    """None if the model leaves nothing to decide."""
    if isinstance(model, CaseAdapter):
        return _case_guide(model, start, verbatim, settings)
    if isinstance(model, NetworkAdapter):
        return _network_guide(model, start, settings) if extendables(model.source) else None
    assert isinstance(model, CustomAdapter)
    return _custom_guide(model, start)


def _case_guide(
    model: CaseAdapter, start: Reduction, verbatim: bool, settings: Settings
) -> Guide | None:
    system = System(model.source)
    if not system.has_open_investments and system.seasonal.empty:
        return None

    def solve(reduction: Reduction) -> tuple[Reduction, Decisions]:
        try:
            return reduction, model.solve(reduction, settings).decisions
        except InfeasibleError:
            if system.seasonal.empty:
                raise
        stores = SeasonalStores.of(system, reduction.period, starts_of(reduction))
        weights = within_limits(stores, tethered(reduction.weights), reduction.shares)
        values = reduction.representatives.to_numpy()
        repaired = reblended(reduction, weights, reduction.indices, values)
        return repaired, model.solve(repaired, settings).decisions

    evaluate = Evaluator.for_search(system.case, start.period, settings, starts_of(start)).by_period
    if not system.has_open_investments:
        return Guide(LevelGuide(system, start, solve).propose, solve, evaluate)
    guide = InvestmentGuide(Investments.of_case(system, start.period, verbatim), start)
    return Guide(guide.propose, solve, evaluate, guide.probe)


def _network_guide(model: NetworkAdapter, start: Reduction, settings: Settings) -> Guide:
    full, capacities = model.full, model.full.capacities
    to_vector, to_decisions = partial(design_of, capacities), partial(decisions_of, capacities)

    def solve(reduction: Reduction) -> tuple[Reduction, Decisions]:
        stated, found = model.solve_reduced(model.reduced(reduction), settings)
        design = found.x[stated.capacities.columns]
        return reduction, to_decisions(np.clip(design, capacities.lower, capacities.upper))

    def evaluate(decisions: Decisions) -> Evaluation:
        found, shortfall = operate_with_slack(full, to_vector(decisions), settings)
        by_step = full.operating_costs(found.x), full.gradients(found.duals), shortfall
        return by_period(start, found.cost, found.lower_bound, *by_step)

    limits = capacities.lower, capacities.upper
    guide = InvestmentGuide(Investments(capacities.prices, to_vector, to_decisions, *limits), start)
    return Guide(guide.propose, solve, evaluate, guide.probe)


def _custom_guide(model: CustomAdapter, start: Reduction) -> Guide:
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
    return Guide(guide.propose, solve, evaluate, guide.probe)


def by_period(
    reduction: Reduction,
    cost: float,
    lower_bound: float,
    costs: np.ndarray,
    gradients: np.ndarray,
    shortfall: np.ndarray,
) -> Evaluation:
    """From arrays with a row for each time step. Only cases have the fields on seasonal stores."""
    starts = period_starts(len(costs), reduction.period, starts_of(reduction))
    sums = (np.add.reduceat(values, starts) for values in (costs, gradients))
    peaks, none = np.maximum.reduceat(shortfall, starts), np.zeros((len(starts), 0))
    return Evaluation(cost, lower_bound, next(sums), next(sums), peaks, none, none, none)
