"""netCDF files: a series for each variable and each combination of its other coordinates.

Packed values are unpacked, missing ones are gaps, and ERA5's `expver` versions are merged. A note
names the variables that are no numbers over time, and series without any value.
"""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.messages import ReadError
from blendjax._reading.tables import netcdf_time
from blendjax._reading.tables.frames import from_frame
from blendjax._reading.tables.table import Table
from blendjax._support.messages import counted, listing
from blendjax._support.output import require

_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
# ERA5 keeps final and preliminary data along this dimension, each missing where the other is not.
_VERSION = "expver"


def is_netcdf(start: bytes) -> bool:
    return start.startswith(_MAGIC)


def is_pypsa_network(path: Path) -> bool:
    """Whether PyPSA wrote this file. If it is damaged, the reader will say so."""
    with contextlib.suppress(ReadError), _opened(path) as file:
        return _is_network(file)
    return False


def _is_network(file: Any) -> bool:
    return "network_pypsa_version" in file.ncattrs() or "buses_i" in file.dimensions


@contextlib.contextmanager
def _opened(source: Path | bytes) -> Iterator[Any]:
    netcdf = require("netCDF4", "netcdf")
    # An absolute path is never taken for a web address.
    path, memory = ("unpacked", source) if isinstance(source, bytes) else (source.resolve(), None)
    try:
        with netcdf.Dataset(os.fspath(path), memory=memory) as file:
            yield file
    except (OSError, RuntimeError, UnicodeError) as why:
        cause = getattr(why, "strerror", None) or why
        raise ReadError(f"not a readable netCDF file ({cause}).") from None


def read_netcdf(source: Path | bytes, expected: Sequence[str]) -> Table:
    """A netCDF file as a table. Packed values are unpacked, and missing ones are empty cells."""
    notes: list[str] = []
    with _opened(source) as file:
        if _is_network(file):
            raise ReadError("is a PyPSA network: blendjax.from_pypsa gives its input series.")
        _check_whole(file, len(source) if isinstance(source, bytes) else source.stat().st_size)
        variables = list(_variables(file))
        clock, axes = netcdf_time.find_time(variables)
        data = _series_variables(variables, clock, axes, notes)
        steps = math.prod(map(len, axes))
        widths = [math.prod(len(d) for d in v.get_dims() if d not in axes) for v in data]
        limits.check_shape(steps, sum(widths))
        times = (
            pd.RangeIndex(steps) if clock is None else netcdf_time.read_times(file, clock, notes)
        )
        parts = {_path(variable): _columns(variable, axes, notes) for variable in data}
        time_names = [axis.name for axis in axes] + ([] if clock is None else [clock.name])
        attrs = netcdf_time.calendar_attrs(str(getattr(clock, "calendar", "standard")))
    frame = pd.concat(parts.values(), axis=1)
    frame = without_empty(frame.set_axis(times), len(axes) > 1, notes)
    table = from_frame(frame, expected)
    aliases = {variable: [c for c in part if c in frame] for variable, part in parts.items()}
    aliases |= {time: list(table.index_columns) for time in time_names}
    aliases = {name: columns for name, columns in aliases.items() if columns}
    return replace(table, notes=tuple(notes), aliases=aliases, attrs=attrs)


def _check_whole(file: Any, size: int) -> None:
    """Raise for a truncated netCDF 3 file, past whose end the library would read zeros."""
    if not file.data_model.startswith("NETCDF3"):
        return
    variables = file.variables.values()
    # The header as the format lays it out; a writer may leave more room.
    needed = 32 + sum(8 + _padded(name) for name in file.dimensions)
    for owner in (file, *variables):
        needed += sum(12 + _padded(n) + _padded(owner.getncattr(n)) for n in owner.ncattrs())
    fixed = 28 if file.data_model == "NETCDF3_CLASSIC" else 32
    for variable in variables:
        needed += fixed + _padded(variable.name) + 4 * variable.ndim
        needed += math.prod(variable.shape) * variable.dtype.itemsize
    if size < needed:
        raise ReadError(f"is cut off: it has {size:,} bytes, but declares at least {needed:,}.")


def _padded(value: Any) -> int:
    size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
    return size + -size % 4


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for inner in group.groups.values():
        yield from _variables(inner)


def _path(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


def _series_variables(
    variables: list[Any], clock: Any, axes: tuple[Any, ...], notes: list[str]
) -> list[Any]:
    """The variables of numbers over time. Coordinates and their bounds only describe those."""
    describing = {
        name
        for variable in variables
        for attribute in ("coordinates", "bounds")
        for name in str(getattr(variable, attribute, "")).split()
    }
    data, rest = list[Any](), list[Any]()
    for variable in variables:
        if variable is clock or variable.name in variable.dimensions:
            continue
        dimensions = variable.get_dims()
        is_series = (
            all(axis in dimensions for axis in axes)
            and getattr(variable.datatype, "kind", "O") in "iuf"
            and variable.name not in describing
            and not netcdf_time.holds_dates(variable)
            and math.prod(variable.shape) > 0
        )
        (data if is_series else rest).append(variable)
    left_out = listing(map(_path, rest), 50)
    if not data:
        over = listing(axis.name for axis in axes)
        raise ReadError(f"has no numbers over {over}{f', only {left_out}' if rest else ''}.")
    if rest:
        notes.append(f"left out what is no series of numbers over the time: {left_out}.")
    return data


def _columns(variable: Any, axes: tuple[Any, ...], notes: list[str]) -> pd.DataFrame:
    dimensions = variable.get_dims()
    others = [dimension for dimension in dimensions if dimension not in axes]
    values = np.ma.filled(variable[...].astype(np.float64), np.nan)
    values = np.moveaxis(values, [dimensions.index(axis) for axis in axes], range(len(axes)))
    values = values.reshape(-1, *map(len, others))
    if _VERSION in (names := [dimension.name for dimension in others]):
        position = names.index(_VERSION)
        values, *later = np.moveaxis(values, position + 1, 0)
        for version in later:
            values = np.where(np.isnan(values), version, values)
        del others[position]
        note = f"merged the versions along {_VERSION!r}: each step has the first that is there."
        if later and note not in notes:
            notes.append(note)
    labels = itertools.product([_path(variable)], *(_labels(variable, d) for d in others))
    return pd.DataFrame(values.reshape(len(values), -1), columns=list(map(" ".join, labels)))


def _labels(variable: Any, dimension: Any) -> list[str]:
    """The dimension's coordinate, else names such as those of stations, else positions."""
    siblings = variable.group().variables
    listed = str(getattr(variable, "coordinates", "")).split()
    named = [siblings[n] for n in listed if n in siblings and siblings[n].dtype in (str, "S1")]
    for candidate in (netcdf_time.coordinate(dimension), *named):
        if candidate is None or candidate.dimensions[:1] != (dimension.name,):
            continue
        values = netcdf_time.values_of(candidate)
        labels = [str(value) for value in values]
        if values.dtype.kind == "f":
            labels = [np.format_float_positional(value, 8, trim="-") for value in values]
        if values.ndim == 1 and len(set(labels)) == len(labels):
            return labels
    return [str(position) for position in range(len(dimension))]


def without_empty(frame: pd.DataFrame, padded: bool, notes: list[str]) -> pd.DataFrame:
    """Drop series without values, such as land data at sea, and the padding of forecast runs."""
    present = frame.notna().to_numpy()
    if not present.any():
        raise ReadError("all its values are missing.")
    if (empty := ~present.any(axis=0)).any():
        names = listing(frame.columns[empty], 50)
        notes.append(f"left out {empty.sum():,} series without any value: {names}.")
        frame = frame.loc[:, ~empty]
    first, last = np.flatnonzero(present.any(axis=1))[[0, -1]]
    if padded and (spare := len(frame) - (last + 1 - first)):
        notes.append(
            f"left out {counted(spare, 'empty step')} before {frame.index[first]} or after "
            f"{frame.index[last]}."
        )
        frame = frame.iloc[first : last + 1]
    return frame
