"""Calliope's table of representative days."""

import json

import numpy as np
import pandas as pd

from blendjax._exports.common import assignment, step_hours, warn
from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import listing
from blendjax._support.output import PathLike, staged_folder, write_csv

_OVERRIDE = """\
# Add this file to the `import` list of the model, and run the scenario `representative_days`.
overrides:
  representative_days:
    config.init:
      time_cluster: cluster_days
      date_format: {date_format}  # of cluster_days.csv, and of any table of dates in the model
      math_paths.cluster_days: cluster_days_math.yaml
      # This replaces the model's list: add its entries here.
      extra_math: [storage_inter_cluster, cluster_days]
    data_tables.cluster_days:
      table: cluster_days.csv  # from the folder of the model's main file
      rows: datesteps
      add_dims: {{inputs: cluster_days}}
"""
_MATH = """\
# Declared as dates, the days are read by `date_format`, not by the model's `datetime_format`.
lookups:
  cluster_days:
    description: The day that represents each day.
    dtype: date
    resample_method: first
"""


def to_calliope(
    reduction: Reduction, folder: PathLike | None = None, *, date_format: str = "ISO8601"
) -> pd.DataFrame:
    """Export to Calliope: each date with the date that represents it.

    Calliope looks those dates up in its own data, so it takes only Dirac weights on real,
    unchanged days.

    Args:
        reduction: A reduction to calendar days.
        folder: Gets `cluster_days.csv` and the two YAML files that load it.
        date_format: The `strftime` format of the dates, which the override sets for the whole
            model. Needed only if the model has tables of its own over `datesteps`.

    Returns:
        The columns `datesteps` and `cluster`, as text.

    Raises:
        ValueError: If Calliope cannot take the reduction, or the format loses a part of the date.

    Example:
        >>> import blendjax, pandas as pd
        >>> days = pd.date_range("2030-01-01", periods=3)
        >>> frame = pd.DataFrame({"load": [3.0, 1.0, 3.0]}, days)
        >>> reduction = blendjax.Reduction.from_weights(frame, [0, 1, 0], indices=[0, 1], period=1)
        >>> blendjax.to_calliope(reduction)["cluster"].tolist()
        ['2030-01-01', '2030-01-02', '2030-01-01']

    ## Loading it

    Put `cluster_days.csv`, `cluster_days.yaml` and `cluster_days_math.yaml` beside the model's main
    file, add `cluster_days.yaml` to its `import` list, and run the scenario `representative_days`.
    That sets `extra_math` to `storage_inter_cluster`, which links storage across days, and
    `cluster_days`, which declares the days as dates; add any math of your own to that list. The
    model may have any `datetime_format`.

    ## Limits

    Days must start at midnight, and k-means, `segments`, `block`, `keep_duration_curves` and
    `keep_means` are refused. If "netload" scaled a column to its mean, Calliope gets the unscaled
    days, with a warning. Local times are put on the clock of their first timestamp for the whole
    year, with a warning.
    """
    days = _days(reduction)
    chosen = assignment(reduction)
    problems = []
    scaled: list[str] = []
    if chosen is None:
        problems.append('it cannot take blends: use weights="dirac" (--weights dirac)')
    if reduction.indices is None:
        problems.append(
            'it takes real days, not averages: use method "hull", "kmedoids" or "hierarchical"'
        )
    elif not reduction.verbatim and not (scaled := _scaled_by_netload(reduction)):
        problems.append(
            "it takes whole days as they are in its own data: no segments, kept means or "
            "duration curves, or incomplete day among the representatives"
        )
    if (reduction._weightings != 1).any():
        problems.append("it counts all days alike, and the network's snapshot weightings differ")
    if problems or chosen is None or reduction.indices is None:
        raise ValueError(f"cannot export to Calliope: {'; and '.join(problems)}")
    if scaled:
        warn(f"Calliope takes the days from its own data, so {listing(scaled, 4)} loses its mean")
    if (short := reduction.shares < 1).any():
        warn(f"Calliope will count the incomplete {' and '.join(days[short])} as a whole day")
    days = _formatted(days, date_format)
    table = pd.DataFrame({"datesteps": days, "cluster": days[reduction.indices[chosen]]})
    if folder is not None:
        with staged_folder(folder) as staged:
            write_csv(table, staged / "cluster_days.csv")
            override = _OVERRIDE.format(date_format=json.dumps(date_format))
            (staged / "cluster_days.yaml").write_text(override, encoding="utf-8")
            (staged / "cluster_days_math.yaml").write_text(_MATH, encoding="utf-8")
    return table


def _formatted(days: pd.Index, date_format: str) -> pd.Index:
    if date_format == "ISO8601":
        return days
    dates = pd.DatetimeIndex(days)
    texts = dates.strftime(date_format)
    if (pd.to_datetime(texts, format=date_format, errors="coerce") != dates).any():
        raise ValueError(f"date_format={date_format!r} must hold the year, the month and the day")
    return texts


def _scaled_by_netload(reduction: Reduction) -> list[str]:
    """The columns scaled to their means, if nothing else differs. Netload does that unasked."""
    named, indices = reduction._keep_means, reduction.indices
    if reduction.method != "netload" or not isinstance(named, list) or indices is None:
        return []
    if reduction.segments is not None or (reduction.shares[indices] < 1).any():
        return []
    return [] if reduction._keep_duration_curves else named


def _days(reduction: Reduction) -> pd.Index:
    """The date of each period, which must be a calendar day."""
    if not isinstance(reduction.time, pd.DatetimeIndex):
        raise ValueError("cannot export to Calliope: it picks days by date; add time stamps")
    hours = reduction.period * step_hours(reduction)
    if not np.isclose(hours, 24):
        raise ValueError(
            f"cannot export to Calliope: it takes days, and these periods last {hours:g} h; "
            'use period="1D" (--period 1D)'
        )
    periods = reduction.periods
    starts = _at_fixed_offset(pd.DatetimeIndex(periods["start"]))
    starts -= pd.to_timedelta(periods["offset"].to_numpy() * step_hours(reduction), unit="h")
    starts = starts.round("s")
    # A timestamp within a step of midnight is still the first of its day.
    late = starts - starts.normalize() >= pd.Timedelta(hours=step_hours(reduction))
    if late.any():
        raise ValueError(
            "cannot export to Calliope: its days start at midnight, but a period starts at "
            f"{starts[late][0]}; start the periods at midnight with start= (--start)"
        )
    days = starts.strftime("%Y-%m-%d")
    if days.has_duplicates:
        raise ValueError(
            f"cannot export to Calliope: {days[days.duplicated()][0]} occurs in several "
            "scenarios, and a model has one calendar; reduce each scenario by itself"
        )
    return days


def _at_fixed_offset(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Naive times at the UTC offset of the first, since Calliope's days all have 24 hours."""
    local = times.tz_localize(None)
    steady = pd.DatetimeIndex(local[0] + (times - times[0]))
    if (steady != local).any():
        warn(
            f"the clock changes, so the days are those of UTC{times[0]:%z} all year; the model's "
            "own series must keep that clock too"
        )
    return steady
