"""`read_series`: from any source to a wide DataFrame."""

import contextlib
import datetime
import os
import warnings
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from blendjax._reading.messages import Info, ReadError, ReadWarning, Repair
from blendjax._reading.options import (
    COLUMN_OPTIONS,
    FileFormat,
    Names,
    ReadOptions,
    as_names,
    as_seconds,
    as_zone,
)
from blendjax._reading.series.advice import Adviser
from blendjax._reading.series.pipeline import clean, strings
from blendjax._reading.series.sheets import join_sheets
from blendjax._reading.tables.datasets import is_also_an_array
from blendjax._reading.tables.sources import Source, open_table, prefix_errors, source_name
from blendjax._reading.tables.table import Table
from blendjax._support.durations import Duration


def read_series(
    source: Source,
    *,
    time: Names = None,
    data: Names = None,
    ignore: Names = None,
    names: Names = None,
    groups: Names = None,
    step: Duration | None = None,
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
    sheet: Names = None,
    year_columns: bool = False,
) -> pd.DataFrame:
    """Read time series from a file, a DataFrame or an array, wide or long.

    Every option is worked out from the input unless given. Input that can be read in two ways
    raises a `ValueError` that lists the problems and the options to pass.

    Args:
        source: A path (CSV, EPW, Parquet, netCDF, Excel, `.npy`), a DataFrame, a Series, an
            array, or an xarray Dataset or DataArray.
        time: The column or columns that hold the time; `[]` for row order alone.
        data: The only columns to read as series, whatever their names. Here and in `ignore`, a
            netCDF variable's name stands for all its series.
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
        sheet: The name of a workbook's sheet, or of several that cover the same times.
        year_columns: Read columns such as 1982 and 1983 as years of one series.

    Returns:
        Finite float64 columns over equal steps in order. The index holds dates, or counts from 0;
        years and scenarios are outer levels of it. `attrs["step_hours"]` is the step's length or
        None, and `attrs["notes"]` lists what was filled, assumed or left out.

    Raises:
        ValueError: If the input cannot be read, can be read in two ways, or has gaps, repeated
            times or bad cells that no option repairs.
        ImportError: If the format needs an extra that is not installed.

    Example:
        >>> import pandas as pd
        >>> import blendjax
        >>> table = pd.DataFrame(
        ...     {"time": ["13.01.2030 00:00", "13.01.2030 00:30"], "load": ["1,5", "2,25"]}
        ... )
        >>> frame = blendjax.read_series(table)
        >>> frame["load"].tolist(), frame.attrs["step_hours"]
        ([1.5, 2.25], 0.5)
    """
    given = {keyword: value for keyword, value in locals().items() if keyword != "source"}
    name = source_name(source)
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    with prefix_errors(name):
        given |= {keyword: as_names(given[keyword]) for keyword in (*COLUMN_OPTIONS, "sheet")}
        given["step"] = as_seconds(step)
        reader = _Reader(source, earlier)
        try:
            frame = reader.read(given)
        except ReadError as error:
            report = Adviser(reader.read, reader.cells, given).report(error)
            frame = _without_coordinates(source, given, report)
    if isinstance(source, pd.DataFrame | pd.Series) and _same_dates(source.index, frame.index):
        frame.index = source.index
    old = strings(earlier.get("notes"))
    new = [note for note in frame.attrs["notes"] if note not in old]
    for note in new:
        if not isinstance(note, Info):
            warnings.warn(f"{name}: {note}", ReadWarning, stacklevel=2)
    frame.attrs["notes"] = old + [str(note) for note in new]
    return frame


def _without_coordinates(source: Any, given: Repair, error: ReadError) -> pd.DataFrame:
    """A DataArray whose times are uneven is still an array. For any other source, raise `error`."""
    if is_also_an_array(source):
        with contextlib.suppress(ReadError):
            frame = _Reader(source.to_numpy(), {}).read(given)
            frame.attrs["notes"].append(f"read as a plain array, without its coordinates: {error}")
            return frame
    raise error from None


class _Reader:
    """Reads one source under several sets of options, without parsing it for each."""

    def __init__(self, source: Source, earlier: dict) -> None:
        self.source, self.earlier = source, earlier
        self.tables: dict[str, Table] = {}
        self.opened = False

    def read(self, given: Repair) -> pd.DataFrame:
        chosen = {item.name: given[item.name] for item in fields(ReadOptions)}
        chosen["timezone"] = as_zone(given["timezone"])
        options = ReadOptions(**chosen)
        form = FileFormat(**{item.name: given[item.name] for item in fields(FileFormat)})
        table, sheets = partial(self._table, form), as_names(given["sheet"]) or []
        if len(set(sheets)) > 1:
            return join_sheets(sheets, table, options)
        return clean(table(sheets[0] if sheets else None), options, self.earlier)

    def cells(self) -> int:
        return max((table.cells.size for table in self.tables.values()), default=0)

    def _table(self, form: FileFormat, sheet: str | None) -> Table:
        form = replace(form, sheet=sheet)
        if (how := repr(form)) not in self.tables:
            is_path = isinstance(self.source, str | os.PathLike)
            if self.opened and is_path and not Path(str(self.source)).expanduser().is_file():
                raise ReadError("a pipe can be read only once, so there may be more problems.")
            self.opened = True
            self.tables[how] = open_table(self.source, (), form)
        return self.tables[how]


def _same_dates(given: pd.Index, found: pd.Index) -> bool:
    """Whether the source's index can be kept, with its name, unit and frequency."""
    return (
        isinstance(given, pd.DatetimeIndex)
        and isinstance(found, pd.DatetimeIndex)
        and given.tz == found.tz
        and len(given) == len(found)
        and bool((given == found).all())
    )
