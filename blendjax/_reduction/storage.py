"""The stored form of a reduction: a JSON file, plain arrays, and CSV tables for people."""

import datetime
import json
import zoneinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.metrics import column_errors
from blendjax._reduction.periods import Layout, time_of
from blendjax._reduction.seasons import CALENDAR_LEVELS
from blendjax._reduction.series import MAPPED_BYTES
from blendjax._reduction.state import ReductionState, representatives_frame
from blendjax._reduction.storage_checks import check_arrays, check_description, usable_attrs
from blendjax._support.manifest import check_whole, checksum
from blendjax._support.output import PathLike, write_csv

FORMAT, VERSION = "blendjax-reduction", 2
TABLE_LIMIT = 20_000_000  # values of the input, above which weights.csv and errors.csv are left out

_ARRAYS = ("weights", "distances", "sets")
_OPTIONAL_ARRAYS = ("indices", "segments", "pick_distances", "_labels", "_forced")
_PLAIN = ("method", "kind", "step_hours", "seconds", "_keep_means")
_ATTRS = ("step_hours", "year", "data", "calendar", "xarray", "weightings", "in_row_order")
_OWN_COLUMNS = ("representative", "period", "start", "total", "set")  # of the CSV tables
_LAYOUT = ("rows", "lengths", "offsets", "groups")


def write(folder: Path, state: ReductionState) -> None:
    original, layout, curve = state.original, state._layout, state._curve
    named = {name.lstrip("_"): getattr(state, name) for name in _ARRAYS + _OPTIONAL_ARRAYS}
    arrays = {name: array for name, array in named.items() if array is not None}
    arrays |= {f"period_{name}": getattr(layout, name) for name in _LAYOUT}
    arrays |= {"scales": state.scales.to_numpy(), "representatives": state._cube}
    time, timestamps = _describe_time(time_of(original.index))
    if timestamps is not None:
        arrays["time"] = timestamps
    # Version 1 is written whenever it can hold the reduction, so that older releases open it.
    if newer := bool(state._calendar) or state._keep_duration_curves:
        arrays |= {f"period_{name}": labels for name, labels in state._calendar.items()}
        arrays["period_sets"] = state._period_sets
    else:
        arrays["group_sets"] = state._period_sets[np.unique(layout.groups, return_index=True)[1]]
    description = {
        "format": FORMAT,
        "format_version": VERSION if newer else 1,
        **({"keep_duration_curves": state._keep_duration_curves} if newer else {}),
        **{name.lstrip("_"): getattr(state, name) for name in _PLAIN},
        "period": layout.period,
        "notes": state.notes,
        "columns": list(original.columns),
        "attrs": {name: original.attrs[name] for name in _ATTRS if name in original.attrs},
        "index_names": list(original.index.names),
        "time": time,
        "groups": state.groups.to_dict("list"),
        "curve": None if curve is None else curve.reset_index().to_dict("list"),
    }
    np.savez(folder / "reduction.npz", **arrays)
    np.save(folder / "original.npy", original.to_numpy(), allow_pickle=False)
    description["sha256"] = {name: checksum(folder / name) for name in _checked(folder)}
    text = json.dumps(description, indent=1, ensure_ascii=False, default=str)
    (folder / "reduction.json").write_text(text + "\n", encoding="utf-8")


def _is_large(folder: Path) -> bool:
    return (folder / "original.npy").stat().st_size > MAPPED_BYTES


def _checked(folder: Path) -> tuple[str, ...]:
    """The files with a checksum. A large original is read only when it is used."""
    return ("reduction.npz",) if _is_large(folder) else ("reduction.npz", "original.npy")


def _describe_time(time: pd.Index) -> tuple[dict[str, Any], np.ndarray | None]:
    if isinstance(time, pd.RangeIndex):
        return {"range": [time.start, time.stop, time.step]}, None
    if not isinstance(time, pd.DatetimeIndex) or time.tz is None:
        return {}, time.to_numpy()
    timestamps = time.tz_convert(None).to_numpy()
    if (offset := time.tz.utcoffset(None)) is not None:
        return {"utc_offset": offset.total_seconds()}, timestamps
    # A zone from dateutil has no name, only the file it came from.
    name = str(getattr(time.tz, "_filename", time.tz)).rpartition("zoneinfo/")[2]
    if name in zoneinfo.available_timezones():
        return {"zone": name}, timestamps
    return {"utc_offset": time[0].utcoffset().total_seconds()}, timestamps


def read(folder: PathLike) -> dict[str, Any]:
    """The fields of the stored reduction."""
    path = Path(folder)
    path = path.parent if path.name == "reduction.json" else path
    check_whole(path)
    if not (path / "reduction.json").is_file():
        raise ValueError(f"{folder} is not a saved reduction: it has no reduction.json")
    try:
        description = json.loads((path / "reduction.json").read_text(encoding="utf-8"))
        found = description["format"], description["format_version"]
        if found[0] == FORMAT and found[1] in range(1, VERSION + 1):
            return _read_fields(path, description)
    except MemoryError:
        raise
    except Exception as error:  # NumPy's and zipfile's parsers raise many kinds
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"the reduction in {folder} is damaged: {cause}") from error
    raise ValueError(
        f"{folder} holds version {found[1]} of the format {found[0]!r}, and this blendjax reads "
        f"up to version {VERSION} of {FORMAT!r}; a newer blendjax may read it"
    )


def _read_fields(path: Path, description: dict[str, Any]) -> dict[str, Any]:
    check_description(description)
    with (path / "reduction.npz").open("rb") as file:
        arrays = dict(np.load(file, allow_pickle=False))
    large = _is_large(path)
    values = np.load(path / "original.npy", mmap_mode="r" if large else None, allow_pickle=False)
    layout = Layout(description["period"], *(arrays[f"period_{name}"] for name in _LAYOUT))
    check_arrays(arrays, layout)
    columns, curve = pd.Index(description["columns"]), description["curve"]
    k = len(arrays["sets"])
    newer = description["format_version"] > 1
    period_sets = arrays["period_sets"] if newer else arrays["group_sets"][layout.groups]
    calendar = {
        name: arrays[key] for name in CALENDAR_LEVELS if (key := f"period_{name}") in arrays
    }
    for name, shape, expected in (
        *((name, x.shape, (len(layout),)) for name, x in {"sets": period_sets, **calendar}.items()),
        ("the original", values.shape, (int(layout.lengths.sum()), len(columns))),
        ("weights", arrays["weights"].shape, (len(layout), k)),
        ("representatives", arrays["representatives"].shape, (k, layout.period, len(columns))),
    ):
        if shape != expected:
            raise ValueError(f"the shape of {name} is {shape}, not {expected}")
    if not large and not np.isfinite(values).all():  # a large one is read only when it is used
        raise ValueError("original.npy holds NaN or infinity")
    sums = description.get("sha256", {})
    for name in _checked(path):
        if name in sums and sums[name] != checksum(path / name):
            raise ValueError(f"{name} is not the one that was saved with reduction.json")
    groups = pd.DataFrame(description["groups"], index=pd.RangeIndex(layout.groups.max() + 1))
    index = _restore_time(description["time"], arrays)
    if outer := len(description["index_names"]) - 1:
        labels = groups.iloc[np.repeat(layout.groups, layout.lengths)]
        index = pd.MultiIndex.from_arrays([*(labels.iloc[:, n] for n in range(outer)), index])
    index = index.set_names(description["index_names"])
    original = pd.DataFrame(values, index, columns, copy=False)
    original.attrs.update(usable_attrs(description["attrs"], path / "reduction.json"))
    return {
        **{name: description[name.lstrip("_")] for name in _PLAIN},
        **{name: arrays[name.lstrip("_")] for name in _ARRAYS},
        **{name: arrays.get(name.lstrip("_")) for name in _OPTIONAL_ARRAYS},
        "original": original,
        "representatives": representatives_frame(arrays["representatives"], columns),
        "scales": pd.Series(arrays["scales"], columns),
        "groups": groups,
        "notes": tuple(description["notes"]),
        "_layout": layout,
        "_period_sets": period_sets,
        "_calendar": calendar,
        "_keep_duration_curves": newer and description["keep_duration_curves"] is True,
        "_curve": None if curve is None else pd.DataFrame(curve).set_index("k"),
    }


def _restore_time(time: dict[str, Any], arrays: dict[str, np.ndarray]) -> pd.Index:
    if "range" in time:
        return pd.RangeIndex(*time["range"])
    index = pd.Index(arrays["time"])
    if "zone" in time:
        return index.tz_localize("UTC").tz_convert(time["zone"])
    if "utc_offset" in time:
        zone = datetime.timezone(datetime.timedelta(seconds=time["utc_offset"]))
        return index.tz_localize("UTC").tz_convert(zone)
    return index


def write_tables(folder: Path, state: ReductionState) -> None:
    """The CSV files, which are for people and other programs and are never read back."""
    periods = state.periods
    groups = state.groups.iloc[periods["group"]].set_axis(periods.index)
    groups = groups.rename(columns={name: f"group_{name}" for name in _OWN_COLUMNS})
    where = pd.concat([groups, periods[["start"]]], axis=1)
    overview = pd.DataFrame({"total": state.totals}).rename_axis("representative")
    if state.indices is not None:
        origins = where.iloc[state.indices].reset_index().set_axis(overview.index)
        overview = pd.concat([origins, overview], axis=1)
    if state.sets.any():
        overview = overview.assign(set=state.sets, **state._calendar_of_representatives)
    representatives = state.representatives
    if state.segments is not None:
        lengths = state.segments.ravel()
        representatives = representatives.iloc[lengths.cumsum() - lengths].copy()
        representatives.insert(0, "steps", lengths, allow_duplicates=True)
    write_csv(representatives, folder / "representatives.csv", index=True)
    write_csv(overview, folder / "totals.csv", index=True)
    if state.original.size <= TABLE_LIMIT:
        weights = pd.DataFrame(state.weights, periods.index)
        write_csv(pd.concat([where, weights], axis=1), folder / "weights.csv", index=True)
        write_csv(column_errors(state), folder / "errors.csv", index=True)
