"""From any source to a clean wide DataFrame."""

import datetime
import warnings
from functools import partial

import pandas as pd

from ..periods import Duration
from .cleaning import clean, strings
from .messages import ReadWarning
from .options import Names, Options, as_names, as_seconds, as_zone
from .sheets import join_sheets
from .sources import Source, naming, open_table, source_name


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
) -> pd.DataFrame:
    """Read time series from a file, a DataFrame or an array, wide or long.

    Every option is worked out from the input unless given. Input that can be read in two ways
    raises a `ValueError` that names the option to pass.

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
        sheet: The name of a workbook's sheet, or of several that cover the same times.

    Returns:
        Finite float64 columns over equal steps in order. The index holds dates, or counts from 0;
        years and scenarios are outer levels of it. `attrs["step_hours"]` is the step's length or
        None, and `attrs["notes"]` lists what was filled or assumed, which is also warned of.
    """
    name = source_name(source)
    with naming(name):
        options = Options(
            time=as_names(time),
            data=as_names(data),
            ignore=as_names(ignore),
            names=as_names(names),
            groups=as_names(groups),
            step=as_seconds(step),
            timezone=as_zone(timezone),
            date_format=date_format,
            day_first=day_first,
            year=year,
            fill=fill,
            max_gap=max_gap,
            repeats=repeats,
        )
        read = partial(open_table, source, name, (), encoding, delimiter, decimal, header)
        sheets = as_names(sheet) or []
        earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
        if len(set(sheets)) > 1:
            frame = join_sheets(sheets, read, options)
        else:
            frame = clean(read(sheets[0] if sheets else None), options, earlier)
    if isinstance(source, pd.DataFrame | pd.Series) and _same_dates(source.index, frame.index):
        frame.index = source.index
    old = strings(earlier.get("notes"))
    new = [note for note in frame.attrs["notes"] if note not in old]
    for note in new:
        warnings.warn(f"{name}: {note}", ReadWarning, stacklevel=2)
    frame.attrs["notes"] = old + new
    return frame


def _same_dates(given: pd.Index, found: pd.Index) -> bool:
    return (
        isinstance(given, pd.DatetimeIndex)
        and isinstance(found, pd.DatetimeIndex)
        and given.tz == found.tz
        and len(given) == len(found)
        and bool((given == found).all())
    )
