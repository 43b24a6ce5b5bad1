"""xarray objects: a series for each variable and each combination of its other coordinates.

The time is the dimension that is named like one, or else the one with dates. A DataArray without a
time is read as an array.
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
from blendjax._reading.tables import coordinates
from blendjax._reading.tables.dimensions import (
    is_dated,
    time_candidates,
    time_dimension,
    time_index,
)
from blendjax._reading.tables.frames import from_frame
from blendjax._reading.tables.table import Table
from blendjax._support.messages import counted, listing


def is_xarray(source: Any, *kinds: str) -> bool:
    """Whether this is a Dataset or a DataArray, or of the given kinds. It imports nothing."""
    xarray = sys.modules.get("xarray")
    kinds = kinds or ("Dataset", "DataArray")
    return xarray is not None and isinstance(source, tuple(getattr(xarray, n) for n in kinds))


def is_labelled(source: Any) -> bool:
    """Whether this is to be read by its coordinates. A DataArray without a time is an array."""
    if not is_xarray(source) or is_xarray(source, "Dataset") or source.ndim > 2:
        return is_xarray(source)
    found = next((dims for dims in time_candidates(source) if dims), [])
    # A name such as "hour" is too weak a sign to turn the columns of an array into its rows.
    return any(
        dim == source.dims[0] or names.role(str(dim)) == "stamp" or _has_dates(source, dim)
        for dim in found
    )


def _has_dates(source: Any, dim: Any) -> bool:
    return any(one.dims == (dim,) and is_dated(one) for one in source.coords.values())


def from_xarray(source: Any) -> Table:
    """The numbers over time as a table. Its `attrs["xarray"]` describes all else, as JSON."""
    is_array, time = is_xarray(source, "DataArray"), time_dimension(source)
    key = "" if is_array and source.name in (None, *source.coords) else None
    data = source.to_dataset(name=key) if is_array else source
    clock = _clock(data, time)
    # Dates and numbers are put in order here, so that the coordinates match the table's rows.
    ordered = clock is None or is_dated(clock) or clock.dtype.kind in "iufm"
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
    notes: list[str] = []
    if rest := [n for n, v in data.data_vars.items() if time in v.dims and n not in series]:
        notes.append(f"left out what is no series of numbers over the time: {listing(rest, 50)}.")
    if static := [name for name, variable in data.data_vars.items() if time not in variable.dims]:
        notes.append(Info(f"kept as it is what does not vary in time: {listing(static, 50)}."))
    frame, columns, attrs = series_frame(data[list(series)], time, clock, notes)
    frame = without_empty(frame, False, notes)
    table = from_frame(frame)
    aliases = {str(name): [c for c in own if c in frame] for name, own in columns.items()}
    description = _describe(data, time, columns, ordered)
    description |= {"is_array": is_array, "name": source.name if is_array else None}
    attrs |= {"data": list(frame.columns), "xarray": json.dumps(description, default=str)}
    aliases = {name: own for name, own in aliases.items() if name and own}
    return replace(table, notes=tuple(notes), aliases=aliases, attrs=attrs)


def series_frame(
    data: Any, time: Any, clock: Any, notes: list[str]
) -> tuple[pd.DataFrame, dict[Any, list[str]], dict[str, Any]]:
    """The variables as a frame, the columns of each, and what the time adds to `attrs`."""
    steps, series = data.sizes[time], data.data_vars
    limits.check_shape(steps, sum(variable.size for variable in series.values()) // steps)
    columns = {name: _column_names(name, variable, time) for name, variable in series.items()}
    values = [v.transpose(time, ...).to_numpy().reshape(steps, -1) for v in series.values()]
    index, attrs = (pd.RangeIndex(steps), {}) if clock is None else time_index(clock, notes)
    labels = list(itertools.chain(*columns.values()))
    return pd.DataFrame(np.hstack(values, dtype=np.float64), index, labels), columns, attrs


def without_empty(frame: pd.DataFrame, padded: bool, notes: list[str]) -> pd.DataFrame:
    """Drop series without values, such as land data at sea, and the padding of forecast runs."""
    present = frame.notna().to_numpy()
    if not present.any():
        raise ReadError("all its values are missing.")
    if (empty := ~present.any(axis=0)).any():
        shown = listing(frame.columns[empty], 50)
        notes.append(f"left out {empty.sum():,} series without any value: {shown}.")
        frame = frame.loc[:, ~empty]
    first, last = np.flatnonzero(present.any(axis=1))[[0, -1]]
    if padded and (spare := len(frame) - (last + 1 - first)):
        notes.append(
            f"left out {counted(spare, 'empty step')} before {frame.index[first]} or after "
            f"{frame.index[last]}."
        )
        frame = frame.iloc[first : last + 1]
    return frame


def _clock(data: Any, time: Any) -> Any:
    """The coordinate that tells the time, or None."""
    along = [one for one in data.coords.values() if one.dims == (time,)]
    own = [one for one in along if one.name == time]
    if own and isinstance(data.indexes.get(time), pd.MultiIndex):
        return own[0]
    return next(itertools.chain(filter(is_dated, own + along), own), None)


def _column_names(name: Any, variable: Any, time: Any) -> list[str]:
    others = [_labels(variable, dim) for dim in variable.dims if dim != time]
    parts = itertools.product([str(name)], *others)
    return [" ".join(filter(None, map(trim, words))) or "0" for words in parts]


def _labels(variable: Any, dim: Any) -> list[str]:
    """The dimension's coordinate, else names such as those of stations, else positions."""
    along = [one for one in variable.coords.values() if one.dims == (dim,)]
    for one in sorted(along, key=lambda one: one.name != dim):
        if one.name == dim or one.dtype.kind in "OSUT":
            labels = list(map(label, one.values))
            if len(set(labels)) == len(labels):
                return labels
    return [str(position) for position in range(variable.sizes[dim])]


def label(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(label, value))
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
