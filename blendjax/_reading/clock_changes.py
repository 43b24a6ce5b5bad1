"""Recognise clock changes in local times, by the hours that they skip and repeat."""

import dataclasses
import datetime
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from blendjax._reading.axis import Axis
from blendjax._reading.messages import Info, ReadError, Repair, option
from blendjax._reading.options import Options
from blendjax._reading.stamps import DAY, HOUR, Stamps, as_times, usual_step
from blendjax._reading.table import Table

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
    name: zone
    for zone, spellings in {
        "Europe/Berlin": "cet cest mez mesz",
        "Europe/Helsinki": "eet eest",
        "Europe/Lisbon": "wet",
        "America/New_York": "ept edt",
        "America/Chicago": "cpt cdt",
        "America/Denver": "mpt mdt",
        "America/Los_Angeles": "ppt pdt",
    }.items()
    for name in spellings.split()
}


def named_zone(text: str) -> str | None:
    """The zone in a header or stamp such as "MTU (CET/CEST)"."""
    words = re.findall(r"[a-z]+", text.lower())
    return next((_ABBREVIATIONS[word] for word in words if word in _ABBREVIATIONS), None)


def skipped_and_repeated(wall: np.ndarray, zone: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the times that the zone's clock never shows, and of those that it shows twice."""
    times = as_times(wall)
    summer = np.ones(len(wall), dtype=bool)
    skipped = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()
    return skipped, times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & ~skipped


def settle_clock(
    table: Table, stamps: Stamps, values: np.ndarray, options: Options, notes: list[str]
) -> tuple[Stamps, np.ndarray]:
    """Find the zone of local times, and whether they name a step's start or its end.

    Returns the stamps of the rows to keep, and a mask of those rows.
    """
    keep = np.ones(len(table), dtype=bool)
    if stamps.offsets is not None or stamps.is_utc or not stamps.has_clock:
        return stamps, keep
    empty = np.isnan(values[:, 0])
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    if not empty.all() and (len(found := _Pattern.of(stamps, ~empty)) > 0):
        stamps = _interpreted(table, stamps, found, options, notes)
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
        stamps = dataclasses.replace(stamps, seconds=seconds)
    return stamps.take(keep), keep


@dataclasses.dataclass(frozen=True)
class _Pattern:
    """The distinct times of a table, and where they lack or repeat an hour."""

    times: np.ndarray
    step: int
    twice: np.ndarray  # a mask of `times`
    lacking: np.ndarray  # the start of each gap of one hour
    of_ends: bool  # whether the table gave the ends of these steps

    @classmethod
    def of(cls, stamps: Stamps, rows: np.ndarray) -> "_Pattern":
        codes, times = pd.factorize(stamps.seconds[rows], sort=True)
        counts = np.bincount(codes)
        step = usual_step(times)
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


def _interpreted(
    table: Table, stamps: Stamps, found: _Pattern, options: Options, notes: list[str]
) -> Stamps:
    other = stamps.ended or -found.step  # the shift to the other way of naming a step
    given = options.timezone
    if given is not None and found.fit(given) > 0:
        return stamps
    named = ZoneInfo(stamps.named_zone) if stamps.named_zone else None
    if named and max(found.fit(named), found.fit(named, stamps.ended)) > 0:
        notes.append(Info(f"the clock changes as in {named}, whose time the table names."))
        return dataclasses.replace(stamps, zone=named)
    if given is not None:
        if not stamps.ended and found.fit(given, other) > 0:
            notes.append(
                f"the times fit the clock changes of {given} only as the ends of steps: each step "
                "is labelled with its start."
            )
            return dataclasses.replace(stamps, seconds=stamps.seconds + other, ended=found.step)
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
        row = int(np.argmax(stamps.seconds == found.times[np.searchsorted(found.times, time)]))
        verb = "skip" if time in found.lacking else "repeat"
        written = as_times(np.array([time + stamps.ended]))[0]
        message = (
            f"{table.place(row)}: the times {verb} {written:%Y-%m-%d %H:%M}, as the clock changes."
        )
        hint = f" Name their zone, as in {option('timezone', name)}."
        if options.fill is None and options.repeats is None:
            raise ReadError(message, hint, repairs=[{"timezone": name}])
        notes.append(message + hint)
    return stamps


def _near_change(wall: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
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
