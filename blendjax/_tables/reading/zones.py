"""From wall-clock times to elapsed time."""

import datetime

import numpy as np
import pandas as pd

from .axis import Axis
from .messages import ReadError, option
from .stamps import Stamps, as_times, seconds_of
from .table import Table


def skipped_by_the_clock(stamps: Stamps, zone: datetime.tzinfo | None) -> np.ndarray:
    if zone is None or stamps.offsets is not None or stamps.is_utc:
        return np.zeros(len(stamps.seconds), dtype=bool)
    summer = np.ones(len(stamps.seconds), dtype=bool)
    return as_times(stamps.seconds).tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()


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
    if zone is None or stamps.is_utc:
        return Axis(stamps.seconds, True, zone)
    times = as_times(stamps.seconds)
    if (skipped := skipped_by_the_clock(stamps, zone)).any():
        row = int(np.argmax(skipped))
        raise ReadError(
            f"{table.place(row)}: {times[row]:%Y-%m-%d %H:%M} does not exist in {zone}, as the "
            f"clock skips it. If the times ignore clock changes, give their offset, as in "
            f"{option('timezone', '+01:00')}, or no zone."
        )
    early, late = (
        seconds_of(times.tz_localize(zone, ambiguous=np.full(len(times), summer)))
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    twice = np.flatnonzero(early != late)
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
    return Axis(early, True, zone)
