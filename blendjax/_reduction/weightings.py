"""Steps that count unequally, as a network's snapshot weightings say.

They travel in a table's `attrs["weightings"]`, as values and how often each repeats.
"""

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout

_MEAN_COPIES = 8  # of a period, at most; its weighting is then met to about 6 %
_FEW_COPIES = 2000  # so many rows take no time
_NEAR = 0.01  # the share of all copies that may be misplaced


def as_runs(values: np.ndarray) -> list[list[float]]:
    """The arguments with which `np.repeat` gives `values` back."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return [values[starts].tolist(), np.diff(starts, append=len(values)).tolist()]


def period_weightings(series: pd.DataFrame, layout: Layout) -> np.ndarray | None:
    """How much a step of each period counts, beside the mean one; None if all count alike."""
    try:
        values, counts = series.attrs["weightings"]
        fits = sum(counts) == len(series)  # pandas hands `attrs` on to a part of the table
        by_step = np.repeat(np.array(values, float), counts) if fits else None
    except (KeyError, TypeError, ValueError):
        return None
    if by_step is None or not (by_step >= 0).all() or not 0 < by_step.mean() < np.inf:
        return None
    means = np.add.reduceat(by_step, layout.rows) / layout.lengths / by_step.mean()
    return None if np.allclose(means, 1) else means


def copies(weightings: np.ndarray) -> np.ndarray:
    """How often to repeat each period, so that a method that counts all alike respects these."""
    if not weightings.any():
        return np.ones(len(weightings), int)
    positive = weightings[weightings > 0]
    most = max(_MEAN_COPIES * len(weightings), _FEW_COPIES) / weightings.sum()
    # The fewest that are near enough, with the least or the usual weighting a whole number.
    units = np.array([positive.min(), np.median(positive)])
    factors = np.sort(np.arange(1, 65)[:, None] / units, axis=None)
    for factor in (*factors[factors < most], most):
        counts = np.maximum(np.round(factor * weightings), weightings > 0)
        if np.abs(counts - factor * weightings).sum() <= _NEAR * counts.sum():
            break
    return counts.astype(int)
