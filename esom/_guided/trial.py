"""Decisions, what they cost, and the reduction that led to them."""

from dataclasses import dataclass

import numpy as np

from blendjax import Reduction
from esom._case.boundaries import period_starts, starts_of
from esom._case.decisions import Decisions
from esom._guided.by_period import Evaluation


@dataclass(frozen=True, eq=False)
class Trial:
    decisions: Decisions
    evaluation: Evaluation
    reduction: Reduction | None  # None for a probe: a design evaluated only for its gradients


def best_first(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda one: (not one.evaluation.feasible, one.evaluation.cost))


def known_trial(decisions: Decisions, trials: list[Trial]) -> Trial | None:
    """The trial with these decisions, to within a solver's tolerance."""

    def numbers(one: Decisions) -> np.ndarray:
        parts = (one.units, one.energy, one.levels)
        return np.concatenate([np.ravel(part) for part in parts if part is not None])

    new = numbers(decisions)
    same = (t for t in trials if np.allclose(new, numbers(t.decisions), 1e-6, 1e-9 * new.max()))
    return next(same, None)


def worst_periods(trials: list[Trial], start: Reduction, k: int) -> list[int]:
    """For the latest designs that fail to meet the demand, the whole period where they lack most.

    Only a period in the reduced model makes a design meet its demand.
    """
    failed = (one.evaluation for one in trials if not one.evaluation.feasible)
    worst = [int(np.argmax(one.shortfall * (start.shares == 1))) for one in failed]
    return list(dict.fromkeys(worst))[-k:]


def whole_periods(like: Reduction) -> int:
    return int(np.count_nonzero(like.shares == 1))


def every_period(like: Reduction) -> Reduction:
    """Each whole period stands for itself, and for a short one beside it."""
    whole = np.flatnonzero(like.shares == 1)
    labels = np.searchsorted(whole, np.arange(len(like.shares))).clip(max=len(whole) - 1)
    return reblended(like, labels, whole)


def reblended(
    like: Reduction,
    weights: np.ndarray,
    indices: np.ndarray | None,
    values: np.ndarray | None = None,
) -> Reduction:
    """Another reduction of the same series."""
    return Reduction.from_weights(
        like.original,
        weights,
        indices=indices,
        representatives=values,
        period=like.period,
        start=-int(like.periods["offset"].iloc[0]) % like.period,
    )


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
