"""The time of day: from columns of hours, minutes or periods, and from the ends of steps."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.values import key
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis import timestamps
from blendjax._reading.time_axis.columns import Columns, counting_numbers
from blendjax._reading.time_axis.timestamps import DAY, HOUR, Timestamps, as_times, time_error

_END = re.compile(r"(hour|hr|interval|period|time)end|^he$")
_REPEAT_FLAGS = ("dstflag", "repeatedhourflag", "repeatedhour")


def time_numbers(table: Table, column: str) -> np.ndarray:
    numbers = counting_numbers(table, column)
    if np.isnan(numbers).any() and not table.is_numeric(column):
        codes, texts = table.distinct(column)
        bare, marked = timestamps.without_marks(texts)
        for code in np.flatnonzero(marked):
            numbers[codes == code] = int(bare[code]) if bare[code].isdecimal() else np.nan
    if (bad := ~(np.abs(numbers) < 9e18)).any():
        raise time_error(table, column, bad, "a number")
    return numbers


def whole_numbers(table: Table, column: str, low: float, high: float) -> np.ndarray:
    numbers = time_numbers(table, column)
    if (bad := (numbers != np.round(numbers)) | (numbers < low) | (numbers > high)).any():
        raise time_error(table, column, bad, f"a whole number from {low:.0f} to {high:.0f}")
    return numbers.astype(np.int64)


def with_time_of_day(
    table: Table, columns: Columns, dated: Timestamps, options: ReadOptions
) -> Timestamps:
    days = dated.seconds // DAY * DAY
    seconds, ordinal = time_of_day(table, columns, days, options)
    # Some markets call the repeated hour the 25th, and list it after the hour that it repeats.
    for row in np.flatnonzero((seconds[1:] == DAY) & (seconds[:-1] <= 3 * HOUR)) + 1:
        if days[row] == days[row - 1]:
            seconds[row] = seconds[row - 1]
    wall = days + seconds
    if ordinal and options.timezone is not None and dated.offsets is None and dated.has_year:
        # Markets number a day's periods as they pass: 23 or 25 of them when the clock changes.
        start, end = (_offsets_at(days + shift, options) for shift in (0, DAY))
        last = pd.Series(seconds).groupby(days).transform("max").to_numpy()
        counted = np.where(start > end, last >= DAY, last < DAY + start - end) & (start != end)
        passed = as_times(wall - start).tz_localize("UTC").tz_convert(options.timezone)
        wall = np.where(counted, timestamps.seconds_of(passed.tz_localize(None)), wall)
        if (counted & (start > end)).any():
            marked = counted & (start > end) & (wall != days + seconds)
            marked &= np.isin(wall, wall[~marked])
            return replace(dated, seconds=wall, marked=marked)
    return replace(dated, seconds=wall)


def _offsets_at(wall: np.ndarray, options: ReadOptions) -> np.ndarray:
    local = as_times(wall).tz_localize(
        options.timezone, ambiguous=np.ones(len(wall), dtype=bool), nonexistent="shift_forward"
    )
    return wall - local.as_unit("s").asi8


def time_of_day(
    table: Table, columns: Columns, days: np.ndarray, options: ReadOptions
) -> tuple[np.ndarray, bool]:
    """Seconds since midnight, and whether they come from a count of the day's periods."""
    hour, minute = columns.first("hour"), columns.first("minute")
    period = columns.first("period", "step", "stamp", "counter")
    if hour is None:
        assert period is not None
        numbers = time_numbers(table, period)
        if numbers.max() < 1 and numbers.min() >= 0:  # a spreadsheet's fraction of a day
            return np.round(numbers * 1440).astype(np.int64) * 60, False
        counts = whole_numbers(table, period, 0, 1e9)
        if 2300 <= counts.max() <= 2400 and len(np.unique(counts)) <= 289:  # 2330 for 23:30
            return counts // 100 * 3600 + counts % 100 * 60, False
        return _periods(period, counts, days, options), True
    hours = time_numbers(table, hour)
    if hours.max() > 25 and len(np.unique(hours)) > 100:  # hours of the year
        hours = (hours - min(hours.min(), 1)) % 24
    if (bad := (hours < 0) | (hours > 25)).any():
        raise time_error(table, hour, bad, "an hour of the day")
    seconds = np.round(hours * 60).astype(np.int64) * 60
    if seconds.min() > 0 and seconds.max() >= DAY:  # each step is named by its end
        seconds -= seconds.min()
    elif seconds.min() >= HOUR and names_ends(hour):  # less than a day
        seconds -= HOUR
    if minute:
        minutes = whole_numbers(table, minute, 0, 60)
        seconds += 60 * (minutes - minutes.min() * (minutes.max() == 60))
    elif period and columns.first("period") and not (seconds % 3600).any():
        counts = whole_numbers(table, period, 0, 1e9)
        first = min(counts.min(), 1)
        if len(np.unique(counts[(seconds == seconds[-1]) & (days == days[-1])])) > 1:
            if counts.max() - first >= 12:
                return _periods(period, counts, days, options), True
            seconds += (counts - first) * (3600 // (counts.max() - first + 1))
    return seconds, True


def _periods(column: str, counts: np.ndarray, days: np.ndarray, options: ReadOptions) -> np.ndarray:
    by_day = pd.Series(counts).groupby(days)
    counts = counts - min(counts.min(), 1)
    sizes = (by_day.max() - by_day.min() + 1).to_numpy()
    found, times = np.unique(sizes, return_counts=True)
    per_day = int(found[::-1][np.argmax(times[::-1])])
    if options.step is None and (1440 % per_day or (len(sizes) == 1 and per_day % 24)):
        raise ReadError(
            f"column {column!r} counts {per_day} periods a day, which does not tell how long one "
            f"is. State it, as in {option('step', '30min')}."
        )
    if by_day.min().is_unique and counts.max() > 1.1 * per_day:  # the count runs on from day to day
        counts = counts % per_day
    return counts * (options.step or DAY // per_day)


def by_row_order(stamps: Timestamps, series: np.ndarray, notes: list[str]) -> Timestamps:
    """Where each date has a day's worth of rows and no time of day, they follow one another."""
    if stamps.has_clock:
        return stamps
    rows = pd.Series(series).groupby([series, stamps.seconds])
    sizes = rows.size().unique()
    if len(sizes) > 1 or sizes[0] not in (24, 48, 96, 144, 288):
        return stamps
    notes.append(
        f"each date has {sizes[0]} rows and no time of day: read in the order of the rows."
    )
    seconds = stamps.seconds + rows.cumcount().to_numpy() * (DAY // sizes[0])
    return replace(stamps, seconds=seconds)


def names_ends(column: str) -> bool:
    return bool(_END.search(key(column)))


def from_starts(stamps: Timestamps, notes: list[str]) -> Timestamps:
    """Move stamps that name each step's end to its start."""
    step = timestamps.usual_step(np.sort(pd.unique(stamps.seconds)))
    if not 0 < step < DAY:
        return stamps
    seconds = stamps.seconds
    # A day that ends on 00:00 of its own date, as spreadsheets show 24:00.
    midnights = np.flatnonzero(seconds % DAY == 0)
    close_days = (midnights > 0) & (seconds[midnights - 1] == seconds[midnights] + DAY - step)
    if len(midnights) >= (1 if stamps.end_column else 2) and close_days.all():
        notes.append("00:00 follows the last time of its own date: read as 24:00.")
        seconds = seconds + DAY * (seconds % DAY == 0)
    if stamps.end_column is None:
        return replace(stamps, seconds=seconds)
    column = stamps.end_column
    notes.append(Info(f"column {column!r} names the end of each step: labelled with its start."))
    return replace(stamps, seconds=seconds - step, ended=step)


def with_repeat_flags(table: Table, stamps: Timestamps) -> Timestamps:
    """Take over a column such as DSTFlag, whose Y marks the repeated hour."""
    for column in table.columns:
        if key(column) in _REPEAT_FLAGS:
            codes, texts = table.distinct(column)
            marked = np.array([text.lower() in ("y", "yes", "true", "1") for text in texts])
            return replace(stamps, marked=marked[codes])
    return stamps
