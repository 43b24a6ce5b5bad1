"""Refusing a stored reduction that is damaged, before any of it is used."""

import contextlib
import json
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from blendjax._reading.tables.coordinates import decode
from blendjax._reduction.options import KINDS
from blendjax._reduction.periods import Layout

_LARGE = 1e154  # its square overflows


def check_description(description: dict[str, Any]) -> None:
    def all_are(items: Any, *types: type) -> bool:
        return isinstance(items, list) and all(type(item) in types for item in items)

    hours, curve, columns = (description[key] for key in ("step_hours", "curve", "columns"))
    valid = {
        "method": isinstance(description["method"], str),
        "kind": description["kind"] in KINDS,
        "step_hours": hours is None or (all_are([hours], int, float) and hours > 0),
        "period": type(description["period"]) is int,
        "seconds": all_are(list(description["seconds"].values()), int, float),
        "notes": all_are(description["notes"], str),
        "columns": all_are(columns, str) and len(set(columns)) == len(columns),
        "curve": curve is None or all(all_are(column, int, float) for column in curve.values()),
    }
    for key, is_valid in valid.items():
        if not is_valid:
            raise ValueError(f"{key!r} in reduction.json cannot be {description[key]!r}")


def usable_attrs(attrs: dict[str, Any], file: Path) -> dict[str, Any]:
    """Damaged xarray coordinates are left out with a warning, as no number depends on them."""
    with contextlib.suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
        if "xarray" not in attrs or _is_whole(attrs["xarray"]):
            return attrs
    warnings.warn(f"{file}: the xarray coordinates are damaged, and are left out", stacklevel=5)
    return {name: value for name, value in attrs.items() if name != "xarray"}


def _is_whole(text: str) -> bool:
    """Whether the description of an xarray input has all its parts, in shapes that agree."""
    found = json.loads(text)
    time, sizes, series = found["time"], found["sizes"], found["series"]
    others = {**found["static"], **found["along_time"]}
    for one in others.values():
        if "calendar" not in one:  # that would need cftime, which is optional
            decode(one)
    return (
        time in sizes
        and all(type(size) is int for size in sizes.values())
        and bool(series)
        and all(
            isinstance(one["attrs"], dict) for one in (found, *series.values(), *others.values())
        )
        and all(
            one["dims"].count(time) == 1
            and all(isinstance(name, str) for name in one["columns"])
            and len(one["columns"]) == math.prod(sizes[d] for d in one["dims"] if d != time)
            for one in series.values()
        )
        and all(one["shape"] == [sizes[dim] for dim in one["dims"]] for one in others.values())
        and all(one["dims"] == [time] for one in found["along_time"].values())
        and set(found["coords"]).union(*found["stacked"].values()) <= found["static"].keys()
        and isinstance(found["is_array"], bool)
        and not isinstance(found["name"], dict)
    )


def check_arrays(arrays: dict[str, np.ndarray], layout: Layout) -> None:
    """Each array that is there has its type, its shape and its range."""
    count, k, period = len(layout), len(arrays["sets"]), layout.period

    def counts(name: str, size: int, low: int, high: int) -> bool:
        x = arrays[name]
        return x.dtype.kind in "iu" and len(x) == size and bool(((x >= low) & (x < high)).all())

    def is_finite(name: str) -> bool:
        return arrays[name].dtype.kind in "iuf" and bool(np.isfinite(arrays[name]).all())

    lengths = layout.lengths
    rules = {
        "period_lengths": lambda name: counts(name, count, 1, period + 1),
        "period_rows": lambda name: (
            counts(name, count, 0, count * period)
            and np.array_equal(layout.rows, lengths.cumsum() - lengths)
        ),
        "period_offsets": lambda name: (
            counts(name, count, 0, period) and (layout.offsets + lengths <= period).all()
        ),
        **dict.fromkeys(("period_groups", "period_sets"), lambda x: counts(x, count, 0, count)),
        "group_sets": lambda name: counts(name, layout.groups.max() + 1, 0, count),
        "sets": lambda name: counts(name, k, 0, count),
        "indices": lambda name: counts(name, k, 0, count),
        "labels": lambda name: counts(name, count, -1, k),
        "segments": lambda name: (
            counts(name, k, 0, period + 1) and (arrays[name].sum(axis=1) == period).all()
        ),
        "forced": lambda name: arrays[name].dtype == bool and len(arrays[name]) == k,
        **dict.fromkeys(("representatives", "scales"), is_finite),
        **dict.fromkeys(
            ("weights", "distances"), lambda x: is_finite(x) and arrays[x].max() < _LARGE
        ),
    }
    for name, holds in rules.items():
        if name in arrays and not holds(name):
            raise ValueError(f"{name!r} in reduction.npz holds values that it cannot have")
