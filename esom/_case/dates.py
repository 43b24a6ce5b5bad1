"""The dates of a case's steps, from a column of its profiles or from a frame's index."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import blendjax
from blendjax._support.durations import LONGEST_YEAR
from blendjax._support.messages import quote
from esom._case.cells import Table
from esom._case.errors import CaseError, ErrorAt

_CLOCK_CHANGE = 1  # hour that local times repeat in autumn
_WITHOUT = "so weather years are counted from the first step"


def dates_in(table: Table, column: str, file: str) -> pd.DatetimeIndex | None:
    """The column as dates. None, with a warning, if it holds none or ambiguous ones."""
    if table.is_numeric(column):
        return None
    texts = table.text(column)
    try:
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    except ValueError:  # the offset from UTC changes
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if not dates.hasnans:
        return dates
    if (local := _as_people_write_them(texts)) is not None:
        return local
    row = int(np.argmax(dates.isna()))
    warnings.warn(
        f"{file}, row {table.lines[row]}: {quote(texts[row])} is no date like 2030-01-31 23:00, "
        f"{_WITHOUT}",
        stacklevel=2,
    )
    return None


def _as_people_write_them(texts: Any) -> pd.DatetimeIndex | None:
    """Such as 31.01.2030, which a spreadsheet makes of ISO dates; if they are even and in order."""
    rows = np.arange(len(texts))
    table = pd.DataFrame({"time": np.asarray(texts), "value": rows + 0.5})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each is a note too, and a note rules the dates out
            frame = blendjax.read_series(table, time="time")
    except ValueError:
        return None
    as_given = np.array_equal(frame["value"], table["value"]) and not frame.attrs["notes"]
    return frame.index if as_given and isinstance(frame.index, pd.DatetimeIndex) else None


def dates_of_index(index: pd.Index, step_hours: float) -> pd.DatetimeIndex | None:
    """An index's dates or, for the levels (year, step), those from each 1 January."""
    times = index.get_level_values(-1)
    if index.nlevels == 1 or index.names[0] != "year":
        return times if isinstance(times, pd.DatetimeIndex) and not times.hasnans else None
    years = pd.to_numeric(index.get_level_values(0), errors="coerce")
    if isinstance(times, pd.DatetimeIndex) and not times.hasnans and times.is_unique:
        return times
    if not years.isin(range(1000, 10_000)).all():
        return None
    hours = step_hours * pd.Series(years).groupby(years).cumcount().to_numpy()
    if hours.max() >= LONGEST_YEAR:
        return None
    firsts = (years.to_numpy(int) - 1970).astype("datetime64[Y]")
    return pd.DatetimeIndex(firsts + np.rint(3600 * hours).astype("timedelta64[s]"))


def fitting(
    dates: pd.DatetimeIndex | None, step_hours: float, source: str
) -> pd.DatetimeIndex | None:
    """The dates, unless several steps share them. Raises if they contradict a step's length."""
    if dates is None or len(dates) < 2:
        return dates
    gaps = np.asarray((dates[1:] - dates[:-1]) / pd.Timedelta(hours=1))
    if (apart := np.median(gaps)) <= 0:
        cause = "do not rise from step to step"
    elif not np.isclose(apart, step_hours, rtol=1e-3):
        cause = (
            f"the dates are {apart:g} h apart, but a step of the case lasts {step_hours:g} h; "
            f"set timestep_duration in its scalars to {apart:g}, or leave the dates out"
        )
        raise CaseError("the profiles", [ErrorAt(source, None, cause)])
    elif (again := dates.duplicated()[1:] & (gaps < -_CLOCK_CHANGE)).any():
        cause = f"begin again at {dates[again.argmax() + 1]}"
    else:
        return dates.rename(None)
    warnings.warn(f"the dates in {source} {cause}; they are ignored, {_WITHOUT}", stacklevel=3)
    return None
