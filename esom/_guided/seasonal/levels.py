"""Without investments: weights whose levels cost least by estimate, with no full evaluation."""

import numpy as np

from blendjax import Reduction
from esom._case.boundaries import starts_of
from esom._guided.levels import Solve, archetypal
from esom._guided.request import Request
from esom._guided.seasonal.coarse import CoarseHorizon
from esom._guided.seasonal.curves import WeightFit
from esom._guided.seasonal.reweighting import ReweightedModel
from esom._guided.stores import SeasonalStores, tethered, within_limits
from esom._guided.trial import reblended
from esom._lp.errors import InfeasibleError
from esom._model.system import System

_STEP_HOURS = 4
_ROUNDS = 4  # unless the first plan is still better
_STEP = 0.25  # the share of a store's release that moves, at twice the usual water value


def for_levels(system: System, request: Request, k: int, solve: Solve) -> tuple[Reduction, str]:
    """The reduction, and a note on how it was judged."""
    layout, budget = request.layout, request.budget
    stores = SeasonalStores.of(system, layout.period, starts_of(layout))
    horizon = CoarseHorizon(system, layout, _STEP_HOURS, budget)
    levels, usual = horizon.first_plan()
    estimates = [horizon.estimate(np.clip(levels, stores.low, stores.high))]
    dearer = np.clip(estimates[0].water_values / usual - 1, -1, 2)
    target = np.minimum(estimates[0].kept, stores.most_gain) - _STEP * stores.release * dearer
    reduction = archetypal(stores, layout, target, k)
    model, gains, tried = ReweightedModel(system, reduction), [], []

    def solved(one: Reduction) -> Reduction:
        if (found := model.gains(one, budget.clock())) is None:
            weights = within_limits(stores, tethered(one.weights), one.shares)
            one = reblended(one, weights, one.indices)
            if (found := model.gains(one, budget.clock())) is None:
                raise InfeasibleError("no blend keeps the stores within their limits")
        gains.append(found)
        return one

    reduction = solved(reduction)
    fit = WeightFit(stores, system.seasonal["borrow_cost"].to_numpy(float), layout, usual)
    for _ in range(request.evaluations - 1):
        reduction = solved(fit(reduction, gains, estimates))
        moved = np.cumsum(reduction.shares[:, None] * reduction.weights @ gains[-1], 0)
        estimates.append(horizon.estimate(np.clip(stores.initial + moved, stores.low, stores.high)))
        tried.append(reduction)
        if len(tried) >= _ROUNDS and min(one.cost for one in estimates[1:]) <= estimates[0].cost:
            break
    costs = [one.cost for one in estimates[1:]]
    best = tried[int(np.argmin(costs))]
    if len(system.ramped) or starts_of(layout):  # the quick solves do not show that it is feasible
        best = solve(best)[0]
    return best, horizon.note(costs)
