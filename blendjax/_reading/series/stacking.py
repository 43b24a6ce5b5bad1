"""Stack columns that are the hours of a day, or the years of one series."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.names import are_times_of_day, role
from blendjax._reading.messages import Info, ReadError, columns_named, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.timestamps import without_marks
from blendjax._support.messages import listing

_YEAR_IN_NAME = re.compile(r"(.*?)(?<![\d.])((?:19|20|21)\d\d)(?:\.0)?(?![\d.])(\D*)")
_ONLY_SAYS_YEAR = re.compile(r"(?i)(c|w|climate|weather)?[ _]?(y|yr|year)")
_HOUR = re.compile(r"(?i)(?:h|he|hr|hour|hour ending)?[ _]?(\d\d?)(?::00)?")


def _split(labels: list[str]) -> dict[tuple[str, int], str]:
    """The labels that hold a year, by their series and year."""
    found = {}
    for label in labels:
        if match := _YEAR_IN_NAME.fullmatch(label):
            name = " ".join(filter(None, (part.strip(" _-") for part in (match[1], match[3]))))
            name = "value" if not name or _ONLY_SAYS_YEAR.fullmatch(name) else name
            found[name, int(match[2])] = label
    return found


def _axes(found: dict[tuple[str, int], str]) -> tuple[list[str], list[int]]:
    return list(dict.fromkeys(name for name, _ in found)), sorted({year for _, year in found})


def note_year_columns(labels: list[str], notes: list[str]) -> None:
    found = _split(labels)
    series, years = _axes(found)
    if len(years) < 2 or len(found) < len(series) * len(years) or 2 * len(found) <= len(labels):
        return
    flags = option("year_columns", True)
    if others := [label for label in labels if label not in found.values()]:
        flags += f" and {option('ignore', others)}"
    note = (
        f"the columns {listing(found.values(), 3)} are named like years, but are read as "
        f"simultaneous series. To read them as {len(years)} years of "
        f"{'one' if len(series) == 1 else len(series)} series, pass {flags}."
    )
    notes.append(note if len(years) > 2 else Info(note))  # two such numbers may well be buses


def stack_years(frame: pd.DataFrame) -> pd.DataFrame:
    """The years one below another, as the outer level of the index. Each keeps the same times."""
    found, flag = _split(list(frame.columns)), option("year_columns", True)
    series, years = _axes(found)
    if not found:
        raise ReadError(f"{flag} needs columns named by year, not {listing(frame.columns)}.")
    if others := [label for label in frame.columns if label not in found.values()]:
        raise ReadError(
            f"{flag} finds no year of its own in the name of {columns_named(others)}. Leave "
            f"out with {option('ignore', others)}.",
            repairs=[{"ignore": others}],
        )
    if lacking := [f"{n} {year}" for n in series for year in years if (n, year) not in found]:
        raise ReadError(f"{flag} needs each series in each year, but lacks {listing(lacking)}.")
    index = frame.index
    if not isinstance(index, pd.MultiIndex):
        index = index.rename(index.name or "step")
    parts = {
        year: pd.DataFrame(np.asarray(frame[[found[n, year] for n in series]]), index, series)
        for year in years
    }
    return pd.concat(parts, names=["climate_year" if "year" in index.names else "year"])


def hours_note(columns: list[str]) -> str:
    return (
        f"the columns {listing(columns, 2)} are read as the hours of each day. If they are series, "
        "list them in --data (data=)."
    )


def stack_hours(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """Unfold columns such as HE1 to HE24 where some day lacks one or has an extra one.

    Any other table comes back as it is: even days are unfolded once they are on the grid.
    """
    if not 24 < len(table.columns) < 40 or options.data or options.time is not None:
        return table
    bare, marked = without_marks(table.columns)
    found = zip(table.columns, map(_HOUR.fullmatch, bare), marked, strict=True)
    hours = {column: (int(match[1]), mark) for column, match, mark in found if match}
    extra = [column for column, (hour, mark) in hours.items() if mark or hour == 25]
    usual = [str(hour) for column, (hour, _) in hours.items() if column not in extra]
    others = [column for column in table.columns if column not in hours]
    if not are_times_of_day(usual) or len(extra) > 1:
        return table
    if any(table.is_numeric(column) and role(column) is None for column in others):
        return table
    read = [table.floats(column, allow_missing=True) for column in hours]
    empty = np.column_stack([np.isnan(values) & ~bad for values, bad in read])
    if extra:
        is_extra = np.array([column in extra for column in hours])
        # A 25th series is no 25th hour.
        if (~empty[:, is_extra]).mean() > 0.5:
            return table
    elif options.timezone is None or not empty.any():
        return table
    keep = ~empty.ravel()  # an empty hour that is no clock change shows as a gap
    rows = np.repeat(np.arange(len(table)), len(hours))[keep]
    cells = table.cells[others].iloc[rows].reset_index(drop=True)
    cells["hour"] = np.tile([hour for hour, _ in hours.values()], len(table))[keep]
    cells["value"] = np.column_stack([table.text(column) for column in hours]).ravel()[keep]
    notes.append(hours_note(list(hours)))
    return replace(table, cells=cells, lines=table.lines[rows], as_written=None)
