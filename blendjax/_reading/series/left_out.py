"""The columns and rows that are no part of the series. Each is named in a note.

- A column that fills only the first rows holds parameters, as in GenX. That is at most a tenth of
  the rows, or in a short table a quarter, up to 12.
- A row numbered 0 before steps 1 to N is an initial value, as in urbs and GenX's fuels, if N steps
  make whole days and N + 1 do not. An unnamed column and a DataFrame's index keep their row 0.
- 24 or more last rows with a time but no value, as in a download of the current year, are left out
  of a wide table unless `fill="zero"`.
"""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.values import MISSING, NO_DATA_CODES
from blendjax._reading.messages import Info, ReadError, columns_named, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.series.labels import Labels
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.calendars import read_time
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.timestamps import DAY, Timestamps
from blendjax._support.messages import listing

_KEEP = "To read one as a series, list it with the others in --data (data=)."
_FEW_ROWS = 12
_LONG_RUN = 24  # rows


def mask_missing_codes(
    table: Table, columns: list[str], values: np.ndarray, notes: list[str]
) -> Table:
    """Set codes such as -9900 to NaN in `values`, where no other value comes near them."""
    texts = {}
    for position in np.flatnonzero(np.isin(np.fmin.reduce(values), NO_DATA_CODES)):
        column, numbers = columns[position], values[:, position]
        code = np.nanmin(numbers)
        if ((coded := numbers == code) == (numbers < code / 10)).all():
            texts[column] = np.where(coded, f"{code:.0f} (no data)", table.text(column))
            numbers[coded] = np.nan
    if not texts:
        return table
    notes.append(f"-9900 or -9999 is read as a missing value in {columns_named(list(texts))}.")
    cells = table.cells.copy()
    cells[list(texts)] = pd.DataFrame(texts)
    return replace(table, cells=cells)


def without_empty_end(
    table: Table, columns: list[str], values: np.ndarray, notes: list[str]
) -> tuple[Table, np.ndarray]:
    """Leave out a long run of last rows without values, as in a download of the current year."""
    if not np.isnan(values[-1]).all():
        return table, values
    filled = ~np.isnan(values).all(axis=1)
    for column in columns:
        filled |= table.floats(column, allow_missing=True)[1]
    count = int(np.argmax(filled[::-1]))
    if min(count, end := len(table) - count) < _LONG_RUN:
        return table, values
    notes.append(
        f"left out the last {count:,} rows, from {table.place(end)}: they have no values. If an "
        f"empty cell means 0, pass {option('fill', 'zero')}."
    )
    return table.take(np.arange(len(table)) < end), values[:end]


def series_columns(
    table: Table, columns: list[str], values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """A mask of the columns that are neither empty nor parameters in the first rows."""
    top = max(len(values) // 10, min(_FEW_ROWS, len(values) // 4))
    empty, parameters = list[str](), list[str]()
    keep = np.ones(len(columns), dtype=bool)
    for position in np.flatnonzero(np.isnan(values[-1])).tolist():
        if not np.isnan(values[top:, position]).all():
            continue
        codes, texts = table.distinct(columns[position])
        filled = np.array([text.lower() not in MISSING for text in texts])[codes]
        if not filled[top:].any():
            keep[position] = False
            (parameters if filled.any() else empty).append(columns[position])
    if not keep.any():
        if not parameters:
            raise ReadError(f"has no number at all in {columns_named(empty)}.")
        return ~keep  # one short series is a series with a gap
    if empty:
        notes.append(f"left out {columns_named(empty)}: no numbers.")
    if parameters:
        notes.append(
            f"left out {columns_named(parameters)}: only the first rows are filled, as for "
            f"parameters. {_KEEP[:-1]}, and pass {option('fill', 'zero')}."
        )
    return keep


def initial_rows(
    table: Table, when: Axis, groups: Labels, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    """The rows numbered 0 before steps 1 to N, where only N steps make whole days."""
    rows = np.zeros(len(table), dtype=bool)
    # An unnamed index counts from 0 whatever its first row holds.
    if when.cycle or when.ids or when.per_unit != 1 or when.noun == "row":
        return rows
    if when.noun in table.index_columns:  # a DataFrame's rows are its maker's choice
        return rows
    per_day = DAY / (options.step or when.seconds_per_tick or 3600)
    if when.ticks.min() != 0 or not (when.ticks == 1).any():
        return rows
    last = np.zeros(len(groups.values), dtype=np.int64)
    np.maximum.at(last, groups.codes, when.ticks)
    whole = (last > 0) & (last % per_day == 0) & ((last + 1) % per_day != 0)
    rows = (when.ticks == 0) & whole[groups.codes]
    if rows.any():
        first = int(np.argmax(rows))
        more = f" and {rows.sum() - 1} more" if rows.sum() > 1 else ""
        keeping = ""
        if not more and not groups.levels:
            keeping = f" To keep it, pass --time none (time=[]) and {option('ignore', when.noun)}."
        notes.append(
            f"left out the row numbered 0 ({table.place(first)}{more}) as an initial value: "
            f"{when.noun} 1 to {last[groups.codes[first]]} make whole days.{keeping}"
        )
    return rows


def spare_time_columns(
    table: Table, columns: Columns, when: Timestamps | Axis | None, options: ReadOptions
) -> list[str]:
    """The columns of time without which every row gets the same time."""
    found = [column for column in table.columns if any(column in c for c in columns.time.values())]
    if when is None or len(found) < 2:
        return found if when is None else []

    def suffices(kept: list[str]) -> bool:
        time = {role: [c for c in names if c in kept] for role, names in columns.time.items()}
        fewer = replace(columns, time={role: c for role, c in time.items() if c})
        with contextlib.suppress(ReadError):
            return bool(kept) and _same_times(read_time(table, fewer, options, []), when)
        return False

    # Most often one column of stamps says everything, which spares a trial for each other one.
    stamps = columns.time.get("text", [])
    needed = stamps if len(stamps) < len(found) and suffices(stamps) else found
    for column in reversed(needed):
        if suffices(others := [other for other in needed if other != column]):
            needed = others
    if isinstance(when, Timestamps) and columns.first("day") in needed:
        needed = needed + columns.time.get("month", [])  # January's days alone give the same dates
    return [column for column in found if column not in needed]


def _same_times(found: Timestamps | Axis | None, wanted: Timestamps | Axis) -> bool:
    if isinstance(found, Timestamps) and isinstance(wanted, Timestamps):
        return np.array_equal(found.seconds, wanted.seconds)
    if isinstance(found, Axis) and isinstance(wanted, Axis):
        return found.noun == wanted.noun and np.array_equal(found.ticks, wanted.ticks)
    return False


def note_unused_columns(
    table: Table, named: set[str], options: ReadOptions, notes: list[str]
) -> None:
    """Name every column that was not used, and that no note or option has named yet."""
    rest = [c for c in table.columns if c not in named and not c.startswith("index level")]
    said = " ".join(notes)
    rest = [column for column in rest if f"column {column!r}" not in said]
    if rest and options.data:
        notes.append(Info(f"left out {listing(rest, 12)}, which --data (data=) does not list."))
        return
    if constant := [column for column in rest if len(table.distinct(column)[1]) == 1]:
        notes.append(Info(f"left out {columns_named(constant)}: an index with only one value."))
    if others := [column for column in rest if column not in constant]:
        reason = f"an index that the time does not need. {_KEEP}"
        notes.append(Info(f"left out {columns_named(others)}: {reason}"))
