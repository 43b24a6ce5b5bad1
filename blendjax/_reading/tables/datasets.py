"""xarray objects: a series for each variable and each combination of its other coordinates.

The time is the dimension that is named like one, or else the one with dates. A DataArray without a
time is read as an array, and so, with a warning, is one of (steps, series) with uneven times.
"""

import itertools
import json
import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.cells import names
from blendjax._reading.cells.values import trim
from blendjax._reading.messages import Info, ReadError
from blendjax._reading.tables import coordinates, netcdf, netcdf_time
from blendjax._reading.tables.frames import from_frame
from blendjax._reading.tables.table import Table
from blendjax._support.messages import listing


def is_xarray(source: Any, *kinds: str) -> bool:
    """Whether this is a Dataset or a DataArray, or of the given kinds. It imports nothing."""
    xarray = sys.modules.get("xarray")
    kinds = kinds or ("Dataset", "DataArray")
    return xarray is not None and isinstance(source, tuple(getattr(xarray, n) for n in kinds))


def is_labelled(source: Any) -> bool:
    """Whether this is to be read by its coordinates. A DataArray without a time is an array."""
    if not is_xarray(source) or is_xarray(source, "Dataset") or source.ndim > 2:
        return is_xarray(source)
    found = next((dims for dims in _time_candidates(source) if dims), [])
    # A name such as "hour" is too weak a sign to turn the columns of an array into its rows.
    return any(
        dim == source.dims[0] or names.role(str(dim)) == "stamp" or _has_dates(source, dim)
        for dim in found
    )


def is_also_an_array(source: Any) -> bool:
    """Whether this DataArray could be read without its coordinates, as (steps, series)."""
    if not is_xarray(source, "DataArray") or source.ndim > 2 or not is_labelled(source):
        return False
    return [source.dims[0]] == next(dims for dims in _time_candidates(source) if dims)


def _has_dates(source: Any, dim: Any) -> bool:
    return any(one.dims == (dim,) and _is_dated(one) for one in source.coords.values())


def from_xarray(source: Any) -> Table:
    """The numbers over time as a table. Its `attrs["xarray"]` describes all else, as JSON."""
    is_array, time = is_xarray(source, "DataArray"), _time_dimension(source)
    key = "" if is_array and source.name in (None, *source.coords) else None
    data = source.to_dataset(name=key) if is_array else source
    clock = _clock(data, time)
    # Dates and numbers are put in order here, so that the coordinates match the table's rows.
    ordered = clock is None or _is_dated(clock) or clock.dtype.kind in "iufm"
    if clock is not None and ordered and not clock.to_index().is_monotonic_increasing:
        data = data.sortby(clock.name)
        clock = data[clock.name]
    series = {
        name: variable
        for name, variable in data.data_vars.items()
        if time in variable.dims and variable.dtype.kind in "biuf" and variable.size
    }
    if not series:
        raise ReadError(f"has no numbers over {time!r}.")
    steps = data.sizes[time]
    limits.check_shape(steps, sum(variable.size for variable in series.values()) // steps)
    columns = {name: _column_names(name, variable, time) for name, variable in series.items()}
    values = [v.transpose(time, ...).to_numpy().reshape(steps, -1) for v in series.values()]
    notes: list[str] = []
    if rest := [n for n, v in data.data_vars.items() if time in v.dims and n not in series]:
        notes.append(f"left out what is no series of numbers over the time: {listing(rest, 50)}.")
    if static := [name for name, variable in data.data_vars.items() if time not in variable.dims]:
        notes.append(Info(f"kept as it is what does not vary in time: {listing(static, 50)}."))
    index, attrs = _time_index(data, time, clock, notes)
    labels = list(itertools.chain(*columns.values()))
    frame = pd.DataFrame(np.hstack(values, dtype=np.float64), index, labels)
    frame = netcdf.without_empty(frame, False, notes)
    table = from_frame(frame)
    aliases = {str(name): [c for c in own if c in frame] for name, own in columns.items()}
    description = _describe(data, time, columns, ordered)
    description |= {"is_array": is_array, "name": source.name if is_array else None}
    attrs |= {"data": list(frame.columns), "xarray": json.dumps(description, default=str)}
    aliases = {name: own for name, own in aliases.items() if name and own}
    return replace(table, notes=tuple(notes), aliases=aliases, attrs=attrs)


def _is_dated(variable: Any) -> bool:
    return variable.dtype.kind == "M" or coordinates.holds_cftime(variable.values)


def _time_candidates(source: Any) -> list[list[Any]]:
    """The dimensions that may be the time, by each sign of that, the surest first."""
    named = [
        [dim for dim in source.dims if names.role(str(dim)) == role]
        for role in netcdf_time.CLOCK_ROLES
    ]
    dated = [one for one in source.coords.values() if one.ndim == 1 and _is_dated(one)]
    indexed = [one.name for one in dated if one.name in source.dims]
    return [named[0], indexed, *named[1:], list({one.dims[0] for one in dated})]


def _time_dimension(source: Any) -> Any:
    for found in (*_time_candidates(source), list(source.dims)):
        if len(found) == 1:
            return found[0]
    raise ReadError(
        f"cannot tell which dimension is the time: it has {listing(source.dims) or 'none'}. "
        "Rename one of them to 'time'."
    )


def _clock(data: Any, time: Any) -> Any:
    """The coordinate that tells the time, or None."""
    along = [one for one in data.coords.values() if one.dims == (time,)]
    own = [one for one in along if one.name == time]
    if own and isinstance(data.indexes.get(time), pd.MultiIndex):
        return own[0]
    return next(itertools.chain(filter(_is_dated, own + along), own), None)


def _time_index(
    data: Any, time: Any, clock: Any, notes: list[str]
) -> tuple[pd.Index, dict[str, Any]]:
    if clock is None:
        return pd.RangeIndex(data.sizes[time]), {}
    if not coordinates.holds_cftime(clock.values):
        return clock.to_index(), {}
    calendar = clock.values[0].calendar
    seconds = coordinates.cftime_counts(clock.values, "seconds")
    dates = netcdf_time.dates_of(seconds, coordinates.EPOCH, calendar, notes)
    return pd.DatetimeIndex(dates, name=clock.name), netcdf_time.calendar_attrs(calendar)


def _column_names(name: Any, variable: Any, time: Any) -> list[str]:
    others = [_labels(variable, dim) for dim in variable.dims if dim != time]
    parts = itertools.product([str(name)], *others)
    return [" ".join(filter(None, map(trim, words))) or "0" for words in parts]


def _labels(variable: Any, dim: Any) -> list[str]:
    """The dimension's coordinate, else names such as those of stations, else positions."""
    along = [one for one in variable.coords.values() if one.dims == (dim,)]
    for one in sorted(along, key=lambda one: one.name != dim):
        if one.name == dim or one.dtype.kind in "OSUT":
            labels = list(map(_label, one.values))
            if len(set(labels)) == len(labels):
                return labels
    return [str(position) for position in range(variable.sizes[dim])]


def _label(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_label, value))
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return np.format_float_positional(value, 8, trim="-")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _describe(data: Any, time: Any, columns: dict[Any, list[str]], ordered: bool) -> dict[str, Any]:
    stacked = {
        dim: list(index.names)
        for dim, index in data.indexes.items()
        if dim in data.dims and isinstance(index, pd.MultiIndex)
    }
    others = {name: one for name, one in data.variables.items() if name not in {*columns, *stacked}}
    static = {name: one for name, one in others.items() if time not in one.dims}
    # pandas holds the zone of dates, which an array of numbers would lose.
    along = {
        name: one
        for name, one in others.items()
        if ordered and name in data.coords and one.dims == (time,) and not hasattr(one.dtype, "tz")
    }
    return {
        "time": str(time),
        "sizes": {str(dim): size for dim, size in data.sizes.items()},
        "attrs": coordinates.encode_attrs(data.attrs),
        "series": {
            str(name): {
                "dims": list(map(str, data[name].dims)),
                "attrs": coordinates.encode_attrs(data[name].attrs),
                "columns": own,
            }
            for name, own in columns.items()
        },
        "static": {str(name): coordinates.encode(one) for name, one in static.items()},
        "along_time": {str(name): coordinates.encode(one) for name, one in along.items()},
        "coords": [str(name) for name in static if name in data.coords],
        "stacked": {str(dim): levels for dim, levels in stacked.items() if dim != time},
    }
