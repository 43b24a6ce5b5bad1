"""Decisions, what they cost, and the reduction that led to them."""

from dataclasses import dataclass

import numpy as np

from blendjax import Reduction
from esom._case.decisions import Decisions
from esom._solvers.evaluator import Evaluation


@dataclass(frozen=True, eq=False)
class Trial:
    decisions: Decisions
    evaluation: Evaluation
    reduction: Reduction | None  # None for a probe: a design evaluated only for its gradients


def best_first(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda one: (not one.evaluation.feasible, one.evaluation.cost))


def is_known(decisions: Decisions, trials: list[Trial]) -> bool:
    def numbers(one: Decisions) -> np.ndarray:
        parts = (one.units, one.energy, one.levels)
        return np.concatenate([np.ravel(part) for part in parts if part is not None])

    new = numbers(decisions)
    return any(np.allclose(new, numbers(one.decisions), 1e-6, 1e-9 * new.max()) for one in trials)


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
