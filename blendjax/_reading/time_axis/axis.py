"""Each row's place in time."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reading.time_axis.timestamps import DAY, as_times


@dataclass(frozen=True)
class Axis:
    """Whole ticks, one for each row: seconds since 1970 where `dated`, else a count."""

    ticks: np.ndarray
    dated: bool = False
    zone: datetime.tzinfo | None = None  # ticks are in UTC where there is one
    noun: str = "step"  # what messages call an undated tick
    per_unit: int = 1  # ticks in one unit of the file's own count
    seconds_per_tick: float | None = None
    stride: int | None = None  # ticks from step to step, where the kind of column tells
    cycle: int | None = None  # ticks after which the file's count starts again
    cycle_noun: str = "day"
    first: int = 0  # what the file's count starts from in each cycle
    ids: Sequence[str] = ()  # what the file calls each tick, where it does not count
    ordered: bool = True  # False while the ticks only tell the ids apart

    def times(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        times = as_times(ticks)
        return times if self.zone is None else times.tz_localize("UTC").tz_convert(self.zone)

    def label(self, tick: int) -> str:
        if self.dated:
            time = self.times(np.array([tick]))[0]
            return time.isoformat(" ", "seconds" if time.second else "minutes")
        if self.ids:
            return f"{self.noun} {self.ids[tick]}"
        if self.cycle:
            day, rest = divmod(int(tick), self.cycle)
            return f"{self.cycle_noun} {day + 1}, {self.noun} {rest / self.per_unit + self.first:g}"
        return f"{self.noun} {tick / self.per_unit:.12g}"

    def span(self, ticks: int) -> str:
        if not self.dated:
            return f"{ticks / self.per_unit:g}"
        return duration(ticks)


def duration(seconds: float) -> str:
    for size, unit in ((DAY, "D"), (3600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{int(seconds // size)}{unit}"
    return f"{seconds:g}s"
