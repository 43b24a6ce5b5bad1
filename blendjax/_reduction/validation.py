"""Checks on weights, representatives and results that the user hands to a `Reduction`."""

from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.options import KINDS
from blendjax._reduction.periods import time_of

_SUM_TOLERANCE = 1e-6


def checked_weights(weights: Any, periods: int, kind: str | None) -> tuple[np.ndarray, str]:
    """The weights as a matrix, and their kind. A label for each period means Dirac weights."""
    matrix = np.array(weights)
    if matrix.shape == (periods,) and matrix.dtype.kind in "iu" and matrix.min() >= 0:
        matrix = matrix[:, None] == np.arange(matrix.max() + 1)
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or len(matrix) != periods:
        raise ValueError(
            f"weights must be numbers with a row for each of the {periods} periods, "
            f"not {matrix.dtype} of shape {matrix.shape}"
        )
    if not matrix.size:
        raise ValueError("weights must have at least one column")
    matrix = matrix.astype(np.float64)
    if (bad := ~(np.isfinite(matrix) & (matrix >= 0))).any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(f"weights[{row}, {column}] is {matrix[row, column]}; it must be 0 or more")
    sums = matrix.sum(axis=1)
    if (np.abs(sums - 1) <= _SUM_TOLERANCE).all():
        found = "dirac" if np.count_nonzero(matrix) == periods else "convex"
    else:
        found = "subunit" if (sums <= 1 + _SUM_TOLERANCE).all() else "conic"
    if kind is not None and kind not in KINDS[KINDS.index(found) :]:
        raise ValueError(f"kind={kind!r} does not describe these weights, which are {found}")
    return matrix, kind or found


def checked_indices(indices: Any, k: int, periods: int) -> np.ndarray:
    numbers = np.array(indices)
    if numbers.shape != (k,) or numbers.dtype.kind not in "iu":
        raise ValueError(f"indices must be {k} period numbers, one for each column of the weights")
    if (outside := numbers[(numbers < 0) | (numbers >= periods)]).size:
        raise ValueError(f"indices: there is no period {outside[0]}, only 0 to {periods - 1}")
    return numbers.astype(np.int64)


def checked_values(given: Any, k: int, period: int, columns: pd.Index) -> np.ndarray:
    """Representatives as (k, steps, columns). A DataFrame's columns are matched by name."""
    if isinstance(given, pd.DataFrame):
        given = given.rename(columns=str)
        if missing := [name for name in columns if name not in given.columns]:
            raise ValueError(f"representatives lack the columns {', '.join(map(repr, missing))}")
        given = given[columns]
    values = np.array(given, dtype=np.float64)
    shape = (k, period, len(columns))
    if values.shape not in (shape, (k * period, len(columns)), (k, period * len(columns))):
        raise ValueError(
            f"representatives must have {k} x {period} rows and {len(columns)} columns, "
            f"not the shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError("representatives hold NaN or infinity")
    return values.reshape(shape)


def result_by_step(result: Any, k: int, period: int, segments: np.ndarray | None) -> np.ndarray:
    """A result by step, segment or representative, as (k, steps, columns)."""
    index = getattr(result, "index", None)
    if isinstance(index, pd.MultiIndex) and index.names[0] == "representative":
        result = result.sort_index()
    values = np.asarray(result, dtype=np.float64)
    repeats: dict[int, Any] = {k: period, k * period: 1}
    if segments is not None:
        repeats[segments.size] = segments.ravel()
    if values.ndim not in (1, 2) or len(values) not in repeats:
        allowed = " or ".join(map(str, sorted(repeats)))
        raise ValueError(
            f"a result for {k} representatives of {period} steps has {allowed} rows, "
            f"not the shape {values.shape}"
        )
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        raise ValueError(f"row {row} of the result holds NaN or infinity, which cannot be blended")
    columns = values.shape[1] if values.ndim == 2 else 1
    return np.repeat(values, repeats[len(values)], axis=0).reshape(k, period, columns)


def check_same_axis(index: pd.Index, expected: pd.Index) -> None:
    """Rows must match in number, and in their dates and groups where both sides have those."""
    if len(index) != len(expected):
        raise ValueError(f"the series has {len(index)} steps, but the reduction {len(expected)}")
    time, expected_time = time_of(index), time_of(expected)
    differs = np.zeros(len(index), dtype=bool)
    if isinstance(time, pd.DatetimeIndex) and isinstance(expected_time, pd.DatetimeIndex):
        if (time.tz is None) != (expected_time.tz is None):
            raise ValueError("either the series or the reduction has a time zone, but not both")
        differs |= time != expected_time
    if index.nlevels > 1 and expected.nlevels > 1:
        differs |= index.droplevel(-1).to_numpy() != expected.droplevel(-1).to_numpy()
    if differs.any():
        row = differs.argmax()
        raise ValueError(
            f"the time axes differ: step {row} is {index[row]}, but {expected[row]} in the "
            "reduction. To match rows by position, pass frame.reset_index(drop=True)"
        )
