"""What every algorithm returns: arrays by variable, and bounds on the cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from esom._lp.bounds import relative_gap as relative_gap
from esom._solvers.sensitivities import Sensitivities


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
