"""The order of rows that have no dates."""

import dataclasses

import numpy as np
import pandas as pd

from blendjax._reading.axis import Axis
from blendjax._reading.columns import Columns
from blendjax._reading.messages import ReadError, option
from blendjax._reading.options import Options
from blendjax._reading.stamps import DAY
from blendjax._reading.table import Table
from blendjax._support.messages import counted


def undated_axis(
    table: Table,
    count: Axis | None,
    columns: Columns,
    together: np.ndarray,
    options: Options,
    notes: list[str],
) -> Axis:
    """`together` numbers the rows of one series in one group."""
    _refuse_date_options(options)
    if together.any() and (count is None or count.noun == "row"):
        rows = pd.Series(count.ticks if count else table.lines)
        return Axis(rows.groupby(together).rank().to_numpy(dtype=np.int64) - 1, stride=1)
    return _unrolled(count, columns, together) if count else _rows(table, options, notes)


def _refuse_date_options(options: Options) -> None:
    for name in ("timezone", "year", "date_format"):
        if (value := getattr(options, name)) is not None:
            shown = value if name == "year" else str(value)
            raise ReadError(f"{option(name, shown)} needs dates, and the table has none.")


def _rows(table: Table, options: Options, notes: list[str]) -> Axis:
    """Row order alone."""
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


def _unrolled(axis: Axis, columns: Columns, together: np.ndarray) -> Axis:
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
    falls = pd.Series(ticks).groupby(together).diff() < 0
    if falls.groupby(together).sum().max() == 0 or (
        not pd.MultiIndex.from_arrays([together, ticks]).has_duplicates and falls.sum() > 1
    ):
        return axis
    days = falls.groupby(together).cumsum().to_numpy()
    return dataclasses.replace(axis, ticks=ticks + days * cycle, cycle=cycle, first=first)
