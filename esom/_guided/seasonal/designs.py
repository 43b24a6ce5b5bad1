"""With investments: a good design for the coarse horizon, and periods that lead to it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from blendjax import Reduction
from esom._case.boundaries import starts_of
from esom._guided.kernels import blended, period_rows, picks_and_totals
from esom._guided.levels import Solve
from esom._guided.request import Request
from esom._guided.seasonal.coarse import CoarseHorizon
from esom._guided.seasonal.shifting import DemandShift
from esom._guided.stores import SeasonalStores, tethered, within_limits
from esom._guided.trial import reblended
from esom._lp.benders.master import Cuts, Master
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError
from esom._lp.windows.aggregated import AggregatedLP
from esom._model.system import System
from esom._solvers.optimiser import guess_investments

_STEP_HOURS = 3
_SPAN = 3  # periods in a window
_ROUNDS = (4, 4)  # of Benders, under each plan for the stores
_FIRST_REACH, _GROW, _SHRINK = 0.25, 1.5, 0.6
_COST_WEIGHT, _INFLOW_WEIGHT = 0.3, 0.5


@dataclass(frozen=True, eq=False)
class _Operated:
    """In solver units, with a row for each period."""

    design: np.ndarray
    cost: float
    costs: np.ndarray
    gradients: np.ndarray


def for_investments(
    system: System, request: Request, k: int, solve: Solve
) -> tuple[Reduction, str]:
    """The reduction, and a note on how it was judged."""
    layout = request.layout
    horizon = CoarseHorizon(system, layout, _STEP_HOURS, request.budget)
    search = _DesignSearch(horizon)
    best = search.best()
    stores = SeasonalStores.of(system, layout.period, starts_of(layout))
    reduction = _matched(layout, k, best, search.stakes(best), stores)
    shift = DemandShift(system, reduction, best.design, request.budget)
    if not shift.is_feasible:
        weights = within_limits(stores, reduction.weights, reduction.shares)
        reduction = reblended(reduction, weights, reduction.indices)
        if not (shift := DemandShift(system, reduction, best.design, request.budget)).is_feasible:
            raise InfeasibleError("no blend keeps the stores within their limits")
    reduction, design = shift.shifted()
    if len(system.ramped):  # the ramps between periods were left out
        reduction = solve(reduction)[0]
    return reduction, horizon.note([horizon.units.money * search.operate(design).cost])


class _DesignSearch:
    """Benders cuts on windows whose ends are fixed at the aggregated LP's levels.

    Those cuts need no columns for the levels, but hold only until the levels are planned anew.
    """

    def __init__(self, horizon: CoarseHorizon) -> None:
        self._horizon, self._windows = horizon, horizon.windows
        chain = horizon.chain
        self._typical = chain.typical
        self._runs = np.array_split(np.arange(len(chain)), max(len(chain) // _SPAN, 2))
        self._reach = np.full(len(self._typical), _FIRST_REACH)

    def best(self) -> _Operated:
        windows, chain = self._windows, self._horizon.chain
        self._horizon.restart_clock()
        guess = guess_investments(chain.system, chain.horizon, windows.workers)
        design = np.zeros(len(self._typical)) if guess is None else guess
        windows.invest(design)
        aggregated = AggregatedLP(windows)
        aggregated.solve()
        self._horizon.sweep()
        for rounds in _ROUNDS:
            aggregated.refine()
            windows.invest(design)
            self._horizon.restart_clock()
            aggregated.solve()
            best = self._descended(self.operate(design), rounds)
            design = best.design
        return best

    def operate(self, design: np.ndarray) -> _Operated:
        """Its cost includes that of the investments."""
        windows, weights = self._windows, self._windows.chain.weights
        self._horizon.restart_clock()
        windows.invest(design)
        windows.improve(self._runs, "fixed", False)
        windows.set_duals([y.copy() for y in windows.own_duals])
        costs, gradients = weights * windows.costs, weights[:, None] * windows.gradients
        return _Operated(design, float(costs.sum()) + windows.invested, costs, gradients)

    def stakes(self, found: _Operated) -> np.ndarray:
        """What weighs an error in each investment's gradient by about the regret that it causes."""
        prices = self._windows.chain.investment_cost
        scale = np.maximum(np.abs(found.gradients.sum(0)), prices)
        return np.sqrt(prices * (found.design + self._typical)) / np.where(scale > 0, scale, np.inf)

    def _descended(self, best: _Operated, rounds: int) -> _Operated:
        """Each investment's trust region grows while it keeps its direction, and else shrinks."""
        count, firsts = len(self._runs), [run[0] for run in self._runs]
        prices = self._windows.chain.investment_cost
        master = Master(prices, count, 0, Clock(None))
        last = best
        for _ in range(rounds):
            slopes, costs = (np.add.reduceat(part, firsts) for part in (last.gradients, last.costs))
            rows = sp.hstack([sp.csr_array(-slopes), sp.eye_array(count)], format="csr")
            master.add(Cuts(rows, costs - slopes @ last.design, np.arange(count)))
            reach = self._reach * (best.design + self._typical)
            design = master.minimise(np.maximum(best.design - reach, 0), best.design + reach)[0]
            last = self.operate(design)
            moved = design - best.design
            pulls = -np.sign(prices + last.gradients.sum(0))
            sides = np.sign(moved) * pulls
            self._reach[(sides > 0) & (np.abs(moved) >= 0.99 * reach)] *= _GROW
            self._reach[sides < 0] *= _SHRINK
            best = min(best, last, key=lambda one: one.cost)
        return best


def _matched(
    like: Reduction, k: int, found: _Operated, stakes: np.ndarray, stores: SeasonalStores
) -> Reduction:
    """Periods and totals that match the horizon's gradients, cost and inflows."""
    gradients = stakes * found.gradients
    size = np.linalg.norm(gradients.sum(0)) or 1.0
    inflows = stores.inflow / np.sqrt(np.maximum(stores.inflow.sum(0), 1e-9))
    parts = ((_COST_WEIGHT, found.costs[:, None]), (_INFLOW_WEIGHT, inflows))
    others = [w * size * part / (np.linalg.norm(part.sum(0)) or 1.0) for w, part in parts]
    picks, totals = picks_and_totals(np.hstack([gradients, *others]), like, k, [], [], 0)
    blend = blended(like, picks, period_rows(like)[picks], totals)
    return reblended(like, tethered(blend.weights), picks)
