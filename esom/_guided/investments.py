"""Guide for models with investments: match the full model's cost gradients on k periods.

If the reduced cost has the full cost's gradients at the best design, both have their optimum there.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from blendjax import Reduction
from esom._case.decisions import Decisions
from esom._guided.kernels import blended, period_rows, picks_and_totals
from esom._guided.trial import Trial, best_first, worst_periods
from esom._model.horizon import full_horizon
from esom._model.system import System
from esom._model.variables import investment_prices
from esom._solvers.investments import (
    decisions_of,
    investments_of,
    least_investments,
    typical_investments,
)

_DECAY = 0.7  # a design's weight relative to the next better one
_REMEMBERED = 7  # the best designs
_COST_WEIGHT = 0.3
_TYPICAL_SHARE = 0.1
_PROBE_STEP = 0.3
_LEAST_SCALING, _MOST_SCALING = -0.4, 0.6


@dataclass(frozen=True, eq=False)
class Investments:
    """A model's decisions as one vector, which is all that the guide knows of it."""

    prices: np.ndarray
    to_vector: Callable[[Decisions], np.ndarray]
    to_decisions: Callable[[np.ndarray], Decisions]
    least: np.ndarray | float = 0.0
    typical: np.ndarray | None = None
    # The series that may be scaled, each with the positions of the investments that use it.
    own_profiles: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of_case(cls, system: System, period: int, verbatim: bool) -> "Investments":
        return cls(
            np.concatenate(list(investment_prices(system).values())),
            partial(investments_of, system),
            partial(decisions_of, system),
            least_investments(system),
            typical=typical_investments(system, full_horizon(system, period)),
            own_profiles={} if verbatim else _own_profiles(system),
        )

    def sizes(self, design: np.ndarray) -> np.ndarray:
        """The design plus a typical amount: by default, what a share of the mean outlay buys."""
        if self.typical is not None:
            return design + self.typical
        design, prices = np.abs(design), np.abs(self.prices)
        return design + _divide(_TYPICAL_SHARE * np.mean(prices * design), prices)


class InvestmentGuide:
    def __init__(self, investments: Investments, start: Reduction) -> None:
        self._investments, self._start = investments, start
        self._prices = np.abs(investments.prices)
        self._points = period_rows(start)
        # Of the features, in every round, so that they compile once.
        self.width = (_REMEMBERED + 1) * (len(self._prices) + 2)

    def propose(self, trials: list[Trial], k: int) -> Reduction:
        start, ranked = self._start, best_first(trials)[:_REMEMBERED]
        forced = worst_periods(trials, start, k)
        tried = (one.reduction for one in best_first(trials) if one.reduction)
        known: list[int] = next((np.asarray(one.indices).tolist() for one in tried), [])
        features = self._features(ranked)
        picks, totals = picks_and_totals(features, start, k, forced, known, len(trials))
        values = self._points[picks]
        if self._investments.own_profiles and not forced:
            values = self._calibrated(ranked, picks, totals)
        return blended(start, picks, values, totals)

    def probe(self, trials: list[Trial]) -> Decisions:
        """A gradient step from the best design, for when a round repeats a known design."""
        best = best_first(trials)[0]
        investments = self._investments
        design = investments.to_vector(best.decisions)
        slopes = investments.prices + best.evaluation.gradients.sum(0, keepdims=True)
        step = _PROBE_STEP / (1 + sum(one.reduction is None for one in trials))
        moved = design - step * investments.sizes(design) * self._relative(slopes)[0]
        return investments.to_decisions(np.maximum(moved, investments.least))

    def _features(self, ranked: list[Trial]) -> np.ndarray:
        """For each period its cost and gradients at each design, scaled by the money at stake."""
        best = ranked[0].evaluation
        design = self._investments.to_vector(ranked[0].decisions)
        stakes = np.sqrt(self._prices * self._investments.sizes(design))
        cost_weight = _COST_WEIGHT * np.linalg.norm(stakes)
        gradients, costs = [], []
        for rank, trial in enumerate(ranked):
            found, weight = trial.evaluation, _DECAY**rank
            gradients.append(weight * stakes * self._relative(found.gradients))
            costs.append(weight * _divide(found.costs, found.costs.sum()))
            if rank:
                # The reduced model must also see why this design is worse.
                excess = abs(found.cost - best.cost) + 0.1 * abs(best.cost)
                costs.append(_divide(found.costs - best.costs, excess))
        features = np.hstack([*gradients, 0.5 * sum(gradients), cost_weight * np.transpose(costs)])
        return np.pad(features, ((0, 0), (0, self.width - features.shape[1])))

    def _relative(self, gradients: np.ndarray) -> np.ndarray:
        return _divide(gradients, self._scale(gradients))

    def _scale(self, gradients: np.ndarray) -> np.ndarray:
        """For each investment, the larger of its price and what it saves over the horizon."""
        return np.maximum(np.abs(gradients.sum(0)), self._prices)

    def _calibrated(self, ranked: list[Trial], picks: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """The picks, with each investable plant's availability scaled to match its gradient.

        A few periods cannot be windy to the right degree at every site. The scaling falls on the
        common periods, and spares the rare ones that size the firm capacity.
        """
        gradients = np.zeros_like(ranked[0].evaluation.gradients)
        for rank, trial in enumerate(ranked):
            trust = _DECAY**rank * _divide(self._prices, self._scale(trial.evaluation.gradients))
            gradients += trust * self._relative(trial.evaluation.gradients)
        columns = self._start.original.columns
        values = self._points[picks].reshape(len(picks), -1, len(columns))
        common = _divide(totals, totals.max())
        for column, plants in self._investments.own_profiles.items():
            own = gradients[:, plants].sum(1)
            missing, reach = own.sum() - totals @ own[picks], (totals * common) @ own[picks]
            scaling = np.clip(_divide(missing, reach), _LEAST_SCALING, _MOST_SCALING)
            values[:, :, columns.get_loc(column)] *= 1 + scaling * common[:, None]
        return np.minimum(values, 1.0).reshape(len(picks), -1)


def _own_profiles(system: System) -> dict[str, np.ndarray]:
    """The profiles that only investable assets use, each with those assets' positions."""
    plants, assets = system.open_units, system.assets
    others = {
        "",
        *assets["availability_profile"].drop(plants.index),
        *assets["inflow_profile"],
        *system.case.demands["profile"],
    }
    names = plants["availability_profile"].to_numpy()
    return {name: np.flatnonzero(names == name) for name in names if name not in others}


def _divide(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """Divide, giving 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
