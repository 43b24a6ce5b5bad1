"""The steps from a table of cells to series on an even grid, in order."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.cells import names
from blendjax._reading.cells.names import resolve
from blendjax._reading.cells.values import MISSING, key, why_no_number
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.series import left_out, plausibility, stacking
from blendjax._reading.series.filling import fill_gaps, place
from blendjax._reading.series.grid import Grid, build_grid
from blendjax._reading.series.labels import Labels, find_groups, find_series, note_text_columns
from blendjax._reading.series.long_tables import find_keys
from blendjax._reading.tables.epw import weather_fields
from blendjax._reading.tables.table import Table, column_names
from blendjax._reading.tables.text_rows import without_text_rows
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.calendars import read_time
from blendjax._reading.time_axis.clock_changes import dated_axis, resolve_clock_changes
from blendjax._reading.time_axis.columns import Columns, classify, expand_aliases
from blendjax._reading.time_axis.indexes import leading_unnamed
from blendjax._reading.time_axis.time_of_day import by_row_order
from blendjax._reading.time_axis.timestamps import DAY, Timestamps
from blendjax._reading.time_axis.undated import undated_axis
from blendjax._support.messages import counted, listing, quote


def clean(given: Table, options: ReadOptions, earlier: dict) -> pd.DataFrame:
    """The wide frame that `read_series` returns.

    `earlier` is the source's `attrs`, so that a frame which is read again stays as it is.
    """
    notes, earlier = list(given.notes), {**given.attrs, **earlier}
    options = expand_aliases(given, options) if given.aliases else options
    table = weather_fields(without_text_rows(given, notes), options, notes)
    table = stacking.stack_hours(table, options, notes)
    if not len(table):
        raise ReadError("has no rows of data.")
    if not table.has_header:
        notes.append(
            f"found no header, so the columns are numbered from 0. If {table.place(0)} is the "
            f"header, pass {option('header', int(table.lines[0]))}."
        )

    # Which columns are time, labels and data.
    settled = strings(earlier.get("data"))
    columns = find_keys(table, classify(table, options, settled, notes), options, settled, notes)
    if not columns.data:
        raise ReadError(
            f"has no column of numbers beside its time and labels: {listing(table.columns)}. Name "
            "the series with --data (data=), or the delimiter with --delimiter (delimiter=)."
        )
    values = _values(table, columns.data)
    if table.from_file:
        table = left_out.mask_missing_codes(table, columns.data, values, notes)
        if options.fill != "zero" and not (columns.names or columns.groups):
            table, values = left_out.without_empty_end(table, columns.data, values, notes)
    named = {*columns.data, *resolve(options.ignore, table.columns)[0]}
    if not resolve(options.data, table.columns)[0]:
        keep = left_out.series_columns(table, columns.data, values, notes)
        if not keep.all():
            columns.data, values = list(compress(columns.data, keep)), values[:, keep]
    counting = plausibility.counting_columns(columns.data, values)
    guessing = options.time is None and options.data is None
    if guessing:
        suspects = [column for column in counting if column not in settled]
        columns = plausibility.check_counts(table, columns, suspects, notes)
        values = values[:, values.shape[1] - len(columns.data) :]
    if (blank := _blank_rows(table, columns, values)).any():
        notes.append(Info(f"left out {_rows(table, blank)}: neither a time nor a value."))
        table, values = table.take(~blank), values[~blank]

    # The time of each row.
    when = read_time(table, columns, options, notes)
    if isinstance(when, Timestamps):
        when, keep = resolve_clock_changes(table, when, values, options, notes)
        if not keep.all():
            table, values = table.take(keep), values[keep]

    # The group and series of each row. `named` collects the columns that need no further note.
    stamps = when if isinstance(when, Timestamps) else None
    groups, shared, level_of = find_groups(table, columns, stamps, options)
    spare = left_out.spare_time_columns(table, columns, when, options)
    named |= {c for found in columns.time.values() for c in found if c not in spare}
    outer = [column for column, level in level_of.items() if level in groups.levels]
    named |= set(outer)
    was_read = "step_hours" in earlier
    if isinstance(when, Axis):
        keep = ~left_out.initial_rows(table, when, groups, options, notes)
        if not keep.all():
            table, values = table.take(keep), values[keep]
            when = replace(when, ticks=when.ticks[keep])
            groups = replace(groups, codes=groups.codes[keep])
    series = find_series(table, columns, groups, _ticks(when), options, notes)
    named |= {*series.levels, *note_text_columns(table, columns, series, options, notes)}
    left_out.note_unused_columns(table, named, options, notes)
    plausibility.refuse_mixed_decimals(table, columns.data, values, bool(options.fill))
    if options.fill is None and not series.levels:
        plausibility.refuse_sparse(table, columns.data, values)

    # The grid of steps.
    series_ids = groups.codes * len(series.values) + series.codes
    if isinstance(when, Timestamps):
        when = plausibility.without_false_offsets(when, series_ids, notes)
        when = by_row_order(when, series_ids, notes)
        axis = dated_axis(table, when, options.timezone, series_ids, notes)
    else:
        axis = undated_axis(table, when, columns, series_ids, options, notes)
    by_rows = _row_order(table, columns, series, outer)
    grid = build_grid(table, axis, groups, options, notes, by_rows)
    erratic = guessing and plausibility.false_time_columns(table, columns, grid.slots, series_ids)
    if erratic:
        remarks = [
            f"column {column!r} is named like time, but does not follow it: read as data."
            for column in filter(names.is_unambiguous, erratic)
        ]
        again = replace(given, notes=(*given.notes, *remarks))
        return clean(again, options, earlier | {"data": settled + erratic})
    _note_unequal_groups(grid, notes)

    # The values on the grid.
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
        problem = why_no_number(cell, table.decimal)
        if cell.lower() in MISSING:
            problem = f"the value is missing ({quote(cell) if cell else 'empty or NaN'})"
        here = table.place(rows[0])
        return f": {problem}" if here == grid.label(slot) else f" ({here}): {problem}"

    wide = fill_gaps(wide, labels, grid, options, explain, notes)
    stated = options.data or earlier.get("data")
    if not stated and grid.step_seconds == DAY and names.are_times_of_day(labels):
        notes.append(stacking.hours_note(labels))
        grid, wide, labels = grid.divided(len(labels)), wide.reshape(-1, 1), ["value"]
    frame = pd.DataFrame(wide, index=grid.index(), columns=labels, copy=False)
    if options.year_columns:
        frame = stacking.stack_years(frame)
        labels = list(frame.columns)
    elif not table.is_frame:  # a frame may be a model's, whose years are those of its plants
        stacking.note_year_columns(labels, notes)
    seconds = grid.step_seconds or options.step
    step_hours = seconds / 3600 if seconds else None
    if step_hours is None and grid.stride == 1 and isinstance(earlier.get("step_hours"), float):
        step_hours = earlier["step_hours"]
    # `attrs["data"]` keeps a second reading from taking these series for time.
    time_like = [label for label in labels if names.role(label) or label in counting]
    if names.are_times_of_day(labels):
        time_like = labels
    frame.attrs = {"step_hours": step_hours, "notes": notes, "data": time_like}
    frame.attrs |= {name: earlier[name] for name in ("calendar", "xarray") if name in earlier}
    # Weightings go by position, so they hold only while each row is still the step that it was.
    same_rows = len(given) == len(frame) and np.array_equal(grid.slots, np.arange(len(frame)))
    if same_rows and "weightings" in earlier:
        frame.attrs["weightings"] = earlier["weightings"]
    if isinstance(year := shared.get("year", earlier.get("year")), int):
        frame.attrs["year"] = year
    # For `per`: the file's own names of the levels, also of those that all rows share.
    aliases = {c: level for c, level in level_of.items() if c != level or level in shared}
    if was_read and isinstance(known := earlier.get("levels"), dict):
        aliases = known | aliases
    if aliases:
        frame.attrs["levels"] = aliases
    return frame


def _ticks(when: Timestamps | Axis | None) -> np.ndarray | None:
    """Each row's time, or None where the rows are at most numbered."""
    if isinstance(when, Timestamps):
        return when.seconds
    if when is None:
        return None
    numbers_rows = (
        key(when.noun) in ("row", "id", "index", "idx") and pd.Index(when.ticks).is_unique
    )
    return None if numbers_rows else when.ticks


def _rows(table: Table, rows: np.ndarray) -> str:
    first, *others = table.lines[rows].tolist()
    more = f" and {len(others) - 9} more" if len(others) > 9 else ""
    return ", ".join([f"{table.row_noun} {first}", *map(str, others[:9])]) + more


def _values(table: Table, columns: list[str]) -> np.ndarray:
    """The cells as floats; NaN or infinite where a cell is empty or bad."""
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


def _row_order(table: Table, columns: Columns, series: Labels, outer: list[str]) -> str:
    """The options that read the same series by the order of their rows. `outer` make groups."""
    own = {c for found in columns.time.values() for c in found}
    time = [c for c in table.columns if c in own and c not in outer]
    lists = {
        "ignore": [c for c in time if c not in (*table.index_columns, *leading_unnamed(table))],
        "names": [column for column in series.levels if column not in columns.names],
        "groups": [column for column in outer if column not in columns.groups],
    }
    return " and ".join([option("time", []), *(option(n, v) for n, v in lists.items() if v)])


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


def _kept(table: Table, labels: list[str], is_long: bool, options: ReadOptions) -> list[int]:
    """`data` and `ignore` may also name the series of a long table."""
    chosen = {}
    for name in ("data", "ignore"):
        _, rest = resolve(getattr(options, name), table.columns)
        chosen[name], unknown = resolve(rest, labels if is_long else [])
        if unknown:
            raise names.no_such_column(name, unknown, labels if is_long else table.columns)
    wanted = set(chosen["data"] or labels) - set(chosen["ignore"])
    if not wanted:
        raise ReadError(f"{option('ignore', chosen['ignore'])} leaves no series.")
    return [position for position, label in enumerate(labels) if label in wanted]


def strings(value: object) -> list[str]:
    """The strings in an entry of `attrs`, where users may have put anything."""
    return [entry for entry in value if isinstance(entry, str)] if isinstance(value, list) else []
