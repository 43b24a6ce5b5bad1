"""Representatives as xarray objects, and results in that form spread over the calendar."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading.tables.coordinates import decode
from blendjax._reading.tables.datasets import is_xarray
from blendjax._reduction import metrics
from blendjax._reduction.options import Options
from blendjax._reduction.state import ReductionState
from blendjax._support.messages import listing
from blendjax._support.output import require

_DIMS = ("representative", "step")


def description_of(series: pd.DataFrame) -> dict[str, Any]:
    """What the reader kept of the xarray input; for any other, a variable for each column."""
    if isinstance(text := series.attrs.get("xarray"), str):
        found = json.loads(text)
        if {c for one in found["series"].values() for c in one["columns"]} >= set(series.columns):
            return dict(found)
    index = series.index
    time = str(index.name) if index.name not in (None, *_DIMS) else "time"
    while time in series.columns or (index.nlevels > 1 and time in index.names):
        time += "_"
    variables = {name: {"dims": [time], "attrs": {}, "columns": [name]} for name in series.columns}
    empty: dict[str, Any] = {
        name: {} for name in ("sizes", "attrs", "static", "along_time", "stacked")
    }
    return empty | {"time": time, "series": variables, "coords": [], "is_array": False}


def _renamed(description: dict[str, Any]) -> dict[str, str]:
    """The input's own names that the coordinates of the representatives would hide."""
    own = {*description["series"], *description["static"], *description["sizes"]}
    return {name: f"{name}_" for name in (*_DIMS, "total") if name in own - {description["time"]}}


def representatives_as_xarray(reduction: ReductionState) -> Any:
    xarray, description = require("xarray", "netcdf"), description_of(reduction.original)
    time, renamed, variables = description["time"], _renamed(description), {}
    for name, one in description["series"].items():
        if reduction.representatives.columns.isin(one["columns"]).any():
            others = [dim for dim in one["dims"] if dim != time]
            shape = (reduction.k, reduction.period, *(description["sizes"][d] for d in others))
            values = reduction.representatives.reindex(columns=one["columns"]).to_numpy(copy=True)
            at = one["dims"].index(time)
            values = np.moveaxis(values.reshape(shape), (0, 1), (at, at + 1))
            dims = [renamed.get(dim, dim) for dim in others]
            variables[name] = ([*dims[:at], *_DIMS, *dims[at:]], values, one["attrs"])
    for name, stored in description["static"].items():
        dims, values, attrs = decode(stored)
        variables[name] = ([renamed.get(dim, dim) for dim in dims], values, attrs)
    coords: dict[str, Any] = dict(zip(_DIMS, map(np.arange, reduction._cube.shape), strict=False))
    coords["total"] = ("representative", reduction.totals)
    variables = {renamed.get(name, name): one for name, one in variables.items()}
    data = xarray.Dataset(variables, coords, description["attrs"])
    data = data.set_coords([renamed.get(name, name) for name in description["coords"]])
    data = data.set_index(description["stacked"])
    if description["is_array"]:
        return data[next(iter(data.data_vars))].rename(description["name"])
    return data


def expands_as_xarray(reduction: ReductionState, result: Any) -> bool:
    """A DataArray that is tied to neither the input nor the representatives is a plain array."""
    if not is_xarray(result, "DataArray"):
        return is_xarray(result)
    if "representative" in result.dims or "xarray" not in reduction.original.attrs:
        return "representative" in result.dims
    description = description_of(reduction.original)
    over_time = {description["time"], "snapshot", "time"} & set(result.dims)
    return bool(over_time) or not _array_columns(description)


def _array_columns(description: dict[str, Any]) -> list[str]:
    """The columns of a DataArray of shape (steps,) or (steps, series); none for other input."""
    first = next(iter(description["series"].values()))
    return list(first["columns"]) if description["is_array"] and len(first["dims"]) <= 2 else []


def with_positions_named(options: Options, series: pd.DataFrame) -> Options:
    """Options may name the columns of a DataArray by position, as they do those of any array."""
    if "xarray" not in series.attrs:
        return options
    columns = _array_columns(description_of(series))
    if any(name.isdecimal() for name in columns):  # a position could be mistaken for a label
        return options
    names = {str(position): name for position, name in enumerate(columns)}

    def named(item: Any) -> Any:
        return names.get(str(item), item)

    def rule(item: Any) -> Any:
        kind, colon, column = item.partition(":") if isinstance(item, str) else ("", "", "")
        return kind + colon + named(column) if kind.startswith(("max", "min")) else item

    def each(function: Callable[[Any], Any], items: Any) -> Any:
        several = isinstance(items, Iterable) and not isinstance(items, str)
        return list(map(function, items)) if several else function(items)

    weights = options.column_weights
    if isinstance(weights, Mapping | pd.Series):
        weights = {named(name): weight for name, weight in weights.items()}
    force, keep_means = each(rule, options.force), each(named, options.keep_means)
    return replace(options, column_weights=weights, force=force, keep_means=keep_means)


def expand_xarray(reduction: ReductionState, result: Any) -> Any:
    """`result` with the input's time in place of the dimensions that run over representatives."""
    xarray, description = require("xarray", "netcdf"), description_of(reduction.original)
    time, is_array = description["time"], is_xarray(result, "DataArray")
    data = result.to_dataset(name="") if is_array else result
    reduced = _reduced_dims(data, time)
    data = data.sortby([dim for dim in reduced if dim in _DIMS and dim in data.indexes])
    kept, labels = data.drop_dims(reduced), data.indexes.get("snapshot")
    spread = {
        name: _expand_variable(reduction, name, one.variable, reduced, time, labels)
        for name, one in data.data_vars.items()
        if name not in kept
    }
    names = {new: old for old, new in _renamed(description).items()}
    data = kept.assign(spread).assign_coords(_time_coords(xarray, reduction, description))
    data = data.rename({new: old for new, old in names.items() if new in data or new in data.dims})
    return data[""].rename(result.name) if is_array else data


def _reduced_dims(data: Any, time: str) -> list[str]:
    if "representative" in data.dims:
        return [dim for dim in dict.fromkeys((*_DIMS, "segment", time)) if dim in data.dims]
    if flat := [dim for dim in (time, "snapshot", "time") if dim in data.dims]:
        return flat[:1]
    if len(data.dims) == 1:
        return list(data.dims)
    raise ValueError(
        "a result needs the dimension 'representative', with or without 'step' or 'segment', or "
        f"one named {time!r} or 'snapshot' that runs over both; "
        f"this has {listing(data.dims) or 'none'}"
    )


def _expand_variable(
    reduction: ReductionState, name: Any, variable: Any, reduced: list[str], time: str, labels: Any
) -> tuple[list[str], np.ndarray, dict[str, Any]]:
    own = [dim for dim in reduced if dim in variable.dims]
    others = [dim for dim in variable.dims if dim not in own]
    what = f"the result {name!r}" if name else "the result"
    if variable.dtype.kind not in "biuf":
        raise ValueError(f"{what} holds no numbers, so it cannot be blended")
    if reduced[0] == "representative" and variable.sizes.get("representative") != reduction.k:
        raise ValueError(f"{what} must run over all {reduction.k} representatives")
    values = variable.transpose(*own, *others).values.astype(np.float64)
    shape = values.shape[len(own) :]
    values = values.reshape(int(np.prod(values.shape[: len(own)])), -1)
    absent = np.isnan(values).all(axis=0)  # such as grid points at sea
    spread = metrics.expanded(reduction, np.where(absent, 0, values), labels)
    spread = np.where(absent, np.nan, spread).reshape(-1, *shape)
    at = min(variable.dims.index(dim) for dim in own)
    return [*others[:at], time, *others[at:]], np.moveaxis(spread, 0, at), variable.attrs


def _time_coords(xarray: Any, reduction: ReductionState, description: dict[str, Any]) -> Any:
    """The input's own coordinates along time, unless the reader added or dropped steps."""
    time, index = description["time"], reduction.original.index
    same = description["sizes"].get(time) == len(index)
    own = {name: decode(one) for name, one in description["along_time"].items() if same}
    if isinstance(index, pd.MultiIndex) and not own:
        levels = [str(name or f"level_{n}") for n, name in enumerate(index.names)]
        levels = [f"{name}_" if name == time else name for name in levels]
        return xarray.Coordinates.from_pandas_multiindex(index.set_names(levels), time)
    # Real dates are those of the index, which reading options or the user may have moved.
    if time in own and own[time][1].dtype.kind == "M":
        return own | {time: (time, index.rename(time), own[time][2])}
    return {time: index.rename(time)} | own if not own or getattr(index, "tz", None) else own
