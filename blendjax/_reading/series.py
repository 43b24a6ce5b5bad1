"""From any source to a clean wide DataFrame."""

import datetime
import os
import warnings
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from blendjax._reading.advice import Adviser
from blendjax._reading.cleaning import clean, strings
from blendjax._reading.messages import Info, ReadError, ReadWarning, Repair
from blendjax._reading.options import Names, Options, as_names, as_seconds, as_zone
from blendjax._reading.sheets import join_sheets
from blendjax._reading.sources import Source, naming, open_table, source_name
from blendjax._reading.table import Table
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
        source: A path (CSV, EPW, Parquet, netCDF, Excel, `.npy`), a DataFrame, a Series or an
            array.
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
    """
    name = source_name(source)
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    with naming(name):
        given = {
            "time": as_names(time),
            "data": as_names(data),
            "ignore": as_names(ignore),
            "names": as_names(names),
            "groups": as_names(groups),
            "step": as_seconds(step),
            "timezone": timezone,
            "date_format": date_format,
            "day_first": day_first,
            "year": year,
            "fill": fill,
            "max_gap": max_gap,
            "repeats": repeats,
            "year_columns": year_columns,
            "encoding": encoding,
            "delimiter": delimiter,
            "decimal": decimal,
            "header": header,
            "sheet": as_names(sheet),
        }
        reader = _Reader(source, name, earlier)
        try:
            frame = reader.read(given)
        except ReadError as error:
            raise Adviser(reader.read, reader.cells, given).report(error) from None
    if isinstance(source, pd.DataFrame | pd.Series) and _same_dates(source.index, frame.index):
        frame.index = source.index
    old = strings(earlier.get("notes"))
    new = [note for note in frame.attrs["notes"] if note not in old]
    for note in new:
        if not isinstance(note, Info):
            warnings.warn(f"{name}: {note}", ReadWarning, stacklevel=2)
    frame.attrs["notes"] = old + [str(note) for note in new]
    return frame


class _Reader:
    """Reads one source under several sets of options, without parsing it for each."""

    def __init__(self, source: Source, name: str, earlier: dict) -> None:
        self.source, self.name, self.earlier = source, name, earlier
        self.tables: dict[str, Table] = {}
        self.opened = False

    def read(self, given: Repair) -> pd.DataFrame:
        chosen = {item.name: given[item.name] for item in fields(Options)}
        chosen["timezone"] = as_zone(given["timezone"])
        options = Options(**chosen)
        how = [given[name] for name in ("encoding", "delimiter", "decimal", "header")]
        table, sheets = partial(self._table, *how), as_names(given["sheet"]) or []
        if len(set(sheets)) > 1:
            return join_sheets(sheets, table, options)
        return clean(table(sheets[0] if sheets else None), options, self.earlier)

    def cells(self) -> int:
        return max((table.cells.size for table in self.tables.values()), default=0)

    def _table(self, *how: Any) -> Table:
        if repr(how) not in self.tables:
            is_path = isinstance(self.source, str | os.PathLike)
            if self.opened and is_path and not Path(str(self.source)).expanduser().is_file():
                raise ReadError("a pipe can be read only once, so there may be more problems.")
            self.opened = True
            self.tables[repr(how)] = open_table(self.source, self.name, (), *how)
        return self.tables[repr(how)]


def _same_dates(given: pd.Index, found: pd.Index) -> bool:
    return (
        isinstance(given, pd.DatetimeIndex)
        and isinstance(found, pd.DatetimeIndex)
        and given.tz == found.tz
        and len(given) == len(found)
        and bool((given == found).all())
    )
