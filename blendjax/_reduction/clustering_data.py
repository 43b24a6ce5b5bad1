"""Line 1 of Algorithm 1: a series cut into periods, scaled, and split into sets."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reading.cells.values import key
from blendjax._reading.options import as_names
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.forcing import forced_periods
from blendjax._reduction.options import Options
from blendjax._reduction.periods import Layout, cut, group_edges, layout_notes, step_length
from blendjax._reduction.scaling import Scaling, column_position, scaled_points
from blendjax._support.durations import period_steps
from blendjax._support.progress import Progress


@dataclass(frozen=True, eq=False)
class ClusteringData:
    """A series that is ready to be reduced at any k.

    Attributes:
        step: The length of a time step, if it is known.
        groups: A row for each year or scenario.
        group_sets: The set that each group belongs to.
        sets: The periods of each set, which gets its own k representatives. One without `per`.
        keep_means: The option as it is stored: a flag, or column names.
    """

    series: pd.DataFrame
    step: pd.Timedelta | None
    layout: Layout
    scaling: Scaling
    groups: pd.DataFrame
    group_sets: np.ndarray
    sets: tuple[Candidates, ...]
    keep_means: bool | list[str]
    notes: list[str]
    options: Options


def collect(series: pd.DataFrame, options: Options, progress: Progress) -> ClusteringData:
    """Cut and scale the series, and look up the periods and columns that the options name."""
    step, levels = step_length(series, options.step), _levels(options.per, series)
    edges, groups = group_edges(series.index, by_year="year" in levels)
    layout = cut(series.index, edges, period_steps(options.period, step), options.start)
    if (segments := options.segments or 0) > layout.period:
        raise ValueError(f"segments={segments}, but a period has only {layout.period} steps")
    notes = layout_notes(series.index, layout)

    # A level with the same label in every row does not split the periods.
    shared = {*series.attrs.get("levels", {}).values(), *({"year"} & series.attrs.keys())}
    group_sets = _sets_of(groups, [name for name in levels if name in groups or name not in shared])
    if (per := as_names(options.per)) and not group_sets.any():
        notes.append(f"per={', '.join(per)} makes one set: all steps share its value")
    members = [np.flatnonzero(group_sets[layout.groups] == n) for n in range(group_sets.max() + 1)]

    forced = forced_periods(options.force, series, layout, members)
    is_flag = isinstance(options.keep_means, bool | np.bool_)
    keep_means = bool(options.keep_means) if is_flag else as_names(options.keep_means) or []
    mean_columns = _mean_columns(keep_means, series.columns)
    demand, supply = _demand_and_supply(options, series.columns)
    points = scaled_points(
        series, layout, options.may_shift, options.scale, options.column_weights, options.dtype
    )
    sets = tuple(
        Candidates(points.only(numbers), rows, mean_columns, options, progress, demand, supply)
        for numbers, rows in zip(members, forced, strict=True)
    )
    return ClusteringData(
        series, step, layout, points.scaling, groups, group_sets, sets, keep_means, notes, options
    )


def _levels(per: str | Iterable[str] | None, series: pd.DataFrame) -> list[str]:
    """The index levels that `per` means. It may name them as the file did, in any case."""
    own = [str(name) for name in series.index.names[:-1]]
    known = {"year": "year", **series.attrs.get("levels", {}), **{name: name for name in own}}
    alike = {key(name): level for name, level in known.items()}
    levels = []
    for entry in as_names(per) or ():
        for name in [entry] if entry in known else entry.split(","):
            levels.append(known.get(name) or alike.get(key(name), name))
    return list(dict.fromkeys(levels))


def _sets_of(groups: pd.DataFrame, levels: list[str]) -> np.ndarray:
    """Number the groups so that those which agree in `levels` share a set."""
    for level in levels:
        if level not in groups.columns:
            known = " and ".join(map(repr, groups.columns))
            has = f"is grouped by {known}" if known else "has no years or scenarios of that name"
            raise ValueError(f"per={level!r}, but the series {has}")
    if not levels:
        return np.zeros(len(groups), dtype=np.int64)
    return groups.groupby(levels, sort=False, dropna=False).ngroup().to_numpy()


def _mean_columns(keep_means: bool | list[str], columns: pd.Index) -> np.ndarray:
    if isinstance(keep_means, bool):
        return np.arange(len(columns) if keep_means else 0)
    return _positions(columns, keep_means, "keep_means")


def _demand_and_supply(
    options: Options, columns: pd.Index
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The positions of the columns that each of the two options names, or None if it is unset."""
    demand, supply = (
        None if names is None else _positions(columns, as_names(names) or [], argument)
        for argument, names in (("demand", options.demand), ("supply", options.supply))
    )
    if demand is not None and supply is not None and len(both := np.intersect1d(demand, supply)):
        raise ValueError(f"the column {columns[both[0]]!r} is named as both demand and supply")
    return demand, supply


def _positions(columns: pd.Index, names: list[str], argument: str) -> np.ndarray:
    positions = [column_position(columns, name, argument) for name in names]
    return np.unique(np.array(positions, dtype=np.int64))
