"""Open a netCDF file with xarray, and prepare each of its groups for the reader of Datasets.

Values that were never written or are out of range are gaps, forecast runs are joined, and ERA5's
`expver` versions are merged. Nothing large is loaded before its size is checked.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.messages import IS_NETWORK, ReadError
from blendjax._reading.tables import datasets, dimensions
from blendjax._reading.tables.frames import from_frame
from blendjax._reading.tables.table import Table
from blendjax._support.messages import counted, listing
from blendjax._support.output import require

_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
# ERA5 keeps final and preliminary data along this dimension, each missing where the other is not.
_VERSION = "expver"
_PACKING = ("scale_factor", "add_offset")
_MERGED = f"merged the versions along {_VERSION!r}: each step has the first that is there."
# One by one, since `open_groups` does not heed `decode_cf`.
_AS_STORED = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords"),
    False,
)
_STEPS, _CLOCK = " steps", " clock"  # names that no file can have


def is_netcdf(start: bytes) -> bool:
    return start.startswith(_MAGIC)


def read_netcdf(source: Path | bytes, magic: bytes, expected: Sequence[str]) -> Table:
    """The series of all groups, side by side. Each name starts with its group's path."""
    notes: list[str] = []
    with _opened(source) as stored:
        _check_file(stored["/"], magic, source)
        groups = _decoded(stored)
        clocks = dimensions.clocks_of(groups)
        found = {path: _series_names(groups[path], clocks[path][1]) for path in clocks}
        if not any(found.values()):
            over = listing(dict.fromkeys(dim for _, dims in clocks.values() for dim in dims))
            only = listing((_full(p, n) for p in groups for n in groups[p].data_vars), 50)
            raise ReadError(f"has no numbers over {over}{f', only {only}' if only else ''}.")
        lengths = {
            path: math.prod(groups[path].sizes[dim] for dim in clocks[path][1])
            for path in found
            if found[path]
        }
        # A group with far fewer steps, such as monthly sums, only accompanies the series.
        main = max(lengths, key=lengths.__getitem__)
        found = {path: found[path] for path in lengths if 2 * lengths[path] > lengths[main]}
        widths = (groups[p][name].size // lengths[p] for p in found for name in found[p])
        limits.check_shape(lengths[main], sum(widths))
        frames, aliases, attrs = {}, dict[str, list[str]](), dict[str, Any]()
        for path, series in found.items():
            data = _prepared(groups[path], stored[path], path, series, *clocks[path], notes)
            frames[path], columns, attrs = datasets.series_frame(
                data, _STEPS, data.get(_CLOCK), notes
            )
            aliases |= columns
        clock, dims = clocks[main]
        is_utc = clock is not None and dimensions.is_utc(stored["/"], groups[main][clock])
        labels = _labels(groups[main], clock, dims)
    used = {_full(path, name) for path in found for name in found[path]} | set(labels)
    rest = [
        _full(path, name)
        for path, group in stored.items()
        for name, one in group.variables.items()
        if name not in one.dims and name != clocks.get(path, (None,))[0]
    ]
    if rest := [name for name in rest if name not in used]:
        notes.append(f"left out what is no series of numbers over the time: {listing(rest, 50)}.")
    frame = datasets.without_empty(_side_by_side(frames, main), len(dims) > 1, notes)
    frame = frame.assign(**labels).rename_axis(f"{clock} (UTC)" if is_utc else clock)
    table = from_frame(frame, expected)
    aliases = {name: [c for c in own if c in frame] for name, own in aliases.items()}
    aliases |= {name: list(table.index_columns) for name in (*dims, clock) if name}
    aliases = {name: own for name, own in aliases.items() if own}
    return replace(table, notes=tuple(dict.fromkeys(notes)), aliases=aliases, attrs=attrs)


@contextlib.contextmanager
def _opened(source: Path | bytes) -> Iterator[dict[str, Any]]:
    """The groups by path, as they are stored and not yet loaded."""
    require("netCDF4", "netcdf")
    xarray = require("xarray", "netcdf")
    # An absolute path is never taken for a web address.
    file = memoryview(source) if isinstance(source, bytes) else source.resolve()
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as stack:
            groups = xarray.open_groups(
                file, engine="netcdf4", create_default_indexes=False, cache=False, **_AS_STORED
            )
            yield {path: stack.enter_context(group) for path, group in groups.items()}
    except (ReadError, MemoryError):
        raise
    except Exception as why:  # damage surfaces as many types
        cause = getattr(why, "strerror", None) or why
        raise ReadError(f"not a readable netCDF file ({cause}).") from None


def _check_file(root: Any, magic: bytes, source: Path | bytes) -> None:
    if "network_pypsa_version" in root.attrs or "buses_i" in root.dims:
        raise ReadError(IS_NETWORK)
    if "PYTABLES_FORMAT_VERSION" in root.attrs:
        raise ReadError("is an HDF5 file of pandas, not netCDF. Load it with pandas.read_hdf.")
    if not magic.startswith(b"CDF"):
        return
    # Past the end of a netCDF 3 file the library reads zeros, so count what its header declares.
    needed = 32 + sum(8 + _padded(name) for name in root.dims)
    for owner in (root, *root.variables.values()):
        needed += sum(12 + _padded(name) + _padded(value) for name, value in owner.attrs.items())
    for name, one in root.variables.items():
        needed += (28 if magic.startswith(_MAGIC[0]) else 32) + _padded(name) + 4 * one.ndim
        needed += one.nbytes
    if (size := len(source) if isinstance(source, bytes) else source.stat().st_size) < needed:
        raise ReadError(f"is cut off: it has {size:,} bytes, but declares at least {needed:,}.")


def _padded(value: Any) -> int:
    size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
    return size + -size % 4


def _decoded(stored: dict[str, Any]) -> dict[str, Any]:
    """The groups unpacked, each with the coordinates that it shares with those above it."""
    xarray, groups = require("xarray", "netcdf"), dict[str, Any]()
    for path, group in stored.items():
        for name, one in group.variables.items():
            if name in one.dims:  # it is loaded at once
                limits.check_shape(one.size, 1)
            if one.dtype.kind not in "iuf":  # xarray would unpack even text
                one.attrs = {k: v for k, v in one.attrs.items() if k not in _PACKING}
        group = xarray.decode_cf(group, decode_times=False, decode_timedelta=False)
        bounds = [str(one.attrs.get("bounds")) for one in group.variables.values()]
        group = group.drop_vars(bounds, errors="ignore")
        group = group.set_coords([n for n in group.data_vars if dimensions.tells_time(group[n])])
        for above in (groups[str(parent)] for parent in PurePosixPath(path).parents):
            shared = {
                name: one.variable
                for name, one in above.coords.items()
                if one.ndim and name not in group and one.sizes.items() <= group.sizes.items()
            }
            group = group.assign_coords(shared)
        groups[path] = group
    return groups


def _full(path: str, name: str) -> str:
    return f"{path}/{name}".lstrip("/")


def _series_names(group: Any, dims: tuple[str, ...]) -> list[str]:
    """The variables of numbers over time. Dates are none, nor are the codes of an enum."""
    return [
        name
        for name, one in group.data_vars.items()
        if set(dims) <= set(one.dims) and one.dtype.kind in "biuf" and one.size
        if not dimensions.holds_dates(one) and not np.dtype(one.encoding.get("dtype")).metadata
    ]


def _labels(group: Any, clock: str | None, dims: tuple[str, ...]) -> dict[str, list[str]]:
    """The text beside undated rows, which may tell the series of a long table apart."""
    if clock is not None and dimensions.holds_dates(group[clock]) and clock in dims:
        return {}
    return {
        name: list(map(datasets.label, one.values))
        for name, one in group.data_vars.items()
        if one.dims == dims and one.ndim == 1 and one.dtype.kind in "OSUT"
    }


def _prepared(
    group: Any,
    stored: Any,
    path: str,
    series: list[str],
    clock: str | None,
    dims: tuple[str, ...],
    notes: list[str],
) -> Any:
    """The group's series under their full names, over one dimension of time."""
    gaps = {name: _is_invalid(stored[name]) for name in series}
    data = group[series].assign({n: group[n].astype(np.float64).where(~gaps[n]) for n in series})
    for name in series:
        if _VERSION in data[name].dims and _VERSION not in dims:
            first = data[name].notnull().argmax(_VERSION)
            data[name] = data[name].isel({_VERSION: first}).drop_vars(_VERSION, errors="ignore")
            if group.sizes[_VERSION] > 1:
                notes.append(_MERGED)
    data = data.drop_vars([name for name, one in data.coords.items() if set(dims) & set(one.dims)])
    data = data.stack({_STEPS: dims}, create_index=False)
    data = data.rename({name: _full(path, name) for name in series})
    if clock is None:
        return data
    times = dimensions.decoded_times(group[clock], _is_invalid(stored.get(clock, group[clock])))
    return data.assign_coords({_CLOCK: (_STEPS, times.ravel())})


def _is_invalid(stored: Any) -> np.ndarray:
    """Where a value was never written or is out of range, both of which xarray lets through."""
    raw, attrs = stored.to_numpy(), stored.attrs
    if raw.dtype.kind == "O" and stored.dtype.kind in "iuf":
        raise ReadError(f"{stored.name!r} holds lists of unequal length. Save the file without it.")
    if "_Unsigned" in attrs or raw.dtype.kind not in "iuf":
        return np.zeros(raw.shape, dtype=bool)
    unwritten = require("netCDF4", "netcdf").default_fillvals[raw.dtype.str[1:]]
    bad = raw == raw.dtype.type(attrs.get("_FillValue", unwritten))
    ends = np.ravel(attrs.get("valid_range", ())).tolist()
    ends = ends if len(ends) == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
    for end, beyond in zip(ends, (np.less, np.greater), strict=True):
        # A limit that the stored type cannot hold is meant for the unpacked values.
        if isinstance(end, int | float | np.number) and np.asarray(end).astype(raw.dtype) == end:
            bad |= beyond(raw, end)
    return bad


def _side_by_side(frames: dict[str, pd.DataFrame], main: str) -> pd.DataFrame:
    index = frames[main].index
    for path, frame in frames.items():
        is_counted = isinstance(frame.index, pd.RangeIndex) and len(frame) == len(index)
        if not (is_counted or frame.index.equals(index)):
            spans = (
                f"{name!r} has {counted(len(one), 'step')} from {one[0]} to {one[-1]}"
                for name, one in ((main, index), (path, frame.index))
            )
            raise ReadError(
                f"the groups must cover the same times, but {', and '.join(spans)}. Open one with "
                f"xarray.open_dataset(file, group={main!r}), and save or pass that."
            )
    return pd.concat([frame.set_axis(index) for frame in frames.values()], axis=1)
