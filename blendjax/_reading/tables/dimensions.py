"""Which dimension of an xarray object is the time, and the dates along it."""

import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.messages import ReadError, option
from blendjax._reading.tables import coordinates
from blendjax._support.messages import listing
from blendjax._support.output import require

_CLOCK_ROLES = ("stamp", "date", "step", "id", "hour", "counter")
_SINCE = re.compile(r"\s*([a-z]+)\s+since\s+(.+)", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|[+-]\d\d?(:?\d\d)?)\s*$")
_SECONDS = {"day": 86400, "d": 86400, "hou": 3600, "hr": 3600, "h": 3600, "min": 60, "sec": 1}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")

# The coordinate that tells the time, if any, and the dimensions that time runs along.
Clock: TypeAlias = tuple[str | None, tuple[str, ...]]


def is_dated(variable: Any) -> bool:
    is_object = variable.dtype.kind == "O"
    return variable.dtype.kind == "M" or (is_object and coordinates.holds_cftime(variable.values))


def holds_dates(variable: Any) -> bool:
    """Whether a variable of a file counts in units such as "hours since 2030-01-01"."""
    return bool(_SINCE.fullmatch(str(variable.attrs.get("units", ""))))


def tells_time(variable: Any) -> bool:
    """Whether a variable of a file holds dates, as counts or as text."""
    is_text = variable.dtype.kind in "OSUT" and names.role(variable.name) in ("stamp", "date")
    return holds_dates(variable) or is_text


def time_candidates(source: Any) -> list[list[Any]]:
    """The dimensions that may be the time, by each sign of that, the surest first."""
    named = [[dim for dim in source.dims if names.role(str(dim)) == role] for role in _CLOCK_ROLES]
    dated = [one for one in source.coords.values() if one.ndim == 1 and is_dated(one)]
    indexed = [one.name for one in dated if one.name in source.dims]
    return [named[0], indexed, *named[1:], list({one.dims[0] for one in dated})]


def time_dimension(source: Any) -> Any:
    for found in (*time_candidates(source), list(source.dims)):
        if len(found) == 1:
            return found[0]
    raise _no_time(source.dims)


def _no_time(dims: Any) -> ReadError:
    return ReadError(
        f"cannot tell which dimension is the time: it has {listing(dims) or 'none'}. "
        "Rename one of them to 'time'."
    )


def clocks_of(groups: dict[str, Any]) -> dict[str, Clock]:
    """The clock of each of a file's groups that runs over time.

    That of forecasts has two dimensions: the start of the run, and the step within it.
    """
    clocks = {path: found for path, group in groups.items() if (found := _dated_clock(group))}
    dims = list(dict.fromkeys(dim for group in groups.values() for dim in group.dims))
    times = [dim for _, own in clocks.values() for dim in own]
    if not times:
        unlimited = {dim for g in groups.values() for dim in g.encoding.get("unlimited_dims", ())}
        named = ([dim for dim in dims if names.role(dim) == role] for role in _CLOCK_ROLES)
        times = next((one for one in (*named, list(unlimited), dims) if len(one) == 1), [])
    if not times:
        raise _no_time(dims)
    for path, group in groups.items():
        own = [dim for dim in group.dims if dim in times or names.role(dim) in ("stamp", "step")]
        if own and path not in clocks:
            time = min(own, key=lambda dim: dim not in times)
            along = [one for one in group.coords.values() if one.dims == (time,)]
            told = [one.name for one in along if tells_time(one)]
            clocks[path] = (next(iter(told), time if time in group.coords else None), (time,))
    return {path: clocks[path] for path in groups if path in clocks}


def _dated_clock(group: Any) -> Clock | None:
    dated = [
        one
        for name, one in group.coords.items()
        if holds_dates(one) and (one.ndim == 1 or (one.ndim == 2 and name == "valid_time"))
        if name in one.dims or names.role(name) in _CLOCK_ROLES
    ]
    clock = max(dated, key=lambda one: (one.size, one.name == "valid_time"), default=None)
    return None if clock is None else (clock.name, clock.dims)


def is_utc(root: Any, clock: Any) -> bool:
    """CF times are in UTC, but xarray also saves local times so, without naming a convention."""
    says_so = "CF" in str(root.attrs.get("Conventions", ""))
    return holds_dates(clock) and (says_so or bool(_OFFSET.search(clock.attrs["units"])))


def decoded_times(clock: Any, unwritten: np.ndarray) -> np.ndarray:
    """A file's clock as dates where its units give them, else as it is."""
    xarray, counts = require("xarray", "netcdf"), clock.to_numpy()
    if not (since := _SINCE.fullmatch(units := str(clock.attrs.get("units", "")))):
        return np.char.decode(counts, errors="replace") if counts.dtype.kind == "S" else counts
    if (missing := unwritten | ~np.isfinite(counts) | (counts == np.iinfo(np.int64).min)).any():
        raise ReadError(f"{clock.name!r} has no time at position {missing.argmax()}.")
    if since[1].lower().startswith(("month", "year")):
        raise ReadError(f"{clock.name!r} counts in {units!r}, which are no steps of equal length.")
    calendar = str(clock.attrs.get("calendar", "standard")).lower()
    attrs = {"units": f"{since[1].lower()} since {since[2]}", "calendar": calendar}
    # Fractions of days in single precision miss the full minute by some seconds.
    unit = _SECONDS.get(since[1].lower()[:3].rstrip("s"), 0)
    coarse = counts.dtype == np.float32 and np.spacing(abs(counts).max()) * unit > 0.5
    wide = counts.astype(np.float64) if counts.dtype.kind == "f" else counts
    try:
        dates = xarray.decode_cf(xarray.Dataset({"dates": (clock.dims, wide, attrs)}))["dates"]
        return dates.dt.round("min" if coarse else "s").to_numpy()
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise ReadError(
            f"{clock.name!r} holds no dates in {units!r} and the calendar {calendar!r}."
        ) from None


def time_index(clock: Any, notes: list[str]) -> tuple[pd.Index, dict[str, Any]]:
    """A coordinate as an index, and for `attrs` the calendar if its dates drift from the real."""
    if not coordinates.holds_cftime(dates := clock.values):
        return clock.to_index(), {}
    first, calendar = dates.min(), dates[0].calendar
    if calendar == "noleap":  # each of its dates exists
        times = np.array([date.isoformat() for date in dates], dtype="M8[s]")
        return pd.DatetimeIndex(times, name=clock.name), {}
    start = np.datetime64(first.replace(day=1).isoformat(), "s")
    start += np.timedelta64(first.day - 1, "D")
    seconds = coordinates.cftime_counts(dates, "seconds")
    index = pd.DatetimeIndex(start + (seconds - seconds.min()).astype("m8[s]"), name=clock.name)
    if calendar in _REAL_CALENDARS:
        return index, {}
    notes.append(
        f"the calendar {calendar!r} has other days than the real one, so the steps are dated "
        f"evenly from {start} on, and later dates drift from the file's. To do without dates, "
        f"pass {option('time', [])}."
    )
    return index, {"calendar": calendar}
