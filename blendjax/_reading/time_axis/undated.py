"""Time without dates: counted in steps, hours or days, or given by the order of the rows.

Where the order of the rows is the time, an empty row is skipped with a warning, but is a gap if the
days are whole only with it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.messages import ReadError, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.step_ids import in_order
from blendjax._reading.time_axis.time_of_day import time_numbers, time_of_day, whole_numbers
from blendjax._reading.time_axis.timestamps import DAY, Timestamps, time_error
from blendjax._support.messages import counted, listing


def undated_axis(
    table: Table,
    count: Axis | None,
    columns: Columns,
    series_ids: np.ndarray,
    options: ReadOptions,
    notes: list[str],
) -> Axis:
    """The axis of a table without dates. Rows of one series and group share their `series_ids`."""
    _refuse_date_options(options)
    if count and not count.ordered:
        return in_order(count, series_ids)
    if series_ids.any() and (count is None or count.noun == "row"):
        rows = pd.Series(count.ticks if count else table.lines)
        return Axis(rows.groupby(series_ids).rank().to_numpy(dtype=np.int64) - 1, stride=1)
    return _unrolled(count, columns, series_ids) if count else _rows(table, options, notes)


def _refuse_date_options(options: ReadOptions) -> None:
    for name in ("timezone", "year", "date_format"):
        if (value := getattr(options, name)) is not None:
            shown = value if name == "year" else str(value)
            raise ReadError(f"{option(name, shown)} needs dates, and the table has none.")


def _rows(table: Table, options: ReadOptions, notes: list[str]) -> Axis:
    """An axis from the order of the rows alone."""
    span = int(table.lines[-1] - table.lines[0]) + 1
    if span == len(table):
        return Axis(table.lines, noun=table.row_noun, stride=1)
    if options.time is None:
        if span % 24 == 0 and len(table) % 24:  # with the empty rows, the days are whole
            return Axis(table.lines, noun=table.row_noun, stride=1)
        first = table.lines[np.argmax(np.diff(table.lines) > 1)] + 1
        notes.append(
            f"skipped {counted(span - len(table), 'row')} without values, from {table.row_noun} "
            f"{first}. No time column tells whether steps are missing there."
        )
    return Axis(np.arange(len(table)), stride=1)


def _unrolled(axis: Axis, columns: Columns, series_ids: np.ndarray) -> Axis:
    """Where only the time of day is given, a new day starts each time that it falls back."""
    if axis.cycle != DAY and axis.noun != columns.first("period"):
        return axis
    found = np.unique(axis.ticks)
    if axis.cycle == DAY and not columns.first("day") and found[-1] <= DAY:
        ticks, cycle, first = axis.ticks, DAY, 0
    elif axis.noun == columns.first("period") and len(found) in (24, 48, 96, 144, 288):
        ticks, cycle, first = axis.ticks - found[0], int(np.ptp(found)) + 1, int(found[0])
    else:
        return axis
    falls = pd.Series(ticks).groupby(series_ids).diff() < 0
    if falls.groupby(series_ids).sum().max() == 0 or (
        not pd.MultiIndex.from_arrays([series_ids, ticks]).has_duplicates and falls.sum() > 1
    ):
        return axis
    days = falls.groupby(series_ids).cumsum().to_numpy()
    return replace(axis, ticks=ticks + days * cycle, cycle=cycle, first=first)


def read_count(
    table: Table, columns: Columns, clock: Timestamps | None, options: ReadOptions
) -> Axis | None:
    day = columns.first("day")
    step = columns.first("step", "stamp")
    inner = columns.first("hour", "period")
    if step and (outer := columns.first("period", "day", "week")) and _restarts(table, step, outer):
        return _nested(table, outer, step)
    if step:
        return _counted(table, step, None)
    if day and inner and not clock:
        days = whole_numbers(table, day, 0, 1e6)
        if np.nanmax(time_numbers(table, inner)) <= 25 or not columns.first("hour"):
            seconds, _ = time_of_day(table, columns, days, options)
            return _daily((days - 1) * DAY + seconds)
    if clock:
        return _daily(clock.seconds + ((whole_numbers(table, day, 0, 1e6) - 1) * DAY if day else 0))
    if inner and columns.first("hour"):
        if np.nanmax(time_numbers(table, inner)) > 24:
            if (week := columns.first("week")) and _restarts(table, inner, week):
                return replace(_nested(table, week, inner), seconds_per_tick=3600)
            return _counted(table, inner, 3600)
        return _daily(time_of_day(table, columns, np.zeros(len(table)), options)[0])
    if counter := columns.first("counter", "period", "minute"):
        return _counted(table, counter, 60 if counter == columns.first("minute") else None)
    if (row := columns.first("row")) and pd.Index(time_numbers(table, row)).is_unique:
        return _counted(table, row, None)
    if options.time:
        if len(options.time) > 1 or not (day or columns.first("month")):
            raise ReadError(
                f"the columns {listing(options.time)} do not tell one step from the next."
            )
        return _counted(table, str(columns.first("day", "month")), None)
    return None


def _daily(seconds: np.ndarray) -> Axis:
    return Axis(seconds, noun="hour", per_unit=3600, seconds_per_tick=1, cycle=DAY)


def _restarts(table: Table, inner: str, outer: str) -> bool:
    firsts = pd.Series(time_numbers(table, inner)).groupby(time_numbers(table, outer)).min()
    return firsts.nunique() < len(firsts)


def _nested(table: Table, outer: str, inner: str) -> Axis:
    """An axis from two counts, such as the week and the hour within it."""
    steps = whole_numbers(table, inner, 0, 1e9)
    first, size = int(steps.min()), int(np.ptp(steps)) + 1
    ticks = (whole_numbers(table, outer, 0, 1e9) - 1) * size + steps - first
    return Axis(ticks, noun=inner, stride=1, cycle=size, cycle_noun=outer, first=first)


def _counted(table: Table, column: str, seconds: int | None) -> Axis:
    numbers = time_numbers(table, column)
    noun = "row" if column.startswith(("Unnamed", "index level")) else column
    if (bad := np.abs(numbers) > 1e15).any():
        raise time_error(table, column, bad, "a step number")
    per_unit = 1
    if np.mean(numbers != np.round(numbers)) > 0.2:
        per_unit = 60 if seconds == 3600 or np.ptp(numbers) > len(np.unique(numbers)) / 20 else 1440
    elif (bad := numbers != np.round(numbers)).any():
        raise time_error(table, column, bad, "a whole number")
    ticks = np.round(numbers * per_unit).astype(np.int64)
    return Axis(
        ticks, noun=noun, per_unit=per_unit, seconds_per_tick=seconds and seconds / per_unit
    )
