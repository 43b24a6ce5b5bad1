"""The steps from a table of cells to series on an even grid."""

import dataclasses
from itertools import compress

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.axis import Axis
from blendjax._reading.calendars import read_time
from blendjax._reading.cells import MISSING, why_no_number
from blendjax._reading.clock_changes import settle_clock
from blendjax._reading.columns import Columns, classify, expand_aliases, no_such_column, resolve
from blendjax._reading.day_parts import by_row_order
from blendjax._reading.doubts import (
    counting_columns,
    out_of_step,
    question_counts,
    refuse_mixed_decimals,
    refuse_sparse,
    without_stray_offsets,
)
from blendjax._reading.epw import weather_fields
from blendjax._reading.filling import mend, place
from blendjax._reading.grid import Grid, lay_out
from blendjax._reading.hour_columns import with_a_row_for_each_hour
from blendjax._reading.labels import Labels, find_groups, find_series, note_text_columns
from blendjax._reading.left_out import (
    initial_rows,
    mask_missing_codes,
    note_the_rest,
    series_columns,
    spare_time_columns,
    without_empty_end,
)
from blendjax._reading.margins import without_margins
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.names import are_times_of_day, is_sure, role
from blendjax._reading.options import Options
from blendjax._reading.stamps import DAY, Stamps
from blendjax._reading.table import Table, column_names
from blendjax._reading.undated import undated_axis
from blendjax._reading.year_columns import note_year_columns, stack_years
from blendjax._reading.zones import elapsed
from blendjax._support.messages import counted, listing, quote


def clean(given: Table, options: Options, earlier: dict) -> pd.DataFrame:
    """`earlier` holds what a former reading of the same frame found."""
    notes = list(given.notes)
    options = expand_aliases(given, options) if given.aliases else options
    table = weather_fields(without_margins(given, notes), options, notes)
    table = with_a_row_for_each_hour(table, options, notes)
    if not len(table):
        raise ReadError("has no rows of data.")
    if not table.has_header:
        notes.append(
            f"found no header, so the columns are numbered from 0. If {table.place(0)} is the "
            f"header, pass {option('header', int(table.lines[0]))}."
        )
    settled = strings(earlier.get("data"))
    columns = classify(table, options, settled, notes)
    if not columns.data:
        raise ReadError(
            f"has no column of numbers beside its time and labels: {listing(table.columns)}. Name "
            "the series with --data (data=), or the delimiter with --delimiter (delimiter=)."
        )
    values = _values(table, columns.data)
    if table.from_file:
        table = mask_missing_codes(table, columns.data, values, notes)
        if options.fill != "zero" and not (columns.names or columns.groups):
            table, values = without_empty_end(table, columns.data, values, notes)
    named = {*columns.data, *resolve(options.ignore, table.columns)[0]}
    if not resolve(options.data, table.columns)[0]:
        keep = series_columns(table, columns.data, values, notes)
        if not keep.all():
            columns.data, values = list(compress(columns.data, keep)), values[:, keep]
    counting = counting_columns(columns.data, values)
    guessing = options.time is None and options.data is None
    if guessing:
        columns = question_counts(table, columns, [c for c in counting if c not in settled], notes)
        values = values[:, values.shape[1] - len(columns.data) :]
    if (blank := _blank_rows(table, columns, values)).any():
        notes.append(Info(f"left out {_rows(table, blank)}: neither a time nor a value."))
        table, values = table.take(~blank), values[~blank]
    when = read_time(table, columns, options, notes)
    if isinstance(when, Stamps):
        when, keep = settle_clock(table, when, values, options, notes)
        if not keep.all():
            table, values = table.take(keep), values[keep]

    stamps = when if isinstance(when, Stamps) else None
    groups, shared, level_of = find_groups(table, columns, stamps, options)
    spare = spare_time_columns(table, columns, when, options)
    named |= {c for found in columns.time.values() for c in found if c not in spare}
    named |= {column for column, level in level_of.items() if level in groups.levels}
    was_read = "step_hours" in earlier
    if isinstance(when, Axis):
        keep = ~initial_rows(table, when, groups, options, notes)
        if not keep.all():
            table, values = table.take(keep), values[keep]
            when = dataclasses.replace(when, ticks=when.ticks[keep])
            groups = dataclasses.replace(groups, codes=groups.codes[keep])
    ticks = when.seconds if isinstance(when, Stamps) else None if when is None else when.ticks
    series = find_series(table, columns, groups, ticks, options, notes)
    named |= {*series.levels, *note_text_columns(table, columns, series, options, notes)}
    note_the_rest(table, named, options, notes)
    refuse_mixed_decimals(table, list(compress(columns.data, np.isnan(values).any(0))), options)
    if options.fill is None and not series.levels:
        refuse_sparse(table, columns.data, values)
    together = groups.codes * len(series.values) + series.codes
    if isinstance(when, Stamps):
        when = without_stray_offsets(when, together, notes)
        axis = elapsed(
            table, by_row_order(when, together, notes), options.timezone, together, notes
        )
    else:
        axis = undated_axis(table, when, columns, together, options, notes)
    grid = lay_out(table, axis, groups, options, notes)
    if guessing and (erratic := out_of_step(table, columns, grid.slots, together)):
        doubts = [
            f"column {column!r} is named like time, but does not follow it: read as data."
            for column in filter(is_sure, erratic)
        ]
        again = dataclasses.replace(given, notes=(*given.notes, *doubts))
        return clean(again, options, earlier | {"data": settled + erratic})
    _note_unequal_groups(grid, notes)

    labels = _series_names(series, columns.data)
    limits.check_shape(len(grid.ticks), len(labels))
    wide = place(table, values, grid, series, options, notes)
    kept = _kept(table, labels, bool(series.levels), options)
    if len(kept) < len(labels):
        wide, labels = wide[:, kept], [labels[position] for position in kept]

    def explain(slot: int, position: int) -> str:
        code, column = divmod(kept[position], len(columns.data))
        rows = np.flatnonzero((grid.slots == slot) & (series.codes == code))
        if not len(rows):
            return ": there is no row for it"
        cell = table.text(columns.data[column])[rows[0]]
        fault = why_no_number(cell, table.decimal)
        if cell.lower() in MISSING:
            fault = f"the value is missing ({quote(cell) if cell else 'empty or NaN'})"
        here = table.place(rows[0])
        return f": {fault}" if here == grid.label(slot) else f" ({here}): {fault}"

    wide = mend(wide, labels, grid, options, explain, notes)
    stated = options.data or earlier.get("data")
    if not stated and grid.step_seconds == DAY and are_times_of_day(labels):
        notes.append(
            f"the columns {listing(labels, 2)} are read as the hours of each day. If they are "
            "series, list them in --data (data=)."
        )
        grid, wide, labels = grid.divided(len(labels)), wide.reshape(-1, 1), ["value"]
    frame = pd.DataFrame(wide, index=grid.index(), columns=labels, copy=False)
    if options.year_columns:
        frame = stack_years(frame)
        labels = list(frame.columns)
    elif not was_read:
        note_year_columns(labels, notes)
    seconds = grid.step_seconds or options.step
    step_hours = seconds / 3600 if seconds else None
    if step_hours is None and grid.stride == 1 and isinstance(earlier.get("step_hours"), float):
        step_hours = earlier["step_hours"]
    doubtful = [label for label in labels if role(label) or label in counting]
    if are_times_of_day(labels):
        doubtful = labels
    frame.attrs = {"step_hours": step_hours, "notes": notes, "data": doubtful}
    if isinstance(year := shared.get("year", earlier.get("year")), int):
        frame.attrs["year"] = year
    # For `per`: the file's own names of the levels, also of those that all rows share.
    aliases = {c: level for c, level in level_of.items() if c != level or level in shared}
    if was_read and isinstance(known := earlier.get("levels"), dict):
        aliases = known | aliases
    if aliases:
        frame.attrs["levels"] = aliases
    return frame


def _rows(table: Table, rows: np.ndarray) -> str:
    first, *others = table.lines[rows].tolist()
    more = f" and {len(others) - 9} more" if len(others) > 9 else ""
    return ", ".join([f"{table.row_noun} {first}", *map(str, others[:9])]) + more


def _values(table: Table, columns: list[str]) -> np.ndarray:
    """The cells as floats; NaN or infinite where they are no good."""
    if all(table.kinds[column] in "iufb" for column in columns):
        cells = table.cells[columns]
        if all(isinstance(dtype, np.dtype) for dtype in set(cells.dtypes)):
            return cells.to_numpy(dtype=float, copy=True)
    values = np.empty((len(table), len(columns)), order="F")
    for position, column in enumerate(columns):
        if table.kinds[column] == "b":
            values[:, position] = table.cells[column].to_numpy(dtype=float, na_value=np.nan)
        else:
            values[:, position] = table.floats(column)[0]
    return values


def _blank_rows(table: Table, columns: Columns, values: np.ndarray) -> np.ndarray:
    """A DataFrame's rows with neither a time nor a value."""
    time = [c for kind, found in columns.time.items() if kind != "row" for c in found]
    blank = np.zeros(len(table), dtype=bool)
    if time and not table.from_file:
        blank = table.cells[time].isna().all(axis=1).to_numpy(copy=True)
        blank[blank] = np.isnan(values[blank]).all(axis=1)
    return blank & ~blank.all()


def _note_unequal_groups(grid: Grid, notes: list[str]) -> None:
    sizes = np.diff(grid.starts)
    short, long = int(np.argmin(sizes)), int(np.argmax(sizes))
    if sizes[short] != sizes[long] and sizes[short] * 366 != sizes[long] * 365:
        notes.append(
            f"the groups differ in length: {grid.groups.describe(short)[2:]} has "
            f"{counted(sizes[short], 'step')}, "
            f"{grid.groups.describe(long)[2:]} has {sizes[long]:,}."
        )


def _series_names(series: Labels, data: list[str]) -> list[str]:
    if not series.levels:
        return data
    limits.check_shape(0, len(series.values) * len(data))
    endings = [(column,) for column in data] if len(data) > 1 else [()]
    labels = [" ".join(map(str, parts + ending)) for parts in series.values for ending in endings]
    return column_names(labels, len(labels), ())


def _kept(table: Table, labels: list[str], is_long: bool, options: Options) -> list[int]:
    """`data` and `ignore` may also name the series of a long table."""
    chosen = {}
    for name in ("data", "ignore"):
        _, rest = resolve(getattr(options, name), table.columns)
        chosen[name], unknown = resolve(rest, labels if is_long else [])
        if unknown:
            raise no_such_column(name, unknown, labels if is_long else table.columns)
    wanted = set(chosen["data"] or labels) - set(chosen["ignore"])
    if not wanted:
        raise ReadError(f"{option('ignore', chosen['ignore'])} leaves no series.")
    return [position for position, label in enumerate(labels) if label in wanted]


def strings(value: object) -> list[str]:
    return [entry for entry in value if isinstance(entry, str)] if isinstance(value, list) else []
