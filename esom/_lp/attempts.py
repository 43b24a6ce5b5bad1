"""Which solver a program goes to, and which takes over if its answer does not hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

Report = Callable[[float, float, float], None]  # cost or infinity, lower bound, seconds left or NaN


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solver's answer, in the program's own units. It is not checked."""

    solver: str
    x: np.ndarray
    duals: np.ndarray  # the change in cost for each unit that a row's bound moves


def attempts(program: Any, gap: float, clock: Any, report: Report) -> Iterator[Attempt]:
    """Answers of the interior-point solvers that should be quicker than HiGHS, quickest first.

    Once the clock has run out, or after Ctrl-C has stopped it, the last one is the best so far.
    """
    yield from ()
