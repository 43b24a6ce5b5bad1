"""Where the periods of a horizon begin and end.

Periods are cut from step 0, and anew from each step in `starts`. So `starts=(6,)` gives a short
first period of six steps, and whole ones from there.
"""

import itertools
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
