"""xarray variables as JSON values and back, so that a table can carry them, and store them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blendjax._support.output import require

EPOCH = "1970-01-01"


def holds_cftime(values: np.ndarray) -> bool:
    return values.dtype == object and values.size > 0 and hasattr(values.flat[0], "calendar")


def cftime_counts(values: np.ndarray, unit: str) -> np.ndarray:
    """How many of this unit each date lies after `EPOCH`, in its own calendar."""
    counts = require("cftime", "netcdf").date2num(values, f"{unit} since {EPOCH}")
    return np.round(counts).astype(np.int64)


def encode_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(name): value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in attrs.items()
    }


def encode(variable: Any) -> dict[str, Any]:
    values = np.asarray(variable.values)
    stored: dict[str, Any] = {
        "dims": list(map(str, variable.dims)),
        "shape": values.shape,
        "dtype": values.dtype.str,
        "attrs": encode_attrs(variable.attrs),
    }
    if holds_cftime(values):
        stored["calendar"] = values.flat[0].calendar
        values = cftime_counts(values, "microseconds")
    elif values.dtype.kind in "mM":
        values = values.astype(np.int64)
    elif values.dtype.kind == "S":
        values = np.char.decode(values, "latin-1")
    return stored | {"values": values.ravel().tolist()}


def decode(stored: dict[str, Any]) -> tuple[list[str], np.ndarray, dict[str, Any]]:
    """The dimensions, values and attributes from which xarray makes the variable again."""
    values, dtype = stored["values"], np.dtype(stored["dtype"])
    if "calendar" in stored:
        cftime = require("cftime", "netcdf")
        values = cftime.num2date(values, f"microseconds since {EPOCH}", stored["calendar"])
    elif dtype.kind == "S":
        values = [text.encode("latin-1") for text in values]
    elif dtype.kind in "OT":
        values = np.fromiter(values, object)
    return stored["dims"], np.array(values, dtype).reshape(stored["shape"]), stored["attrs"]
