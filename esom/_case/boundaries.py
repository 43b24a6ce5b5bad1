"""Where the periods of a horizon begin and end.

Periods are cut from step 0, and anew from each step in `starts`. So `starts=(6,)` gives a short
first period of six steps, and whole ones from there.
"""

import itertools
import math
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from blendjax import Reduction

Starts = tuple[int, ...]


def period_starts(steps: int, period: int, starts: Starts = ()) -> np.ndarray:
    """The first step of each period."""
    edges = [0, *(start for start in starts if start < steps), steps]
    return np.concatenate([np.arange(*pair, period) for pair in itertools.pairwise(edges)])


def period_ends(steps: int, period: int, starts: Starts = ()) -> np.ndarray:
    """The last step of each period."""
    return np.append(period_starts(steps, period, starts)[1:], steps) - 1


def starts_of(reduction: "Reduction") -> Starts:
    """The steps that follow a short period, which `start=` or a new year can cause."""
    lengths = np.rint(np.asarray(reduction.shares) * reduction.period).astype(int)[:-1]
    return tuple(np.cumsum(lengths)[lengths < reduction.period].tolist())


def steps_in_hours(hours: float, total: int, step_hours: float, owner: str) -> int:
    """How many of the `total` steps of a case or network the first `hours` are."""
    horizon = total * step_hours
    if isinstance(hours, bool) or not isinstance(hours, Real) or not 0 < hours < math.inf:
        raise ValueError(f"hours must be a number above 0, not {hours!r}")
    if hours > horizon * (1 + 1e-6):
        raise ValueError(f"hours is {hours}, but the {owner} has only {horizon:g} hours")
    steps = round(hours / step_hours)
    # The tolerance admits a step of ten minutes that is written as 0.1666667.
    if not math.isclose(steps * step_hours, hours, rel_tol=1e-6):
        raise ValueError(
            f"hours is {hours:g}, which is no whole number of steps of {step_hours:g} h"
        )
    return steps
