"""Cutting a time axis into periods."""

import datetime
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.durations import Duration, in_words, parse_duration

BLOCK_VALUES = 2**22  # how many values are copied at a time
_DAY = pd.Timedelta(days=1)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each period lies among the rows of a table. The arrays have one entry a period."""

    period: int
    rows: np.ndarray  # its first row
    lengths: np.ndarray  # how many of its steps exist
    offsets: np.ndarray  # the position of its first step; 0 except in a short first period
    groups: np.ndarray  # its year or scenario

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def whole(self) -> np.ndarray:
        return self.lengths == self.period

    @property
    def shares(self) -> np.ndarray:
        return self.lengths / self.period

    def exists(self, numbers: np.ndarray) -> np.ndarray:
        """Which steps of these periods exist, as (periods, steps); short periods lack some."""
        place = np.arange(self.period) - self.offsets[numbers, None]
        return (place >= 0) & (place < self.lengths[numbers, None])

    def take(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """These periods as (periods, steps, columns); a short one is padded from its neighbour."""
        first, lengths = self.rows[numbers], self.lengths[numbers, None]
        if len(first) and (lengths == self.period).all() and (np.diff(first) == self.period).all():
            run = values[first[0] : first[-1] + self.period]
            return run.reshape(len(first), self.period, -1)
        place = np.arange(self.period) - self.offsets[numbers, None]
        place = place + self.period * ((place < 0).astype(int) - (place >= lengths))
        return values[first[:, None] + place]

    def spread(self, by_period: np.ndarray) -> np.ndarray:
        """The inverse of `take` for all periods: (periods, steps, columns) to (rows, columns)."""
        if self.whole.all():
            return by_period.reshape(-1, by_period.shape[-1])
        return by_period[self.exists(np.arange(len(self)))]

    def period_of(self, rows: np.ndarray) -> np.ndarray:
        """The period that each row belongs to."""
        return np.searchsorted(self.rows, rows, side="right") - 1


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices that cover `count` rows of `width` values each, a bounded amount at a time."""
    size = max(1, BLOCK_VALUES // max(1, width))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def time_of(index: pd.Index) -> pd.Index:
    return index.get_level_values(-1) if isinstance(index, pd.MultiIndex) else index


def group_edges(index: pd.Index, by_year: bool = False) -> tuple[np.ndarray, pd.DataFrame]:
    """The rows at which years or scenarios begin (and the last one ends), and their labels."""
    levels = {
        str(index.names[level] or f"level_{level}"): index.get_level_values(level)
        for level in range(index.nlevels - 1)
    }
    time = time_of(index)
    if by_year and "year" not in levels and isinstance(time, pd.DatetimeIndex):
        levels["year"] = time.year.astype(np.int64)
    changes = [np.flatnonzero(labels[1:] != labels[:-1]) + 1 for labels in levels.values()]
    firsts = np.unique(np.concatenate([[0], *changes])).astype(int)
    labels = {name: values[firsts] for name, values in levels.items()}
    return np.append(firsts, len(index)), pd.DataFrame(labels, index=pd.RangeIndex(len(firsts)))


def step_length(series: pd.DataFrame, step: Duration | None = None) -> pd.Timedelta | None:
    """The time from one row to the next: from the dates, else as given or read, else unknown."""
    given = None if step is None else parse_duration(step, "step")
    found = _usual_step(time_of(series.index[:1000]))
    if given and found and given != found:
        raise ValueError(f"step={step!r}, but the time stamps are {in_words(found)} apart")
    hours = series.attrs.get("step_hours")
    return found or given or (pd.Timedelta(seconds=round(hours * 3600, 3)) if hours else None)


def _usual_step(time: pd.Index) -> pd.Timedelta | None:
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 2:
        return None
    return pd.Series(time[1:] - time[:-1]).mode().iloc[-1]


def cut(index: pd.Index, edges: np.ndarray, period: int, start: Any = None) -> Layout:
    """Cut each group of rows into periods, one of which begins at `start`."""
    time = time_of(index)
    parts = []
    for group, (first, end) in enumerate(itertools.pairwise(edges)):
        if end - first < period:
            what = "the series" if len(edges) == 2 else f"the group that starts at {index[first]}"
            raise ValueError(f"{what} has only {end - first} of the {period} steps of one period")
        lead = 0 if start is None else _start_row(time[first:end], start) % period
        slots = np.arange(first + lead - (period if lead else 0), end, period)
        rows = np.maximum(slots, first)
        lengths = np.minimum(slots + period, end) - rows
        parts.append((rows, lengths, rows - slots, np.full(len(rows), group)))
    return Layout(period, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def _start_row(time: pd.Index, start: Any) -> int:
    """The row, counted within one group, at which a period is to begin."""
    if isinstance(start, Integral) or (isinstance(start, str) and start.strip().isdigit()):
        if not 0 <= int(start) < len(time):
            raise ValueError(f"start={start} is not among the steps 0 to {len(time) - 1}")
        return int(start)
    if not isinstance(time, pd.DatetimeIndex):
        raise ValueError(f"start={start!r} needs dates; without them, give a number of steps")
    match = re.fullmatch(r"([a-z]{3,})?\s*(?:(\d\d?):(\d\d)(?::00)?)?", str(start).strip().lower())
    days = [n for n, day in enumerate(_WEEKDAYS) if match and day.startswith(match[1] or "?")]
    if match and (days or (match[2] and not match[1])):
        hits = (time.hour == int(match[2] or 0)) & (time.minute == int(match[3] or 0))
        if days:
            hits &= time.day_of_week == days[0]
        if not hits.any():
            raise ValueError(f"start={start!r}: no step begins then; the first is at {time[0]}")
        return int(hits.argmax())
    moment = parse_moment(start, time)
    if moment is None:
        raise ValueError(
            f"start={start!r} is not a number of steps, a time (06:00), a weekday (monday) "
            "or a date (2030-01-07)"
        )
    if moment in time:
        return int(time.get_loc(moment))
    step = _usual_step(time) or _DAY
    if (moment - time[0]) % step:
        raise ValueError(f"start={start!r} falls between two steps")
    return int((moment - time[0]) // step)


def parse_moment(value: Any, time: pd.DatetimeIndex) -> pd.Timestamp | None:
    """A date in ISO order, on the clock of `time`; None if `value` is no such date."""
    if isinstance(value, str):
        if not re.match(r"\s*\d{4}-\d\d?-\d\d?", value):
            return None
    elif not isinstance(value, datetime.date | np.datetime64):
        return None
    try:
        moment = pd.Timestamp(value)
    except ValueError:
        return None
    if moment.tz is None:
        return moment.tz_localize(time.tz, ambiguous=True, nonexistent="shift_forward")
    if time.tz is None:
        raise ValueError(f"{value!r} has a time zone, but the series has none")
    return moment.tz_convert(time.tz)


def layout_notes(index: pd.Index, layout: Layout) -> list[str]:
    """What a user should know about how the periods were cut."""
    notes = []
    short = np.flatnonzero(~layout.whole)
    if len(short) == 1:
        notes.append(
            f"period {short[0]} has only {layout.lengths[short[0]]} of {layout.period} steps; "
            "it is fitted on those and counts by that share"
        )
    elif len(short):
        notes.append(
            f"{len(short)} periods have fewer than {layout.period} steps; "
            "each is fitted on the steps it has and counts by that share"
        )
    time = time_of(index)
    if isinstance(time, pd.DatetimeIndex) and time.tz is not None:
        starts = time[layout.rows]
        if (starts.tz_localize(None) - starts.tz_convert(None)).nunique() > 1:
            notes.append(
                f"the clock changes; every period keeps {layout.period} steps, "
                "so the local time at which periods start moves with it"
            )
    return notes
