"""Join a table's time columns into one time for each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.dates import LEAP_YEAR, month_number
from blendjax._reading.cells.values import are_serial_dates, key
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table, cell_text
from blendjax._reading.time_axis import time_of_day, timestamps
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.clock_changes import named_zone
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.step_ids import read_ids
from blendjax._reading.time_axis.time_of_day import time_numbers, whole_numbers
from blendjax._reading.time_axis.timestamps import DAY, Timestamps, as_times, time_error
from blendjax._reading.time_axis.undated import read_count

_PLAIN_YEAR = 2001
_MILESTONES = ("milestone", "model", "target")


def read_time(
    table: Table, columns: Columns, options: ReadOptions, notes: list[str]
) -> Timestamps | Axis | None:
    """Timestamps where the table has dates, an Axis where it counts, None for row order alone."""
    dated, clock = _stamp_columns(table, columns, options)
    steps = columns.first("step", "stamp", "counter")
    if dated is None and columns.first("day") and columns.first("month", "year"):
        dated = _calendar_dates(table, columns, options)
    if dated is None and steps and table.is_numeric(steps):
        numbers = table.floats(steps)[0]
        if are_serial_dates(numbers) and (numbers % 1).any():  # whole ones may count steps
            notes.append(Info(f"the numbers in column {steps!r} are read as dates."))
            dated = timestamps.timestamps_from_numbers(numbers, False)
    if dated is None and not columns.first("step", "stamp") and (ids := columns.first("id")):
        if isinstance(found := read_ids(table, ids, notes), Axis):
            return found
        dated = found
    if dated is None:
        return read_count(table, columns, clock, options)
    if clock is not None and not dated.has_clock:
        offsets = dated.offsets if clock.offsets is None else clock.offsets
        dated = replace(
            dated,
            seconds=dated.seconds + clock.seconds,
            offsets=offsets,
            named_zone=dated.named_zone or clock.named_zone,
            end_column=clock.end_column,
            marked=clock.marked,
        )
    elif not dated.has_clock:
        if columns.first("hour", "period") or (steps and _repeats(table, steps, dated.seconds)):
            dated = time_of_day.with_time_of_day(table, columns, dated, options)
    elif (minute := columns.first("minute")) and not (dated.seconds % 3600).any():
        minutes = whole_numbers(table, minute, 0, 60)
        dated = replace(dated, seconds=dated.seconds + 60 * minutes)
    return _in_its_year(
        time_of_day.from_starts(time_of_day.with_repeat_flags(table, dated), notes), options, notes
    )


def _repeats(table: Table, column: str, days: np.ndarray) -> bool:
    """Whether a count takes several values on one date."""
    return len(np.unique(time_numbers(table, column)[days == days[0]])) > 1


def _stamp_columns(
    table: Table, columns: Columns, options: ReadOptions
) -> tuple[Timestamps | None, Timestamps | None]:
    """The best column of dates and the first of clock times. Any others are redundant."""
    found: list[Timestamps] = []
    texts = columns.time.get("text", [])
    in_utc = [column for column in texts if _is_utc(column, len(texts) > 1)]
    for column in sorted(
        texts, key=lambda name: (name not in in_utc, time_of_day.names_ends(name))
    ):
        if any(stamps.has_date and stamps.has_clock for stamps in found):
            break
        stamps = timestamps.read_timestamps(table, column, options)
        found.append(
            replace(
                stamps,
                is_utc=column in in_utc,
                named_zone=named_zone(f"{column} {cell_text(table.cells[column].iloc[0])}"),
                end_column=column if time_of_day.names_ends(column) and stamps.has_clock else None,
            )
        )
    for role in ("date", "stamp"):
        for column in columns.time.get(role, []):
            if any(stamps.has_date and stamps.has_clock for stamps in found):
                break
            if options.date_format:
                found.append(timestamps.read_timestamps(table, column, options))
            elif coded := timestamps.timestamps_from_numbers(
                time_numbers(table, column), role == "date"
            ):
                found.append(coded)
            elif role == "date":
                raise time_error(table, column, np.ones(len(table), dtype=bool), "a date")
    dates = [stamps for stamps in found if stamps.has_date]
    clock = next((stamps for stamps in found if not stamps.has_date), None)
    return max(dates, key=lambda stamps: stamps.has_clock, default=None), clock


def _is_utc(column: str, beside_others: bool) -> bool:
    """Whether a header says UTC. "GMT" counts only beside other times: it may mean UK time."""
    if re.search(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]", column):
        return False
    return "utc" in key(column) or (beside_others and "gmt" in key(column))


def _months(table: Table, column: str) -> np.ndarray:
    if not table.is_numeric(column):
        codes, texts = table.distinct(column)
        numbers = np.array([month_number(text) or 0 for text in texts])[codes]
        if numbers.any():
            if not numbers.all():
                raise time_error(table, column, numbers == 0, "a month")
            return numbers
    return whole_numbers(table, column, 1, 12)


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and a mask of the dates that do not exist."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = month.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    return dates.astype(np.int64), dates.astype("datetime64[M]") != month


def _calendar_dates(table: Table, columns: Columns, options: ReadOptions) -> Timestamps | None:
    # The weather's year has the leap days, not the year that is planned for.
    year_columns = sorted(
        columns.time.get("year", []), key=lambda c: key(c).startswith(_MILESTONES)
    )
    has_year = bool(year_columns) and options.year is None
    years = np.full(len(table), LEAP_YEAR)
    if has_year:
        years = whole_numbers(table, year_columns[0], 1000, 9999)
    day = columns.time["day"][0]
    month = columns.first("month")
    if month is None or np.nanmax(time_numbers(table, day)) > 59:
        if not has_year:
            return None
        days = whole_numbers(table, day, 0, 366)
        starts, _ = _days(years, np.ones_like(years), np.ones_like(years))
        return Timestamps((starts + days - min(days.min(), 1)) * DAY)
    days, wrong = _days(years, _months(table, month), whole_numbers(table, day, 1, 31))
    if wrong.any():
        row = int(np.argmax(wrong))
        year = f" of {years[row]}" if has_year else ""
        advice = ""
        if has_year and table.text(day)[row] == "29":
            advice = f" If the year is only a label, pass a leap year: {option('year', 2000)}."
        raise time_error(
            table, day, wrong, f"a day in month {table.text(month)[row]}{year}", advice
        )
    return Timestamps(days * DAY, has_year=has_year)


def _in_its_year(stamps: Timestamps, options: ReadOptions, notes: list[str]) -> Timestamps:
    """Give a year to dates without one, and one year to a typical year's twelve months."""
    if stamps.has_year and options.year is None and not _is_typical_year(stamps):
        return stamps
    codes, seconds = pd.factorize(stamps.seconds)
    times = as_times(seconds)
    months, days = times.month.to_numpy(np.int64), times.day.to_numpy(np.int64)
    # Only 24:00 on 31 December has left the year that it was written in.
    ended = (seconds % DAY == 0) & (months == 1) & (days == 1) & (np.arange(len(times)) > 0)
    later = np.zeros(len(times), dtype=np.int64)
    falls = np.flatnonzero(np.diff(months * 32 + days) < 0)
    if len(falls) == 1 and months[falls[0]] == 12 and months[falls[0] + 1] == 1:
        later[falls[0] + 1 :] = 1  # a year from July to June, say
    elif not stamps.has_year:
        later[ended & (times.year > LEAP_YEAR)] = 1
    leap = (months == 2) & (days == 29)
    # 24:00 on 28 February is no leap day.
    is_leap = bool((leap & (seconds % DAY > 0)).any() or (leap.any() and not stamps.has_clock))
    year = options.year or (LEAP_YEAR - int(later[leap][0]) if is_leap else _PLAIN_YEAR)
    moved, wrong = _days(year + later, months, days)
    if is_leap and wrong.any():
        raise ReadError(f"{option('year', year)} has no 29 February, but the table has.")
    if options.year is None:
        cause = "the months come from different years" if stamps.has_year else "dates have no year"
        notes.append(f"{cause}: placed in {year}. Choose another with {option('year', year + 4)}.")
    return replace(stamps, seconds=(moved * DAY + seconds % DAY)[codes], has_year=True)


def _is_typical_year(stamps: Timestamps) -> bool:
    """Whether months of different years make one year, or a part of one without a break."""
    days = pd.unique(stamps.seconds[stamps.seconds % DAY > 0] // DAY).astype("M8[D]")
    months = np.unique(days.astype("M8[M]")).astype(np.int64)
    if len(months) != len(np.unique(months % 12)) or (np.diff(months) == 1).all():
        return False
    if len(months) == 12:
        return True
    month = days.astype("M8[M]")
    years = np.full(len(days), _PLAIN_YEAR)
    moved, _ = _days(years, month.astype(np.int64) % 12 + 1, (days - month).astype(np.int64) + 1)
    return bool((np.diff(np.sort(moved)) <= 1).all())
