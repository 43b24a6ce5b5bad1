"""Reducing a network's series that hold NaN or infinity, such as set points and open limits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._exports.common import warn
from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import quote

_LEVEL_SET_POINTS = ("stores-e_set:", "storage_units-state_of_charge_set:")


def with_gaps(reduction: Reduction, series: pd.Series, key: str) -> np.ndarray:
    """Reduce a series that is not finite. NaN cannot be averaged, only copied from picks."""
    values = series.to_numpy()
    if pd.unique(values).size == 1:
        return np.full(reduction.k * reduction.period, values[0])
    if reduction.indices is None or reduction.segments is not None:
        if not np.isnan(values).any():
            return _with_infinity(reduction, values)
        if key.startswith(_LEVEL_SET_POINTS):
            warn(f"{quote(key)} has gaps, so it cannot be averaged: only link_storage applies it")
            return np.full(reduction.k * reduction.period, np.nan)
        raise ValueError(
            f"{quote(key)} has gaps, so it cannot be averaged; remove it, or use real periods "
            '(method="hull") without segments'
        )
    hint = ", but link_storage applies all" * key.startswith(_LEVEL_SET_POINTS)
    warn(f"{quote(key)} has gaps: only its values within the picked periods are kept{hint}")
    rows = pd.DataFrame(
        {"value": np.arange(reduction.steps)}, reduction.original.index, dtype=float
    )
    return values[reduction.to_periods(rows)[reduction.indices].ravel().astype(int)]


def _with_infinity(reduction: Reduction, values: np.ndarray) -> np.ndarray:
    """Average a limit that is infinite at times. A mean with an infinite term is infinite."""
    infinite = np.isinf(values)
    parts = {"finite": np.where(infinite, 0, values), "sign": np.sign(values) * infinite}
    plain = replace(reduction, _keep_duration_curves=False)  # the two parts must stay in step
    means = plain.apply(pd.DataFrame(parts, reduction.original.index)).representatives
    return np.where(means["sign"] == 0, means["finite"], np.copysign(np.inf, means["sign"]))
