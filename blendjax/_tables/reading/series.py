"""From any source to a clean wide DataFrame."""

import dataclasses
import datetime
import warnings

import numpy as np
import pandas as pd

from . import limits
from .calendars import read_time
from .cells import MISSING, why_no_number
from .columns import Columns, classify, no_such_column, resolve
from .filling import mend, place
from .grid import Grid, lay_out
from .labels import Labels, find_groups, find_series
from .margins import without_margins
from .messages import ReadError, ReadWarning, counted, listing, option, quote
from .names import are_times_of_day, role
from .options import Duration, Names, Options, as_names, as_seconds, as_zone
from .sources import Source, naming, open_table, source_name
from .stamps import DAY, Stamps
from .table import Table, column_names
from .undated import undated_axis
from .zones import elapsed, skipped_by_the_clock


def read_series(
    source: Source,
    *,
    time: Names = None,
    data: Names = None,
    ignore: Names = None,
    names: Names = None,
    groups: Names = None,
    step: Duration = None,
    timezone: str | datetime.tzinfo | None = None,
    date_format: str | None = None,
    day_first: bool | None = None,
    year: int | None = None,
    fill: str | None = None,
    max_gap: int | None = None,
    repeats: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read time series from a file, a DataFrame or an array, wide or long.

    Every option is worked out from the input unless given. Input that can be read in two ways
    raises a `ReadError` that names the option to pass.

    Args:
        source: A path (CSV, Parquet, Excel, `.npy`), a DataFrame, a Series or an array.
        time: The column or columns that hold the time; `[]` for row order alone.
        data: The only columns to read as series, whatever their names.
        ignore: Columns to leave out.
        names: In a long table, the column or columns that name the series.
        groups: Columns that tell years or scenarios apart; "year" also splits dates by year.
        step: The length of a step, such as "15min", where the input does not tell.
        timezone: The zone of local times, or the one to convert times with offsets to.
        date_format: A `strptime` format for dates that are not recognised.
        day_first: Whether 01/02/2030 is 1 February.
        year: The year to place the dates in.
        fill: Fill gaps and bad cells: "linear", "previous", "day" (the day before) or "zero".
        max_gap: The most steps in a row to fill.
        repeats: Merge rows of the same time: "first", "last" or "mean".
        encoding: The text's encoding, such as "cp1250".
        delimiter: The character between cells.
        decimal: The decimal mark, "." or ",".
        header: The header's line number from 1, or 0 for none.
        sheet: The name of a workbook's sheet.

    Returns:
        Finite float64 columns over equal steps in order. The index holds dates, or counts from 0;
        years and scenarios are outer levels of it. `attrs["step_hours"]` is the step's length or
        None, and `attrs["notes"]` lists what was filled or assumed, which is also warned of.
    """
    name = source_name(source)
    with naming(name):
        options = Options(
            *map(as_names, (time, data, ignore, names, groups)),  # type: ignore[arg-type]
            step=as_seconds(step),
            timezone=as_zone(timezone),
            date_format=date_format,
            day_first=day_first,
            year=year,
            fill=fill,
            max_gap=max_gap,
            repeats=repeats,
        )
        table = open_table(source, name, (), encoding, delimiter, decimal, header, sheet)
        earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
        frame = _clean(table, options, earlier)
    if isinstance(source, pd.DataFrame | pd.Series) and _same_dates(source.index, frame.index):
        frame.index = source.index
    old = _strings(earlier.get("notes"))
    new = [note for note in frame.attrs["notes"] if note not in old]
    for note in new:
        warnings.warn(f"{name}: {note}", ReadWarning, stacklevel=2)
    frame.attrs["notes"] = old + new
    return frame


def _strings(value: object) -> list[str]:
    return [entry for entry in value if isinstance(entry, str)] if isinstance(value, list) else []


def _same_dates(given: pd.Index, found: pd.Index) -> bool:
    return (
        isinstance(given, pd.DatetimeIndex)
        and isinstance(found, pd.DatetimeIndex)
        and given.tz == found.tz
        and len(given) == len(found)
        and bool((given == found).all())
    )


def _clean(table: Table, options: Options, earlier: dict) -> pd.DataFrame:
    """`earlier` holds what a former reading of the same frame found."""
    notes = list(table.notes)
    table = without_margins(table, notes)
    if not len(table):
        raise ReadError("has no rows of data.")
    if not table.has_header:
        notes.append(
            f"found no header, so the columns are numbered from 0. If {table.place(0)} is the "
            f"header, pass {option('header', int(table.lines[0]))}."
        )
    columns = classify(table, options, _strings(earlier.get("data")), notes)
    if not columns.data:
        raise ReadError(
            f"has no column of numbers beside its time and labels: {listing(table.columns)}. Name "
            "the series with --data (data=), or the delimiter with --delimiter (delimiter=)."
        )
    values = _values(table, columns.data)
    if (blank := _blank_rows(table, columns, values)).any():
        table, values = table.take(~blank), values[~blank]
    when = read_time(table, columns, options, notes)
    if isinstance(when, Stamps):
        # Some exports keep an empty row for the hour that the clock skips.
        blank = skipped_by_the_clock(when, options.timezone)
        if blank.any() and np.isnan(values[blank]).all() and not blank.all():
            table, values = table.take(~blank), values[~blank]
            when = dataclasses.replace(when, seconds=when.seconds[~blank])

    stamps = when if isinstance(when, Stamps) else None
    groups, shared = find_groups(table, columns, stamps, options)
    ticks = when.seconds if isinstance(when, Stamps) else when and when.ticks
    series = find_series(table, columns, groups, ticks, options, notes)
    together = groups.codes * len(series.values) + series.codes
    if isinstance(when, Stamps):
        axis = elapsed(table, when, options.timezone, together, notes)
    else:
        axis = undated_axis(table, when, columns, together, options, notes)
    grid = lay_out(table, axis, groups, options, notes)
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
    seconds = grid.step_seconds or options.step
    step_hours = seconds / 3600 if seconds else None
    if step_hours is None and grid.stride == 1 and isinstance(earlier.get("step_hours"), float):
        step_hours = earlier["step_hours"]
    doubtful = [label for label in labels if role(label) or label in columns.doubtful]
    if are_times_of_day(labels):
        doubtful = labels
    frame.attrs = {"step_hours": step_hours, "notes": notes, "data": doubtful}
    if isinstance(year := shared.get("year", earlier.get("year")), int):
        frame.attrs["year"] = year
    return frame


def _values(table: Table, columns: list[str]) -> np.ndarray:
    """The cells as floats; NaN or infinite where they are no good."""
    kinds = table.cells.dtypes
    if all(isinstance(kinds[c], np.dtype) and kinds[c].kind in "iufb" for c in columns):
        return table.cells[columns].to_numpy(dtype=float, copy=True)
    values = np.empty((len(table), len(columns)), order="F")
    for position, column in enumerate(columns):
        if kinds[column].kind == "b":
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
