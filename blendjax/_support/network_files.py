"""Telling a stored PyPSA network from other files, and reading it without PyPSA's messages."""

import contextlib
import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blendjax._support.guard import protect
from blendjax._support.output import PathLike, require

_WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".nc", ".nc4", ".h5", ".hdf5", ".hdf", *_WORKBOOKS)
# For each format, the method of `Network` that reads it, and the module which that needs.
_READERS = {
    "csv": ("import_from_csv_folder", "pypsa"),
    "netcdf": ("import_from_netcdf", "pypsa"),
    "hdf5": ("import_from_hdf5", "tables"),
    "excel": ("import_from_excel", "python_calamine"),
}
_BESIDE_BUSES = {"network", "snapshots", "generators", "loads"}


def holds_network(path: PathLike) -> bool:
    """Whether this is a network as a CSV folder, or in netCDF, HDF5 or Excel. Needs no PyPSA."""
    try:
        return _format(Path(path)) is not None
    except ValueError:  # the reader of series says what is wrong with the file
        return False


def read_network(path: PathLike) -> Any:
    """The `pypsa.Network` in a file or a CSV folder, which no save will then replace."""
    path = Path(path)
    if not path.exists():
        raise ValueError(f"{path}: no such file")
    pypsa = require("pypsa", "pypsa")
    if (found := _format(path)) is None:
        raise ValueError(f"{path} is no PyPSA network: it has no buses")
    method, module = _READERS[found]
    with quietly():
        require(module, "pypsa")
        network = pypsa.Network()
        try:
            getattr(network, method)(path.absolute())  # which is never taken for a web address
        except Exception as error:  # PyPSA passes on whatever its readers raise
            raise ValueError(f"PyPSA cannot read {path} as a network: {error}") from error
    if network.buses.empty:
        raise ValueError(f"{path} is no PyPSA network: it has no buses")
    protect(path)
    return network


def write_network(network: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with quietly():
        network.export_to_netcdf(path)


def _format(path: Path) -> str | None:
    if not path.is_file() or path.suffix.lower() not in SUFFIXES:
        return "csv" if (path / "buses.csv").is_file() else None
    try:
        return _workbook_format(path) if path.suffix.lower() in _WORKBOOKS else _binary_format(path)
    except (OSError, RuntimeError, UnicodeError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"PyPSA cannot read {path} as a network: {cause}") from error


def _workbook_format(path: Path) -> str | None:
    # Only the list of sheets: a library would load all text of a large workbook of series.
    with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as listed:
        text = listed.read(2**20).decode(errors="replace")
    sheets = set(re.findall(r'<(?:\w+:)?sheet [^<>]*?\bname="(\w+)"', text))
    return "excel" if "buses" in sheets and sheets & _BESIDE_BUSES else None


def _binary_format(path: Path) -> str | None:
    try:
        netcdf = require("netCDF4", "netcdf")
    except ImportError as error:
        raise ImportError(f"{error}, or for a PyPSA network 'blendjax[pypsa]'") from error
    # netCDF opens HDF5 too, with a warning for each table whose type it does not know.
    with warnings.catch_warnings(action="ignore"), netcdf.Dataset(path.absolute()) as file:
        if "network_pypsa_version" in file.ncattrs() or "buses_i" in file.dimensions:
            return "netcdf"
        return "hdf5" if {"network", "buses"} <= file.groups.keys() else None


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence both libraries' logs and deprecations, and stop PyPSA's look for updates."""
    pypsa = require("pypsa", "pypsa")
    loggers = [logging.getLogger(name) for name in ("pypsa", "linopy")]
    levels = [logger.level for logger in loggers]
    # A new Network calls `logging.basicConfig`, which does nothing if there is a handler.
    handler = logging.NullHandler()
    try:
        logging.root.addHandler(handler)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        offline = pypsa.option_context("general.allow_network_requests", False)
        with offline, warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.filterwarnings("ignore", module="(pypsa|linopy|xarray)")
            yield
    finally:
        logging.root.removeHandler(handler)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
