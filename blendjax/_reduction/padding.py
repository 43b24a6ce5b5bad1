"""Rows padded to a few lengths, so that series of about one length share their compiled kernels."""

import math

import numpy as np

_YEAR = 464
"""Its halvings and doublings hold one to four years of days, or one of weeks, give or take 10 %."""
_MOST_VALUES = 2**23
"""Beyond this, padded copies take about as long as compiling."""


def padded_length(periods: int) -> int:
    steps = 1 if periods <= 4 * _YEAR else 4  # in a doubling: long series cannot spare the time
    doublings = max(math.ceil(steps * math.log2(periods / _YEAR)) / steps, -3)
    return math.ceil(_YEAR * 2**doublings)


def padded(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows with zeros after them, and the kernels' `mask` for them."""
    if rows.size > _MOST_VALUES:
        return rows, None
    longer = np.zeros((padded_length(len(rows)), *rows.shape[1:]), rows.dtype)
    longer[: len(rows)] = rows
    return longer, np.arange(len(longer)) < len(rows)
