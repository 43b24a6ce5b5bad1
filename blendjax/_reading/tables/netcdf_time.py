"""The time axis of a netCDF file, by the CF conventions."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.messages import ReadError, option
from blendjax._support.messages import listing
from blendjax._support.output import require

_SINCE = re.compile(r"\s*([a-z]+?)s?\s+since\s+(.+)", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|[+-]\d\d?(:?\d\d)?)\s*$")
_SECONDS: dict[str, float] = {"day": 86400, "d": 86400, "hour": 3600, "hr": 3600, "h": 3600}
_SECONDS |= {"minute": 60, "min": 60, "second": 1, "sec": 1, "s": 1}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
CLOCK_ROLES = ("stamp", "date", "step", "hour", "counter")


def coordinate(dimension: Any) -> Any:
    """The variable that labels a dimension, or None."""
    variable = dimension.group().variables.get(dimension.name)
    return (
        variable if variable is not None and variable.dimensions[:1] == (dimension.name,) else None
    )


def values_of(variable: Any) -> np.ndarray:
    """A coordinate's values; netCDF 3 keeps text as rows of characters."""
    if np.dtype(variable.dtype).kind not in "iuf":
        variable.set_auto_scale(False)  # netCDF4 would multiply even text by a `scale_factor`
    values = np.ma.getdata(variable[...])
    if values.dtype == "S1" and values.ndim == 2:
        return np.array([row.tobytes().rstrip(b"\0").decode(errors="replace") for row in values])
    return values


def holds_dates(variable: Any) -> bool:
    return bool(_SINCE.fullmatch(str(getattr(variable, "units", ""))))


def find_time(variables: list[Any]) -> tuple[Any, tuple[Any, ...]]:
    """The variable with the times, if any, and the dimensions that time runs along.

    Forecasts have two: the start of the run, and the step within it.
    """
    bounds = {str(getattr(variable, "bounds", "")) for variable in variables}
    dated = [
        variable
        for variable in variables
        if holds_dates(variable)
        and variable.name not in bounds
        and (variable.ndim == 1 or (variable.ndim == 2 and variable.name == "valid_time"))
        and (variable.name in variable.dimensions or names.role(variable.name) in CLOCK_ROLES)
    ]
    if dated:
        clock = max(dated, key=lambda v: (math.prod(v.shape), v.name == "valid_time"))
        return clock, clock.get_dims()
    dimensions = list(dict.fromkeys(d for variable in variables for d in variable.get_dims()))
    for found in (
        *([d for d in dimensions if names.role(d.name) == role] for role in CLOCK_ROLES),
        [d for d in dimensions if d.isunlimited()],
        dimensions,
    ):
        if len(found) == 1:
            along = (v for v in variables if v.get_dims()[:1] == (found[0],))
            return next(filter(_tells_time, along), coordinate(found[0])), (found[0],)
    raise ReadError(
        f"cannot tell which dimension is the time: it has "
        f"{listing(d.name for d in dimensions) or 'none'}. Name one of them 'time'."
    )


def _tells_time(variable: Any) -> bool:
    if variable.dtype in (str, "S1"):
        is_column = variable.ndim == (1 if variable.dtype is str else 2)
        return is_column and names.role(variable.name) in ("stamp", "date")
    return variable.ndim == 1 and holds_dates(variable)


def read_times(file: Any, clock: Any, notes: list[str]) -> pd.Index:
    """Dates where the units give them, else the coordinate as it is."""
    units = str(getattr(clock, "units", ""))
    if not (since := _SINCE.fullmatch(units)):
        return pd.Index(values_of(clock), name=clock.name)
    counts = np.ma.filled(clock[...].astype(np.float64), np.nan).ravel()
    if (missing := ~np.isfinite(counts) | (counts == np.iinfo(np.int64).min)).any():
        raise ReadError(f"{clock.name!r} has no time at position {missing.argmax()}.")
    if (unit := _SECONDS.get(since[1].lower())) is None:
        raise ReadError(f"{clock.name!r} counts in {units!r}, which are no steps of equal length.")
    seconds = counts * unit
    # Fractions of days in single precision miss the full minute by some seconds.
    coarse = clock.dtype == np.float32 and np.spacing(np.float32(abs(counts).max())) * unit > 0.5
    seconds = np.round(seconds / 60) * 60 if coarse else np.round(seconds)
    calendar = str(getattr(clock, "calendar", "standard")).lower()
    try:
        times = dates_of(seconds.astype(np.int64), since[2], calendar, notes)
    except (OverflowError, TypeError, ValueError) as why:
        raise ReadError(
            f"{clock.name!r} holds no dates in {units!r} and the calendar {calendar!r} ({why})."
        ) from None
    # CF times are in UTC, but xarray also saves local times so, without naming a convention.
    is_utc = "CF" in str(getattr(file, "Conventions", "")) or _OFFSET.search(units)
    return pd.DatetimeIndex(times, name=f"{clock.name} (UTC)" if is_utc else clock.name)


def calendar_attrs(calendar: str) -> dict[str, Any]:
    """For a table's `attrs`: the calendar, if `dates_of` lets its dates drift from the real one."""
    exact = calendar.lower() in (*_REAL_CALENDARS, "noleap", "365_day")
    return {} if exact else {"calendar": calendar.lower()}


def dates_of(seconds: np.ndarray, origin: str, calendar: str, notes: list[str]) -> np.ndarray:
    cftime = require("cftime", "netcdf")
    elapsed = (seconds - seconds.min()).astype("m8[s]")
    first = cftime.num2date(seconds.min(), f"seconds since {origin}", calendar)
    if calendar in ("noleap", "365_day"):  # each of its dates exists
        dates = cftime.num2date(seconds, f"seconds since {origin}", calendar)
        return np.array([date.isoformat() for date in dates], dtype="M8[s]")
    if calendar in _REAL_CALENDARS:
        return np.datetime64(first.isoformat(), "s") + elapsed
    start = np.datetime64(first.replace(day=1).isoformat(), "s") + np.timedelta64(
        first.day - 1, "D"
    )
    notes.append(
        f"the calendar {calendar!r} has other days than the real one, so the steps are dated "
        f"evenly from {start} on, and later dates drift from the file's. To do without dates, "
        f"pass {option('time', [])}."
    )
    return start + elapsed
