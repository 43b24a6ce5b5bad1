"""`read_series`: from any source to a wide DataFrame."""

import datetime
import os
import warnings
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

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
        fill: Fill gaps and bad cells: "linear", "previous", "day" (the day before) or "zero". It
            works within each group, with the nearest value at the ends, and never on a column
            without any number.
        max_gap: The most steps in a row to fill. Without it, a run of missing rows may be as long
            as the rows that exist.
        repeats: Merge rows of the same time: "first", "last" or "mean".
        encoding: The text's encoding, such as "cp1250".
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark, "." or ",".
        header: The header's line number from 1, or 0 for none.
        sheet: The name of a workbook's sheet, or of several that cover the same times. A column
            name that several have gets the sheet's in front.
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

    ## Formats

    The content tells the format, not the file's ending.

    - **Text** has commas, semicolons, tabs, pipes or spaces between cells, and may be packed with
      gzip, bzip2, xz or zip. It is UTF-8, -16 or -32, or else taken as Windows-1252 with a warning.
    - **Excel** (`.xlsx`, `.xlsm`) needs the extra `excel`. Formulas give their saved values. Save
      `.xls`, `.xlsb` and `.ods` as `.xlsx` first. **Parquet** needs the extra `parquet`.
    - **netCDF** 3 and 4 (the extra `netcdf`) and **xarray** give a series for each variable and
      each combination of its other coordinates, such as `t2m 52.25 4.5`. A group's path comes
      first, as in `wind/rate a`, and groups must cover the same times. For years or scenarios,
      stack their dimension with the time. Times are UTC in a file that declares the CF conventions.
      A `noleap` calendar keeps its dates; `360_day` and others are dated evenly.
    - **EPW** weather files give a series for each field, named as in EnergyPlus, such as
      `Dry Bulb Temperature`, in local standard time. Fields of codes are left out.
    - **Arrays** and `.npy` files have the shape (steps,) or (steps, series), or named fields.
      Pickles are never loaded. The index of a **DataFrame** is time or labels, never data.

    ## Layouts

    - Titles and comments in the first 120 lines, a row of units, and totals or remarks under the
      data are skipped. Units are not converted. Several header rows are joined: `North load`.
    - One decimal mark holds for a file. `1.234,5` and `1 234.5` are numbers, `12%` is 0.12, and
      `2.1-` and `(2.1)` are -2.1. If only cells like `1,234` show the mark, pass `decimal`.
    - -9900 or -9999 is a missing value in a column with no other value below a tenth of it.
    - Without a header, the columns are numbered from 0, with a warning.
    - Columns of text, columns that fill only the first rows, and 24 or more last rows without
      values are left out with a warning. Numbers with units, such as `5 MW`, are an error.
    - In a long table, a column `profile_name`, `profile`, `series`, `variable` or `name` names the
      series, or with a warning another column of text, or of numbers under a name like `plant`
      or `zone_id`. Without a time, a column of labels needs `names`, `groups` or `ignore`.
    - A `scenario` column, a column of years and the outer levels of a `MultiIndex` make groups,
      which may differ in length. Dates that run on without a break stay one group.

    ## Time axes

    Steps must be equal, and at least a second long. Rows are sorted by time. A column is time when
    its name and content agree; case, spaces, punctuation and a unit in brackets do not matter.

    - **Timestamps**, under any name: ISO 8601, `31.01.2030 13:00`, `1/31/30 1 PM`, `31 Jan 2030`,
      `20300131:1300`, `24:00`, offsets, and spans, whose start counts. Date and clock may be two
      columns. Dates with dots are day first.
    - **Timestamps as numbers**, under `time`, `date` and the like: `2030013113`, Unix time, or a
      spreadsheet's day numbers.
    - **Step numbers**, also as `t0001`: under `timestep`, `step`, `time`, `snapshot`, `Time_Index`,
      `hour` or `t`, or in an unnamed first column.
    - **Ids of steps**, under `timepoint` or `timeslice`, or in a long table under any name. Those
      of sample days, such as `2030011500`, follow one another in rising order, and words in the
      order of the file.
    - **Calendar columns**: `year`, `month`, `day`, then `hour` (0 to 23, or 1 to 24) and `minute`,
      or `period` of the day. Or two counts, such as `week` and `hour`, or `period` and `timestep`.
    - **Ends of steps**: `Hour Ending`, `HE`, `interval_end`. Each step is labelled with its start.
    - **A row for each day**: a date, then `H1` to `H24`, `HE1` to `HE24` or `00:00` to `23:30`.
      They become one series, `value`.
    - **Row order**, if there is no time column.

    Columns that only repeat the time, such as `month` beside timestamps, are no series unless they
    are listed in `data`. Dates without a year, and typical years with each month from another year,
    are placed in 2001, or in 2000 if there is a 29 February. A 29 February that is missing as a
    whole is accepted with a warning, and never filled.

    ## Clock changes

    UTC, standard time and times with offsets need no option; the index keeps the first offset. Nor
    does a file that names its zone, as with ENTSO-E's `(CET/CEST)` or PJM's `ept`. Other local
    times need `timezone`, and so do dates with 23 or 25 numbered hours. Of two rows with the same
    time, the later is the one marked `02:00 DST`, `02X`, `2*` or by a column `DSTFlag`, or else the
    one that follows in the file's direction.

    ## Size limits

    | What | Limit |
    |---|---|
    | A file, or what it unpacks to | 2 GiB; for a workbook, 1 GiB |
    | Cells, before and after a long table is made wide | 250 million |
    | Rows, columns | 50 million, 100,000 |
    | Expansion past 128 MiB | 800 times for gzip and zip, 5,000 for xz, 10,000 for bzip2 |
    | The same, if the file would pass 2 GiB at that rate | 100 times |
    | Expansion of a workbook past 16 MiB | 100 times |

    Every grid point of a netCDF file counts, so cut a large grid with xarray first.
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
