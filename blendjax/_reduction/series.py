"""Any input of `reduce` as one wide table of series."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading import read_series
from blendjax._support.guard import protect

MAPPED_BYTES = 2**27  # a larger array is used without a copy, in its own precision


def as_series(source: Any, **reading: Any) -> pd.DataFrame:
    """A clean table from a DataFrame, a Series, an array or a path. Large arrays are not copied."""
    if isinstance(source, str | os.PathLike):
        protect(source)
    if isinstance(source, str | os.PathLike) and _is_large_npy(Path(source)):
        if unusable := sorted(set(reading) - {"step"}):
            raise ValueError(f"{source} is read as it is: the option {unusable[0]} does not apply")
        try:
            source = np.load(source, mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            raise ValueError(f"{source} is not a whole .npy file of numbers: {error}") from error
    if isinstance(source, np.ndarray) and source.nbytes > MAPPED_BYTES:
        return _without_copy(source)
    if isinstance(source, pd.DataFrame) and not reading and _is_large_array(source):
        return source
    if isinstance(source, pd.DataFrame) and source.attrs.get("in_row_order"):
        return _in_row_order(source, reading)
    return read_series(source, **reading)


def _in_row_order(frame: pd.DataFrame, reading: dict[str, Any]) -> pd.DataFrame:
    """A network's snapshots follow one another, whatever their labels. Dates among them stay."""
    steps = pd.RangeIndex(len(frame))
    if frame.index.nlevels > 1:
        within = frame.groupby(level=0).cumcount().rename("timestep")
        steps = pd.MultiIndex.from_arrays([frame.index.get_level_values(0), within])
    series = read_series(frame.set_axis(steps), **reading)
    if isinstance(frame.index.get_level_values(-1), pd.DatetimeIndex) and len(series) == len(frame):
        series.index = frame.index.set_names(series.index.names)
        series.attrs["in_row_order"] = True
    return series


def _is_large_array(frame: pd.DataFrame) -> bool:
    """Whether this is a table that `_without_copy` made, which the reader would copy."""
    return (
        frame.index.equals(pd.RangeIndex(len(frame)))
        and list(frame.columns) == [str(n) for n in range(frame.shape[1])]
        and all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes)
        and frame.memory_usage(index=False).sum() > MAPPED_BYTES
    )


def _is_large_npy(path: Path) -> bool:
    is_npy = path.suffix.lower() == ".npy" and path.is_file()
    return is_npy and path.stat().st_size > MAPPED_BYTES + 4096  # allowing for the header


def _without_copy(array: np.ndarray) -> pd.DataFrame:
    if array.dtype.kind not in "fiu" or not array.dtype.isnative or array.ndim not in (1, 2):
        raise ValueError(
            "expected real numbers of shape (steps,) or (steps, series), "
            f"not {array.dtype} of shape {array.shape}"
        )
    table = np.asarray(array).reshape(len(array), -1)
    return pd.DataFrame(table, columns=[str(n) for n in range(table.shape[1])], copy=False)
