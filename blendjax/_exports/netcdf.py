"""The representatives and the reconstruction as netCDF files, for `--export netcdf`."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from blendjax._reading.tables.datasets import from_xarray
from blendjax._reduction.reduction import Reduction
from blendjax._support.network_files import holds_network
from blendjax._support.output import PathLike, require, staged_folder

_VALID_NAME = re.compile(r"\w[^/\x00-\x1f\x7f]{0,60}(?<! )")


def write_netcdf(reduction: Reduction, source: PathLike, folder: PathLike) -> None:
    """Write both files, with the dimensions and coordinates of `source` if that is netCDF."""
    require("netCDF4", "netcdf")
    original = reduction.original.copy(deep=False)
    original.attrs = original.attrs | _description(Path(source))
    reduction = replace(reduction, original=original)
    representatives = reduction.to_xarray()
    files = {
        "representatives": representatives,
        "reconstruction": reduction.expand(representatives),
    }
    with staged_folder(folder) as staged:
        for stem, data in files.items():
            _writable(data).to_netcdf(staged / f"{stem}.nc", engine="netcdf4")


def _description(path: Path) -> dict[str, Any]:
    xarray = require("xarray", "netcdf")
    if not path.is_file() or holds_network(path):
        return {}
    # What only the file's reader understands, such as forecast steps, gets a variable a series.
    with contextlib.suppress(ValueError, OSError), xarray.open_dataset(path.resolve()) as data:
        return {"xarray": from_xarray(data).attrs["xarray"]}
    return {}


def _writable(data: Any) -> Any:
    """netCDF has no index of several levels, no time zones, and rules for a variable's name."""
    indexes = data.indexes
    data = data.reset_index([d for d in data.dims if isinstance(indexes.get(d), pd.MultiIndex)])
    for name, one in data.coords.items():
        values = one.to_index() if one.ndim == 1 else None
        if isinstance(values, pd.DatetimeIndex) and values.tz is not None:
            data = data.assign_coords({name: (one.dims, values.tz_convert(None))})
    if all(_VALID_NAME.fullmatch(name) for name in data.data_vars):
        return data
    if len({one.dims for one in data.data_vars.values()}) > 1:
        return data
    return data.to_dataarray("series").to_dataset(name="value")
