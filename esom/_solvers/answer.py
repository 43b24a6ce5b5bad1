"""What every algorithm returns: arrays by variable, and bounds on the cost."""

from dataclasses import dataclass

import numpy as np

from esom._lp.windows.windows import Windows
from esom._solvers.matrices import Matrices


@dataclass(frozen=True, eq=False)
class Answer:
    """An unlabelled solution. Its costs leave out the investments in `System.built`."""

    values: dict[str, np.ndarray]  # by variable
    balance_duals: np.ndarray
    cost: float
    lower_bound: float
    algorithm: str
    status: str
    source: Windows | tuple[Matrices, np.ndarray]  # or one LP with its duals; in solver units
