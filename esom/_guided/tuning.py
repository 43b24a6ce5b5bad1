"""Totals and demands under which a small reduced model chooses a design that the cuts favour.

Matching gradients is not enough with batteries: a period alone uses them otherwise than the
horizon does. So many changes are tried, and each design is judged by the cuts of the evaluations.
"""

from collections.abc import Callable

import numpy as np

from esom._guided.investments import Investments
from esom._guided.stores import descend
from esom._guided.trial import Trial, best_first

_CAUTION = 0.1  # of an investment's cost, for moving it by its whole size; cuts promise too much
_DESCENT_STEPS = 100
_SPREADS = (0.1, 0.25, 0.6)  # of the logarithm of a total, in a step
_DEMAND_SPREAD = 0.25  # as a share of that
_MOST_DEMAND_CHANGE = 0.2  # in one tuning


class CostEstimate:
    """The full cost of any design, from a cut for each run of `span` periods at each trial."""

    def __init__(self, investments: Investments, trials: list[Trial], span: int) -> None:
        self._prices = investments.prices
        self._designs = np.array([investments.to_vector(one.decisions) for one in trials])
        runs = np.arange(0, len(trials[0].evaluation.costs), span)
        self._costs = np.array([np.add.reduceat(one.evaluation.costs, runs) for one in trials])
        self._slopes = np.array([np.add.reduceat(one.evaluation.gradients, runs) for one in trials])
        self._centre = investments.to_vector(best_first(trials)[0].decisions)
        self._stiffness = _CAUTION * np.abs(self._prices) / investments.sizes(self._centre)
        self._best = self(self._centre) or 1.0

    def __call__(self, design: np.ndarray) -> float:
        caution = self._stiffness @ np.square(design - self._centre)
        return float(self._prices @ design + self._cuts(design).max(0).clip(min=0).sum() + caution)

    def gain(self, design: np.ndarray | None) -> float:
        """The share of the best design's cost that this one saves."""
        return -np.inf if design is None else 1 - self(design) / self._best

    def most_gain(self) -> float:
        """About the most that any design saves."""

        units = np.sqrt(abs(self._best) / np.where(self._stiffness > 0, self._stiffness, np.inf))

        def cost(step: np.ndarray) -> tuple[float, np.ndarray]:
            design = self._centre + step * units
            cuts = self._cuts(design)
            runs = np.flatnonzero(cuts.max(0) > 0)
            slopes = self._prices + self._slopes[cuts.argmax(0)[runs], runs].sum(0)
            slopes += 2 * self._stiffness * (design - self._centre)
            return -self.gain(design), slopes * units / self._best

        least = -self._centre / np.where(units > 0, units, np.inf)
        found = descend(cost, np.zeros(len(units)), least, _DESCENT_STEPS)
        return max(-cost(found)[0], 0.0)

    def _cuts(self, design: np.ndarray) -> np.ndarray:
        return np.asarray(
            self._costs + (self._slopes @ (design - self._designs)[..., None])[..., 0]
        )


def tuned_factors(
    design_of: Callable[[np.ndarray], np.ndarray | None],
    estimate: CostEstimate,
    totals: np.ndarray,
    steps: int,
    seed: int,
) -> tuple[np.ndarray, float]:
    """By random search, the factors on the totals and on the demands, and what they gain."""
    rng, k = np.random.default_rng(seed), len(totals)
    factors, spreads = np.ones(2 * k), np.repeat([1.0, _DEMAND_SPREAD], k)
    most = estimate.gain(design_of(factors))
    for _ in range(steps):
        moved = rng.permutation(2 * k) < 3
        tried = factors * np.exp(rng.choice(_SPREADS) * spreads * moved * rng.normal(size=2 * k))
        tried[:k] *= totals.sum() / (tried[:k] @ totals or 1.0)
        tried[k:] = tried[k:].clip(1 - _MOST_DEMAND_CHANGE, 1 + _MOST_DEMAND_CHANGE)
        if (gain := estimate.gain(design_of(tried))) > most + 1e-9:
            factors, most = tried, gain
    return factors, most
