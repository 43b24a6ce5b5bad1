"""Guide for cases without investments: fit the weights to target gains of the seasonal stores.

The reduced levels are running sums of W times the representatives' gains. An evaluation's water
values show better gains for each period, and W is fitted so that its blends give those.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from blendjax import Reduction
from esom._case.boundaries import starts_of
from esom._case.decisions import Decisions
from esom._guided.archetypes import archetypes
from esom._guided.kernels import period_rows
from esom._guided.stores import SeasonalStores, descend, summed_from_end, tethered
from esom._guided.trial import Trial, best_first, reblended
from esom._lp.errors import SolveError
from esom._model.system import System

_STEP = 0.25  # the share of a store's release that moves, at the usual water value
_DECAY = 0.6  # a trial's weight relative to the next better one
_MOST_VALUE = 3.0  # water values count up to this multiple of the usual one
_REMEMBERED = 3  # the weights should borrow little under the gains of so many solves
_ITERATIONS = 600
# The terms of the fit, beside a weight of 1 on the gains' error.
_LIMITS, _BORROWING, _TOTALS, _PROFILES = 0.01, 5.0, 0.05, 0.01
_SMOOTHING = 0.01

Solve = Callable[[Reduction], tuple[Reduction, Decisions]]


class LevelGuide:
    def __init__(self, system: System, start: Reduction, solve: Solve) -> None:
        self._system, self._start, self._solve = system, start, solve
        self._stores = stores = SeasonalStores.of(system, start.period, starts_of(start))
        self._points = period_rows(start)
        self._large = stores.large
        seasonal = system.seasonal
        self._nodes = system.at_nodes(seasonal["location"], seasonal["carrier_out"])
        self._gains: list[np.ndarray] = []

    def propose(self, trials: list[Trial], k: int) -> Reduction:
        target = self._target(best_first(trials))
        last, decisions = trials[-1].reduction, trials[-1].decisions
        if last is None or last.k != k or not self._gains:
            last, decisions = self._solve(archetypal(self._stores, self._start, target, k))
            self._gains.clear()
        self._gains.append(self._gains_of(last, decisions))
        return reblended(last, tethered(self._fitted(last, target)), last.indices)

    def _target(self, ranked: list[Trial]) -> np.ndarray:
        """Target gains: keep spilled water, release more at high water values, stay in bounds."""
        stores = self._stores
        targets = []
        for trial in ranked:
            found = trial.evaluation
            # Where a store borrows, its water value is that penalty, which no use of it earns.
            values = np.minimum(found.water_values, found.peak_prices @ self._nodes.T)
            usual = np.median(values[values > 0]) if (values > 0).any() else 1.0
            kept = stores.gains(np.asarray(trial.decisions.levels)) + found.spill
            released = _STEP * stores.release * np.clip(values / usual, 0, _MOST_VALUE)
            targets.append(np.minimum(kept, stores.most_gain) - released)
        target = np.average(targets, 0, _DECAY ** np.arange(len(ranked)))

        unit = stores.release
        levels = cp.Variable(target.shape, bounds=[stores.low / unit, stores.high / unit])
        gains = levels - cp.vstack([(stores.initial / unit)[None], levels[:-1]])
        borrowed = cp.pos(gains - stores.most_gain / unit)
        error = cp.sum_squares(gains - target / unit) + 30 * cp.sum_squares(borrowed)
        _solve_quadratic(cp.Problem(cp.Minimize(error)))
        return stores.gains(levels.value * unit)

    def _gains_of(self, reduction: Reduction, decisions: Decisions) -> np.ndarray:
        """Each representative's gain in level, recovered from the levels of the periods."""
        by_period = self._stores.gains(np.asarray(decisions.levels))
        return np.linalg.lstsq(reduction.shares[:, None] * reduction.weights, by_period)[0]

    def _fitted(self, last: Reduction, target: np.ndarray) -> np.ndarray:
        stores, shares = self._stores, last.shares[:, None]
        unit = stores.release[self._large]
        importance = unit / unit.sum()

        def scaled(megawatt_hours: np.ndarray) -> np.ndarray:
            return megawatt_hours[..., self._large] / unit

        wanted, most = scaled(target), scaled(stores.most_gain)
        low, high = scaled(stores.low - stores.initial), scaled(stores.high - stores.initial)
        recent = [scaled(gains) for gains in self._gains[-_REMEMBERED:]]
        picked = self._points[last.indices]
        closeness = _PROFILES / (self._points.var(0).sum() or 1.0)
        gram, products = closeness * picked @ picked.T, closeness * self._points @ picked.T
        totals = last.totals

        def error(flat: np.ndarray) -> tuple[float, np.ndarray]:
            weights = flat.reshape(last.weights.shape)
            blend = shares * weights
            gains = blend @ recent[-1]
            levels = np.cumsum(gains, 0)
            missed, outside = gains - wanted, levels - np.clip(levels, low, high)
            moved = blend.sum(0) - totals
            value = (missed**2 + _LIMITS * outside**2).sum(0) @ importance + _TOTALS * moved @ moved
            value = value / 2 + ((weights @ gram / 2 - products) * weights).sum()
            gradient = (missed + _LIMITS * summed_from_end(outside)) * importance @ recent[-1].T
            for earlier in recent:
                excess = blend @ earlier - most
                slope = np.clip(excess / _SMOOTHING, 0, 1)
                price = _BORROWING / len(recent) * importance
                value += (slope * (excess - slope * _SMOOTHING / 2)).sum(0) @ price
                gradient += slope * price @ earlier.T
            return value, (
                shares * (gradient + _TOTALS * moved) + weights @ gram - products
            ).ravel()

        start = last.weights.ravel()
        return descend(error, start, np.zeros(len(start)), _ITERATIONS).reshape(last.weights.shape)


def archetypal(stores: SeasonalStores, like: Reduction, gains: np.ndarray, k: int) -> Reduction:
    """The periods nearest to the archetypes of these gains and of the inflows."""
    parts = [(part / np.sqrt(stores.release))[:, stores.large] for part in (gains, stores.inflow)]
    indices, weights = archetypes(np.hstack(parts), like.shares == 1, k)
    return reblended(like, weights, indices)


def _solve_quadratic(problem: cp.Problem) -> None:
    """With Clarabel, which comes with CVXPY."""
    try:
        problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, max_threads=1)
    except cp.SolverError as error:
        raise SolveError(f"Clarabel failed: {error}") from error
    if problem.status != cp.OPTIMAL:
        raise SolveError(f"Clarabel found no optimum: it ended with status {problem.status!r}")
