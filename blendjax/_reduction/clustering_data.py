"""Line 1 of Algorithm 1: a series cut into periods, scaled, and split into sets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.values import key
from blendjax._reading.options import as_names
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.datasets import with_positions_named
from blendjax._reduction.forcing import forced_periods
from blendjax._reduction.methods import METHODS
from blendjax._reduction.netload.roles import find_roles
from blendjax._reduction.options import Options
from blendjax._reduction.periods import Layout, cut, group_edges, layout_notes, step_length
from blendjax._reduction.scaling import Scaling, column_position, scaled_points
from blendjax._reduction.seasons import CALENDAR_LEVELS, calendar_labels
from blendjax._support.durations import Duration, in_words, period_steps
from blendjax._support.progress import Progress


@dataclass(frozen=True, eq=False)
class ClusteringData:
    """A series that is ready to be reduced at any k.

    Attributes:
        step: The length of a time step, if it is known.
        groups: A row for each year or scenario.
        period_sets: The set that each period belongs to.
        calendar: The "season" or "month" of each period, where those tell the sets apart.
        set_names: What each set is called in messages.
        sets: The periods of each set, which gets its own k representatives. One without `per`.
        keep_means: The option as it is stored: a flag, or column names.
    """

    series: pd.DataFrame
    step: pd.Timedelta | None
    layout: Layout
    scaling: Scaling
    groups: pd.DataFrame
    period_sets: np.ndarray
    calendar: dict[str, np.ndarray]
    set_names: list[str]
    sets: tuple[Candidates, ...]
    keep_means: bool | list[str]
    notes: list[str]
    options: Options


def collect(series: pd.DataFrame, options: Options, progress: Progress) -> ClusteringData:
    """Cut and scale the series, and look up the periods and columns that the options name."""
    options = with_positions_named(options, series)
    step, levels = step_length(series, options.step), _levels(options.per, series)
    edges, groups = group_edges(series.index, by_year="year" in levels)
    layout = cut(series.index, edges, period_steps(options.period, step), options.start)
    if (segments := options.segments or 0) > layout.period:
        raise ValueError(f"segments={segments}, but a period has only {layout.period} steps")
    if options.block is not None:
        options = replace(options, block=_block_steps(options.block, step, layout.period))
    notes = layout_notes(series.index, layout)
    if options.period is None and step is not None and step * layout.period != pd.Timedelta(days=1):
        notes.append(
            f"a day is no whole number of steps, so a period is {in_words(step * layout.period)}"
        )
    if options.keep_duration_curves and options.kind != "dirac":
        notes.append(
            "the representatives keep the duration curves, counted by their totals; blending "
            "flattens those of the reconstruction, which dirac weights keep too"
        )

    # A level with the same label in every row does not split the periods.
    shared = {*series.attrs.get("levels", {}).values(), *({"year"} & series.attrs.keys())}
    levels = [name for name in levels if name in groups or name not in shared]
    by_date = [name for name in levels if name in CALENDAR_LEVELS and name not in groups]
    calendar, assumed = calendar_labels(by_date, series, layout, step)
    labels = groups.iloc[layout.groups].reset_index(drop=True).assign(**calendar)
    period_sets = _sets_of(labels, levels)
    notes += assumed
    if (per := as_names(options.per)) and not period_sets.any():
        notes.append(f"per={', '.join(per)} makes one set: all steps share its value")
    members = [np.flatnonzero(period_sets == n) for n in range(period_sets.max() + 1)]
    names = [", ".join(f"{name} {labels[name][own[0]]}" for name in levels) for own in members]

    forced, extremes = forced_periods(options.force, series, layout, members)
    is_flag = isinstance(options.keep_means, bool | np.bool_)
    keep_means = bool(options.keep_means) if is_flag else as_names(options.keep_means) or []
    mean_columns = _mean_columns(keep_means, series.columns)
    demand, supply = _demand_and_supply(options, series.columns)
    points = scaled_points(
        series, layout, options.may_shift, options.scale, options.column_weights, options.dtype
    )
    if METHODS[options.method].totals:
        demand, supply, assumed = find_roles(series, points.scaling.order, demand, supply)
        notes += assumed
    hours = 1.0 if step is None else step / pd.Timedelta(hours=1)
    common = mean_columns, options, progress, hours, demand, supply, extremes
    sets = tuple(
        Candidates(points.only(numbers), rows, *common)
        for numbers, rows in zip(members, forced, strict=True)
    )
    return ClusteringData(
        series=series,
        step=step,
        layout=layout,
        scaling=points.scaling,
        groups=groups,
        period_sets=period_sets,
        calendar=calendar if period_sets.any() else {},
        set_names=names,
        sets=sets,
        keep_means=keep_means,
        notes=notes,
        options=options,
    )


def _block_steps(block: int | Duration, step: pd.Timedelta | None, period: int) -> int:
    steps = period_steps(block, step, "block")
    if period % steps:
        raise ValueError(
            f"block={block!r} is {steps} steps, and a period of {period} is no multiple"
        )
    return steps


def _levels(per: str | Iterable[str] | None, series: pd.DataFrame) -> list[str]:
    """The index levels that `per` means. It may name them as the file did, in any case."""
    own = [str(name) for name in series.index.names[:-1]]
    known = {name: name for name in ("year", *CALENDAR_LEVELS)}
    known |= {**series.attrs.get("levels", {}), **{name: name for name in own}}
    alike = {key(name): level for name, level in known.items()}
    levels = []
    for entry in as_names(per) or ():
        for name in [entry] if entry in known else entry.split(","):
            levels.append(known.get(name) or alike.get(key(name), name))
    return list(dict.fromkeys(levels))


def _sets_of(labels: pd.DataFrame, levels: list[str]) -> np.ndarray:
    """Number the periods so that those whose `labels` agree in `levels` share a set."""
    for level in levels:
        if level not in labels.columns:
            known = " and ".join(map(repr, labels.columns))
            has = f"is grouped by {known}" if known else "has no years or scenarios of that name"
            raise ValueError(f"per={level!r}, but the series {has}; 'season' and 'month' work too")
    if not levels:
        return np.zeros(len(labels), dtype=np.int64)
    return labels.groupby(levels, sort=False, dropna=False).ngroup().to_numpy()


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
