"""Join a table's time columns into one time for each row."""

import dataclasses

import numpy as np
import pandas as pd

from .axis import Axis
from .cells import key
from .columns import Columns, counting_numbers
from .dates import LEAP_YEAR, month_number
from .messages import ReadError, listing, option
from .options import Options
from .stamps import DAY, Stamps, as_times, no_time, read_stamps, stamps_from_numbers
from .table import Table

_PLAIN_YEAR = 2001
_MILESTONES = ("milestone", "model", "target")


def read_time(
    table: Table, columns: Columns, options: Options, notes: list[str]
) -> Stamps | Axis | None:
    """Stamps where the table has dates, an Axis where it counts, None for row order alone."""
    dated, clock = _stamp_columns(table, columns, options)
    steps = columns.first("step", "stamp", "counter")
    if dated is None and columns.first("day") and columns.first("month", "year"):
        dated = _calendar_dates(table, columns, options)
    if dated is None:
        return _undated(table, columns, clock, options)
    if clock is not None and not dated.has_clock:
        offsets = dated.offsets if clock.offsets is None else clock.offsets
        dated = dataclasses.replace(dated, seconds=dated.seconds + clock.seconds, offsets=offsets)
    elif not dated.has_clock:
        if columns.first("hour", "period") or (steps and _repeats(table, steps, dated.seconds)):
            dated = _with_time_of_day(table, columns, dated, options)
    elif (minute := columns.first("minute")) and not (dated.seconds % 3600).any():
        minutes = _whole(table, minute, 0, 60)
        dated = dataclasses.replace(dated, seconds=dated.seconds + 60 * minutes)
    return _in_its_year(dated, options, notes)


def _repeats(table: Table, column: str, days: np.ndarray) -> bool:
    """Whether a count takes several values on one date."""
    return len(np.unique(_numbers(table, column)[days == days[0]])) > 1


def _stamp_columns(
    table: Table, columns: Columns, options: Options
) -> tuple[Stamps | None, Stamps | None]:
    """The best column of dates and the first of clock times. Others tell the same again."""
    found: list[Stamps] = []
    for column in sorted(columns.time.get("text", []), key=lambda name: "utc" not in key(name)):
        if any(stamps.has_date and stamps.has_clock for stamps in found):
            break
        stamps = read_stamps(table, column, options)
        found.append(dataclasses.replace(stamps, is_utc="utc" in key(column)))
    for role in ("date", "stamp"):
        for column in columns.time.get(role, []):
            if any(stamps.has_date and stamps.has_clock for stamps in found):
                break
            if options.date_format:
                found.append(read_stamps(table, column, options))
            elif coded := stamps_from_numbers(_numbers(table, column), role == "date"):
                found.append(coded)
            elif role == "date":
                raise no_time(table, column, np.ones(len(table), dtype=bool), "a date")
    dates = [stamps for stamps in found if stamps.has_date]
    clock = next((stamps for stamps in found if not stamps.has_date), None)
    return max(dates, key=lambda stamps: stamps.has_clock, default=None), clock


def _numbers(table: Table, column: str) -> np.ndarray:
    numbers = counting_numbers(table, column)
    if (bad := ~(np.abs(numbers) < 9e18)).any():
        raise no_time(table, column, bad, "a number")
    return numbers


def _whole(table: Table, column: str, low: float, high: float) -> np.ndarray:
    numbers = _numbers(table, column)
    if (bad := (numbers != np.round(numbers)) | (numbers < low) | (numbers > high)).any():
        raise no_time(table, column, bad, f"a whole number from {low:.0f} to {high:.0f}")
    return numbers.astype(np.int64)


def _months(table: Table, column: str) -> np.ndarray:
    if not table.is_numeric(column):
        codes, texts = table.distinct(column)
        numbers = np.array([month_number(text) or 0 for text in texts])[codes]
        if numbers.any():
            if not numbers.all():
                raise no_time(table, column, numbers == 0, "a month")
            return numbers
    return _whole(table, column, 1, 12)


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and a mask of the dates that do not exist."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = month.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    return dates.astype(np.int64), dates.astype("datetime64[M]") != month


def _calendar_dates(table: Table, columns: Columns, options: Options) -> Stamps | None:
    # The weather's year has the leap days, not the year that is planned for.
    year_columns = sorted(
        columns.time.get("year", []), key=lambda c: key(c).startswith(_MILESTONES)
    )
    has_year = bool(year_columns) and options.year is None
    years = np.full(len(table), LEAP_YEAR)
    if has_year:
        years = _whole(table, year_columns[0], 1000, 9999)
    day = columns.time["day"][0]
    month = columns.first("month")
    if month is None or np.nanmax(_numbers(table, day)) > 59:
        if not has_year:
            return None
        days = _whole(table, day, 0, 366)
        starts, _ = _days(years, np.ones_like(years), np.ones_like(years))
        return Stamps((starts + days - min(days.min(), 1)) * DAY)
    days, wrong = _days(years, _months(table, month), _whole(table, day, 1, 31))
    if wrong.any():
        row = int(np.argmax(wrong))
        year = f" of {years[row]}" if has_year else ""
        advice = ""
        if has_year and table.text(day)[row] == "29":
            advice = f" If the year is only a label, pass a leap year: {option('year', 2000)}."
        raise no_time(table, day, wrong, f"a day in month {table.text(month)[row]}{year}", advice)
    return Stamps(days * DAY, has_year=has_year)


def _with_time_of_day(table: Table, columns: Columns, dated: Stamps, options: Options) -> Stamps:
    days = dated.seconds // DAY * DAY
    seconds, ordinal = _time_of_day(table, columns, days, options)
    if ordinal and options.timezone is not None and dated.offsets is None and dated.has_year:
        # Markets number a day's periods as they pass: 23 or 25 of them when the clock changes.
        start, end = (_offsets_at(days + shift, options) for shift in (0, DAY))
        length = DAY + start - end
        if (seconds < length).all() and not _repeated_hour(seconds, length > DAY):
            return dataclasses.replace(
                dated, seconds=days + seconds, offsets=start, zone=options.timezone
            )
    return dataclasses.replace(dated, seconds=days + seconds)


def _offsets_at(wall: np.ndarray, options: Options) -> np.ndarray:
    local = as_times(wall).tz_localize(
        options.timezone, ambiguous=np.ones(len(wall), dtype=bool), nonexistent="shift_forward"
    )
    return wall - local.as_unit("s").asi8


def _repeated_hour(seconds: np.ndarray, long_day: np.ndarray) -> bool:
    """Whether a day of 25 hours goes by the wall clock, and so never passes 24:00."""
    return bool(long_day.any() and seconds[long_day].max() < DAY)


def _time_of_day(
    table: Table, columns: Columns, days: np.ndarray, options: Options
) -> tuple[np.ndarray, bool]:
    """Seconds since midnight, and whether they come from a count of the day's periods."""
    hour, minute = columns.first("hour"), columns.first("minute")
    period = columns.first("period", "step", "stamp", "counter")
    if hour is None:
        assert period is not None
        numbers = _numbers(table, period)
        if numbers.max() < 1 and numbers.min() >= 0:  # a spreadsheet's fraction of a day
            return np.round(numbers * 1440).astype(np.int64) * 60, False
        counts = _whole(table, period, 0, 1e9)
        if 2300 <= counts.max() <= 2400 and len(np.unique(counts)) <= 289:  # 2330 for 23:30
            return counts // 100 * 3600 + counts % 100 * 60, False
        return _periods(period, counts, days, options), True
    hours = _numbers(table, hour)
    if hours.max() > 25 and len(np.unique(hours)) > 100:  # hours of the year
        hours = (hours - min(hours.min(), 1)) % 24
    if (bad := (hours < 0) | (hours > 25)).any():
        raise no_time(table, hour, bad, "an hour of the day")
    seconds = np.round(hours * 60).astype(np.int64) * 60
    if seconds.min() > 0 and seconds.max() >= DAY:  # each step is named by its end
        seconds -= seconds.min()
    if minute:
        minutes = _whole(table, minute, 0, 60)
        seconds += 60 * (minutes - minutes.min() * (minutes.max() == 60))
    elif period and columns.first("period") and not (seconds % 3600).any():
        counts = _whole(table, period, 0, 1e9)
        first = min(counts.min(), 1)
        if len(np.unique(counts[(seconds == seconds[-1]) & (days == days[-1])])) > 1:
            if counts.max() - first >= 12:
                return _periods(period, counts, days, options), True
            seconds += (counts - first) * (3600 // (counts.max() - first + 1))
    return seconds, True


def _periods(column: str, counts: np.ndarray, days: np.ndarray, options: Options) -> np.ndarray:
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


def _in_its_year(stamps: Stamps, options: Options, notes: list[str]) -> Stamps:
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
    return dataclasses.replace(stamps, seconds=(moved * DAY + seconds % DAY)[codes], has_year=True)


def _is_typical_year(stamps: Stamps) -> bool:
    if np.ptp(stamps.seconds) < 400 * DAY:
        return False
    months = np.unique((stamps.seconds[stamps.seconds % DAY > 0]).astype("M8[s]").astype("M8[M]"))
    return len(months) == len(np.unique(months.astype(np.int64) % 12)) == 12


def _undated(table: Table, columns: Columns, clock: Stamps | None, options: Options) -> Axis | None:
    day = columns.first("day")
    step = columns.first("step", "stamp")
    inner = columns.first("hour", "period")
    if step and (outer := columns.first("period", "day")) and _restarts(table, step, outer):
        return _nested(table, outer, step)
    if step:
        return _counted(table, step, None)
    if day and inner and not clock:
        days = _whole(table, day, 0, 1e6)
        if np.nanmax(_numbers(table, inner)) <= 25 or not columns.first("hour"):
            seconds, _ = _time_of_day(table, columns, days, options)
            return _daily((days - 1) * DAY + seconds)
    if clock:
        return _daily(clock.seconds + ((_whole(table, day, 0, 1e6) - 1) * DAY if day else 0))
    if inner and columns.first("hour"):
        if np.nanmax(_numbers(table, inner)) > 24:
            return _counted(table, inner, 3600)
        return _daily(_time_of_day(table, columns, np.zeros(len(table)), options)[0])
    if counter := columns.first("counter", "period", "minute"):
        return _counted(table, counter, 60 if counter == columns.first("minute") else None)
    if (row := columns.first("row")) and pd.Index(_numbers(table, row)).is_unique:
        return _counted(table, row, None)
    if options.time:
        if len(options.time) > 1 or not (day or columns.first("month")):
            raise ReadError(
                f"the columns {listing(options.time)} do not tell one step from the next."
            )
        return _counted(table, str(columns.first("day", "month")), None)
    return None


def _daily(seconds: np.ndarray) -> Axis:
    return Axis(seconds, noun="hour", per_unit=3600, seconds_per_tick=1, cycle=DAY)


def _restarts(table: Table, inner: str, outer: str) -> bool:
    firsts = pd.Series(_numbers(table, inner)).groupby(_numbers(table, outer)).min()
    return firsts.nunique() < len(firsts)


def _nested(table: Table, outer: str, inner: str) -> Axis:
    steps = _whole(table, inner, 0, 1e9)
    first, size = int(steps.min()), int(np.ptp(steps)) + 1
    ticks = (_whole(table, outer, 0, 1e9) - 1) * size + steps - first
    return Axis(ticks, noun=inner, stride=1, cycle=size, first=first)


def _counted(table: Table, column: str, seconds: int | None) -> Axis:
    numbers = _numbers(table, column)
    noun = "row" if column.startswith(("Unnamed", "index level")) else column
    if (bad := np.abs(numbers) > 1e15).any():
        raise no_time(table, column, bad, "a step number")
    per_unit = 1
    if np.mean(numbers != np.round(numbers)) > 0.2:
        per_unit = 60 if seconds == 3600 or np.ptp(numbers) > len(np.unique(numbers)) / 20 else 1440
    elif (bad := numbers != np.round(numbers)).any():
        raise no_time(table, column, bad, "a whole number")
    ticks = np.round(numbers * per_unit).astype(np.int64)
    return Axis(
        ticks, noun=noun, per_unit=per_unit, seconds_per_tick=seconds and seconds / per_unit
    )
