"""A reduction, what the reduced model made of it, and what that costs."""

from dataclasses import dataclass

import numpy as np

from blendjax._tables.reduction import Reduction
from esom._guidance.evaluation import Evaluation
from esom._model.solution import Solution


@dataclass(frozen=True, eq=False)
class Trial:
    reduction: Reduction
    reduced: Solution
    evaluation: Evaluation


def best_first(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda one: (not one.evaluation.feasible, one.evaluation.cost))


def reblended(
    like: Reduction,
    weights: np.ndarray,
    indices: np.ndarray | None,
    values: np.ndarray | None = None,
) -> Reduction:
    """Another reduction of the same series."""
    return Reduction.from_weights(
        like.original, weights, indices=indices, representatives=values, period=like.period
    )
