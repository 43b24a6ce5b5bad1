"""From wall-clock times to elapsed time."""

import datetime

import numpy as np
import pandas as pd

from blendjax._reading.axis import Axis
from blendjax._reading.clock_changes import skipped_and_repeated
from blendjax._reading.messages import ReadError, option
from blendjax._reading.stamps import HOUR, Stamps, as_times, seconds_of
from blendjax._reading.table import Table


def elapsed(
    table: Table, stamps: Stamps, zone: datetime.tzinfo | None, series: np.ndarray, notes: list[str]
) -> Axis:
    """`series` numbers the rows that belong together: within them a repeated hour is told apart."""
    if not stamps.has_clock and np.ptp(stamps.seconds) and (zone or stamps.zone):
        return Axis(stamps.seconds, True)  # whole days are equal steps, however long they last
    if stamps.offsets is not None:
        ticks = stamps.seconds - stamps.offsets
        first = datetime.timedelta(seconds=int(stamps.offsets[np.argmin(ticks)]))
        return Axis(ticks, True, zone or stamps.zone or datetime.timezone(first))
    shown, zone = zone or stamps.zone, stamps.zone or zone
    if zone is None or stamps.is_utc:
        return Axis(stamps.seconds, True, shown)
    times = as_times(_across_the_fall(stamps, zone, series))
    if (skipped := skipped_and_repeated(stamps.seconds, zone)[0]).any():
        row = int(np.argmax(skipped))
        time = f"{'the step from ' * bool(stamps.ended)}{times[row]:%Y-%m-%d %H:%M}"
        raise ReadError(
            f"{table.place(row)}: {time} does not exist in {zone}, as the "
            f"clock skips it. If the times ignore clock changes, give their offset, as in "
            f"{option('timezone', _standard_offset(times[row], zone))}, or no zone."
        )
    early, late = (
        seconds_of(times.tz_localize(zone, ambiguous=np.full(len(times), summer)))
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


def _across_the_fall(stamps: Stamps, zone: datetime.tzinfo, series: np.ndarray) -> np.ndarray:
    """A step that ends as the clock falls back may bear the time after the fall."""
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
