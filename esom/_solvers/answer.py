"""What every algorithm returns: arrays by variable, and bounds on the cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from esom._solvers.sensitivities import Sensitivities

LOOSEST_OPTIMAL = 0.01


@dataclass(frozen=True, eq=False)
class Answer:
    """An unlabelled solution. Its costs leave out the investments in `System.built`."""

    values: dict[str, np.ndarray]  # by variable
    balance_duals: np.ndarray
    cost: float
    lower_bound: float
    algorithm: str
    status: str
    sensitivities: Callable[[], Sensitivities]  # of a full model, in solver units; on demand


def relative_gap(cost: float, lower_bound: float) -> float:
    if cost <= lower_bound:
        return 0.0
    return (cost - lower_bound) / abs(cost) if 0 < abs(cost) < np.inf else np.inf


def status_for_gap(
    status: str, cost: float, lower_bound: float, most: float = LOOSEST_OPTIMAL
) -> str:
    """Bounds that lie far apart are "bounded", not "optimal", even if no more was asked for."""
    is_loose = relative_gap(cost, lower_bound) > min(most, LOOSEST_OPTIMAL)
    return "bounded" if status == "optimal" and is_loose else status
