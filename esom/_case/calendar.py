"""The weather year, the date and the length of each time step."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from blendjax._support.durations import LONGEST_YEAR, SHORTEST_YEAR
from blendjax._support.messages import quote

Years: TypeAlias = int | str | Iterable[int]

HOURS_PER_YEAR = 8760
_LONGEST_GAP = 72  # hours; a leap day that was left out does not interrupt the dates
_SHORTEST_REST = 28 * 24  # hours; fewer after the last whole year belong to that year
_LONGEST_SEASON = 200 * 24  # hours; a sample such as one winter is not cut at New Year
_RANGE = re.compile(r"([0-9]{1,4})(?:\s*(?:-|–|\.\.)\s*([0-9]{1,4}))?")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Each array has an entry for each step."""

    labels: np.ndarray  # its year: that of the dates, or else counted from 1
    times: pd.Index  # its date, or else its number in the horizon that it was first part of
    hours: np.ndarray

    @classmethod
    def of(cls, times: pd.Index, hours: np.ndarray) -> "Calendar":
        if isinstance(times, pd.DatetimeIndex):
            return cls(_by_dates(times, hours), times, hours)
        return cls(_by_hours(hours), pd.RangeIndex(len(hours)), hours)

    @cached_property
    def years(self) -> list[int]:
        return pd.unique(self.labels).tolist()

    @property
    def has_dates(self) -> bool:
        return isinstance(self.times, pd.DatetimeIndex)

    def rows(self, years: Iterable[int]) -> np.ndarray:
        return np.flatnonzero(np.isin(self.labels, list(years)))

    def take(self, rows: np.ndarray) -> "Calendar":
        return Calendar(self.labels[rows], self.times[rows], self.hours[rows])

    def elapsed(self) -> np.ndarray:
        """The hours from the start of each step's year to the step's end."""
        return pd.Series(self.hours).groupby(self.labels).cumsum().to_numpy()

    def chosen(self, years: Years, name: str) -> list[int]:
        """The years that the argument `name` stands for, in the horizon's order."""
        wanted = _parsed(years, name)
        if unknown := sorted(wanted.difference(self.years)):
            counted = "" if self.has_dates else "; without dates they count from 1"
            raise ValueError(
                f"{name}: there is no year {as_ranges(unknown[:1])}, only "
                f"{as_ranges(self.years)}{counted}"
            )
        return [year for year in self.years if year in wanted]


def as_ranges(years: Iterable[int]) -> str:
    """Such as "1990-1994, 2001", which `Calendar.chosen` reads."""
    runs = itertools.groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{one[0]}-{one[-1]}" if one[1:] else str(one[0]) for one in spans)


def _parsed(years: Any, name: str) -> set[int]:
    items = years.split(",") if isinstance(years, str) else years
    found: set[int] = set()
    for item in itertools.islice(items, 10_000) if isinstance(items, Iterable) else [items]:
        match = _RANGE.fullmatch(item.strip()) if isinstance(item, str) else None
        if match and int(match[1]) <= int(match[2] or match[1]):
            found.update(range(int(match[1]), int(match[2] or match[1]) + 1))
        elif isinstance(item, Integral) and not isinstance(item, bool):
            found.add(int(item))
        else:
            raise ValueError(f"{name}: {quote(item)} is neither a year nor a range like 1990-1999")
    if not found:
        raise ValueError(f"{name} names no year")
    return found


def _by_hours(hours: np.ndarray) -> np.ndarray:
    """Years of 8760 hours, or else of equal whole days if that leaves none over."""
    begins, total = np.cumsum(hours) - hours / 2, hours.sum()
    count = max(round(total / HOURS_PER_YEAR), 1)
    if SHORTEST_YEAR <= round(total / count) <= LONGEST_YEAR:
        edges = 24 * np.round(np.arange(1, count) * total / count / 24)
    else:
        edges = np.arange(HOURS_PER_YEAR, total - _SHORTEST_REST + 1e-6, HOURS_PER_YEAR)
    return 1 + np.searchsorted(edges, begins)


def _by_dates(times: pd.DatetimeIndex, hours: np.ndarray) -> np.ndarray:
    """Years begin on the anniversary of the first date, so that July to June is one.

    If the dates break off within the first year, they are calendar years, unless they are a
    typical year, whose months come from different ones.
    """
    clock = times.tz_localize(None)
    jumps = np.abs(np.diff(clock) / np.timedelta64(1, "h") - hours[:-1]) > _LONGEST_GAP
    if jumps.any() and round(hours.sum()) <= LONGEST_YEAR and _seasons_go_on(clock, jumps):
        return np.full(len(times), clock[0].year)
    runs = np.split(np.arange(len(times)), np.flatnonzero(jumps) + 1)
    unbroken = len(runs) == 1 or round(hours[runs[0]].sum()) >= SHORTEST_YEAR
    first = clock[0] if unbroken else pd.Timestamp(clock[0].year, 1, 1)
    counts = np.arange(max(clock.min().year - 1, 1), clock.max().year + 1) - first.year
    edges = pd.DatetimeIndex([first + pd.DateOffset(years=int(count)) for count in counts])
    names = counts + (first + pd.Timedelta(days=1)).year  # in UTC, one may begin on 31 December
    labels = names[np.searchsorted(edges.to_numpy(), clock.to_numpy(), side="right") - 1]
    for run in runs:
        lengths = pd.Series(hours[run]).groupby(labels[run]).sum()
        whole = lengths.index[lengths >= _SHORTEST_REST]
        if lengths.sum() <= _LONGEST_SEASON:
            labels[run] = lengths.index[(lengths.cumsum() > 24).argmax()]
        else:
            labels[run] = labels[run].clip(whole[0], whole[-1])
    return labels


def _seasons_go_on(clock: pd.DatetimeIndex, jumps: np.ndarray) -> bool:
    """Whether each jump leads to the next day of the year, in another year."""
    days = np.diff(31 * clock.month + clock.day)[jumps]
    return bool(((days >= 1) & (days <= 4)).all())  # 4 from 28 February to 1 March
