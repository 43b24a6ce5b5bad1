"""Recognise clock changes by the hours that they skip and repeat, and convert to UTC.

An empty row for the hour that the clock skips is left out. Times that fit the zone's changes only
as the ends of steps are read so, with a warning. If the file names its zone, and `timezone` names
one that the times do not fit, they are converted to that one.
"""

import datetime
import re
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from blendjax._reading.messages import Info, ReadError, Repair, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis import timestamps
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.timestamps import DAY, HOUR, Timestamps, as_times

# A zone for each widespread rule of clock changes.
_COMMON_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
)
_ABBREVIATIONS = {
    "Europe/Berlin": ("cet", "cest", "mez", "mesz"),
    "Europe/Helsinki": ("eet", "eest"),
    "Europe/Lisbon": ("wet",),
    "America/New_York": ("ept", "edt"),
    "America/Chicago": ("cpt", "cdt"),
    "America/Denver": ("mpt", "mdt"),
    "America/Los_Angeles": ("ppt", "pdt"),
}


def named_zone(text: str) -> str | None:
    """The zone in a header or stamp such as "MTU (CET/CEST)"."""
    words = re.findall(r"[a-z]+", text.lower())
    return next((zone for w in words for zone, short in _ABBREVIATIONS.items() if w in short), None)


def skipped_and_repeated(wall: np.ndarray, zone: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the times that the zone's clock never shows, and of those that it shows twice."""
    times = as_times(wall)
    summer = np.ones(len(wall), dtype=bool)
    skipped = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()
    return skipped, times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & ~skipped


def resolve_clock_changes(
    table: Table, stamps: Timestamps, values: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[Timestamps, np.ndarray]:
    """Find the zone of local times, and whether they name a step's start or its end.

    Returns the stamps of the rows to keep, and a mask of those rows.
    """
    keep = np.ones(len(table), dtype=bool)
    if stamps.offsets is not None or stamps.is_utc or not stamps.has_clock:
        return stamps, keep
    empty = np.isnan(values[:, 0])
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    if not empty.all() and (len(found := _Pattern.of(stamps, ~empty)) > 0):
        stamps = _match_zone(table, stamps, found, options, notes)
    if (zone := stamps.zone or options.timezone) is None or empty.all():
        return stamps, keep
    skipped, _ = skipped_and_repeated(stamps.seconds, zone)
    if (skipped & empty).any():  # some exports keep a row for the hour that the clock skips
        keep = ~(skipped & empty)
        places = ", ".join(map(table.place, np.flatnonzero(~keep)[:12]))
        more = ", ..." * bool((~keep).sum() > 12)
        notes.append(Info(f"left out {places}{more}: empty, and the clock skips it."))
    if stamps.ended:  # a step named by the time after the jump started before it
        seconds, earlier = stamps.seconds, stamps.seconds - HOUR
        late = skipped & ~skipped_and_repeated(seconds + stamps.ended, zone)[0]
        seconds = np.where(late & ~np.isin(earlier, seconds), earlier, seconds)
        stamps = replace(stamps, seconds=seconds)
    return stamps.take(keep), keep


@dataclass(frozen=True)
class _Pattern:
    """The distinct times of a table, and where they lack or repeat an hour."""

    times: np.ndarray
    step: int
    twice: np.ndarray  # a mask of `times`
    lacking: np.ndarray  # the start of each gap of one hour
    of_ends: bool  # whether the table gave the ends of these steps

    @classmethod
    def of(cls, stamps: Timestamps, rows: np.ndarray) -> "_Pattern":
        codes, times = pd.factorize(stamps.seconds[rows], sort=True)
        counts = np.bincount(codes)
        step = timestamps.usual_step(times)
        lacking = times[:-1][np.diff(times) == step + HOUR] + step
        return cls(times, step, counts > np.median(counts), lacking, bool(stamps.ended))

    def __len__(self) -> int:
        return len(self.lacking) + int(self.twice.sum()) if 0 < self.step <= HOUR else 0

    def fit(self, zone: datetime.tzinfo, shift: int = 0) -> int:
        """How many skipped and repeated hours the zone explains, less those that it would add."""
        skipped, repeated = skipped_and_repeated(self.times + shift, zone)
        # A step that ends as the clock jumps may bear the time after the jump.
        late = skipped & self.of_ends & np.isin(self.times - HOUR, self.lacking)
        if (skipped & ~late).any():
            return -len(self.times)
        gaps = int(skipped_and_repeated(self.lacking + shift, zone)[0].sum() + late.sum())
        agreed = int((repeated & self.twice).sum() - (repeated & ~self.twice).sum())
        return gaps * (HOUR // self.step) + agreed


def _match_zone(
    table: Table, stamps: Timestamps, found: _Pattern, options: ReadOptions, notes: list[str]
) -> Timestamps:
    """Match skipped and repeated hours to the given or named zone, or else suggest one."""
    other = stamps.ended or -found.step  # the shift to the other way of naming a step
    given = options.timezone
    if given is not None and found.fit(given) > 0:
        return stamps
    named = ZoneInfo(stamps.named_zone) if stamps.named_zone else None
    if named and max(found.fit(named), found.fit(named, stamps.ended)) > 0:
        notes.append(Info(f"the clock changes as in {named}, whose time the table names."))
        return replace(stamps, zone=named)
    if given is not None:
        if not stamps.ended and found.fit(given, other) > 0:
            notes.append(
                f"the times fit the clock changes of {given} only as the ends of steps: each step "
                "is labelled with its start."
            )
            return replace(stamps, seconds=stamps.seconds + other, ended=found.step)
        return stamps
    odd = np.sort(np.r_[found.lacking, found.times[found.twice]])
    changing = {name: _near_change(odd, ZoneInfo(name)) for name in _COMMON_ZONES}
    fits = {
        (name, shift): found.fit(ZoneInfo(name), shift)
        for shift in (0, other)
        for name, near in changing.items()
        if near.any()
    }
    if max(fits.values(), default=0) > 0:
        name, _ = max(fits, key=fits.__getitem__)
        time = odd[changing[name]][0]
        place = table.first_place(stamps.seconds == found.times[np.searchsorted(found.times, time)])
        verb = "skip" if time in found.lacking else "repeat"
        written = as_times(np.array([time + stamps.ended]))[0]
        message = f"{place}: the times {verb} {written:%Y-%m-%d %H:%M}, as the clock changes."
        hint = f" Name their zone, as in {option('timezone', name)}."
        if options.fill is None and options.repeats is None:
            raise ReadError(message, hint, repairs=[{"timezone": name}])
        notes.append(message + hint)
    return stamps


def _near_change(wall: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """A mask of the times within two days of one of the zone's clock changes."""
    before, after = (
        as_times(wall + shift).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        for shift in (-2 * DAY, 2 * DAY)
    )
    return np.asarray(after - before != pd.Timedelta(days=4))


def clock_hint(
    axis: Axis, tick: int, at: int | None = None, *, repeated: bool = False
) -> tuple[str, list[Repair]]:
    """A hint and the zones to try, if a clock change near `tick` may explain an error.

    The zones skip the time `at`, by default `tick`; with `repeated` they may also repeat it.
    """
    if not axis.dated or axis.zone is not None or 4 * HOUR <= tick % DAY < 22 * HOUR:
        return "", []
    near = [name for name in _COMMON_ZONES if _near_change(np.array([tick]), ZoneInfo(name))[0]]
    if not near:
        return "", []
    wall = (tick if at is None else at) - np.array([0, HOUR])  # an hour may be named by its end
    masks = {name: skipped_and_repeated(wall, ZoneInfo(name)) for name in near}
    zones = [n for i in (0, 1) for n, m in masks.items() if m[0][i] or (repeated and m[1][i])]
    hint = f" If the clock changes here, name the zone, as in {option('timezone', near[0])}."
    return hint, [{"timezone": zone} for zone in zones]


def dated_axis(
    table: Table,
    stamps: Timestamps,
    zone: datetime.tzinfo | None,
    series: np.ndarray,
    notes: list[str],
) -> Axis:
    """Wall-clock times as elapsed time. A repeated hour is told apart within each of `series`."""
    if not stamps.has_clock and np.ptp(stamps.seconds) and (zone or stamps.zone):
        return Axis(stamps.seconds, True)  # whole days are equal steps, however long they last
    if stamps.offsets is not None:
        ticks = stamps.seconds - stamps.offsets
        first = datetime.timedelta(seconds=int(stamps.offsets[np.argmin(ticks)]))
        return Axis(ticks, True, zone or stamps.zone or datetime.timezone(first))
    shown, zone = zone or stamps.zone, stamps.zone or zone
    if zone is None or stamps.is_utc:
        return Axis(stamps.seconds, True, shown)
    times = as_times(_starts_at_fall_back(stamps, zone, series))
    if (skipped := skipped_and_repeated(stamps.seconds, zone)[0]).any():
        row = int(np.argmax(skipped))
        time = f"{'the step from ' * bool(stamps.ended)}{times[row]:%Y-%m-%d %H:%M}"
        raise ReadError(
            f"{table.place(row)}: {time} does not exist in {zone}, as the "
            f"clock skips it. If the times ignore clock changes, give their offset, as in "
            f"{option('timezone', _standard_offset(times[row], zone))}, or no zone."
        )
    early, late = (
        timestamps.seconds_of(times.tz_localize(zone, ambiguous=np.full(len(times), summer)))
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    twice = np.flatnonzero(early != late)
    marked = np.flatnonzero([] if stamps.marked is None else stamps.marked)
    if len(marked) and np.isin(marked, twice).all():  # else the marks mean summer time
        early[marked] = late[marked]
        twice = twice[~np.isin(late[twice], late[marked])]
    if len(twice):
        rises = np.sign(pd.Series(stamps.seconds).groupby(series).diff().dropna())
        if rises.mean() < 0:
            twice = twice[::-1]
        if abs(rises.mean()) < 0.5:
            notes.append(
                f"the rows are out of order, so of the two at {times[twice[0]]:%Y-%m-%d %H:%M} "
                "the upper one is taken to come first."
            )
        again = twice[pd.MultiIndex.from_arrays([series[twice], early[twice]]).duplicated()]
        early[again] = late[again]
    return Axis(early, True, shown)


def _starts_at_fall_back(
    stamps: Timestamps, zone: datetime.tzinfo, series: np.ndarray
) -> np.ndarray:
    """The starts of steps, corrected for one whose end is given after the clock fell back."""
    if not stamps.ended:
        return stamps.seconds
    seconds = stamps.seconds.copy()
    starts, ends = (skipped_and_repeated(seconds + by, zone)[1] for by in (0, stamps.ended))
    rows = np.flatnonzero(ends & ~starts)
    seconds[rows[pd.MultiIndex.from_arrays([series[rows], seconds[rows]]).duplicated()]] += HOUR
    return seconds


def _standard_offset(skipped: pd.Timestamp, zone: datetime.tzinfo) -> str:
    offset = f"{(skipped - pd.Timedelta(days=1)).tz_localize(zone):%z}"
    return f"{offset[:3]}:{offset[3:5]}"
