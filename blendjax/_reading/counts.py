"""Time that is counted in steps, hours or days, without dates."""

import dataclasses

import numpy as np
import pandas as pd

from blendjax._reading.axis import Axis
from blendjax._reading.columns import Columns
from blendjax._reading.day_parts import time_numbers, time_of_day, whole_numbers
from blendjax._reading.messages import ReadError
from blendjax._reading.options import Options
from blendjax._reading.stamps import DAY, Stamps, no_time
from blendjax._reading.table import Table
from blendjax._support.messages import listing


def read_count(
    table: Table, columns: Columns, clock: Stamps | None, options: Options
) -> Axis | None:
    day = columns.first("day")
    step = columns.first("step", "stamp")
    inner = columns.first("hour", "period")
    if step and (outer := columns.first("period", "day", "week")) and _restarts(table, step, outer):
        return _nested(table, outer, step)
    if step:
        return _counted(table, step, None)
    if day and inner and not clock:
        days = whole_numbers(table, day, 0, 1e6)
        if np.nanmax(time_numbers(table, inner)) <= 25 or not columns.first("hour"):
            seconds, _ = time_of_day(table, columns, days, options)
            return _daily((days - 1) * DAY + seconds)
    if clock:
        return _daily(clock.seconds + ((whole_numbers(table, day, 0, 1e6) - 1) * DAY if day else 0))
    if inner and columns.first("hour"):
        if np.nanmax(time_numbers(table, inner)) > 24:
            if (week := columns.first("week")) and _restarts(table, inner, week):
                return dataclasses.replace(_nested(table, week, inner), seconds_per_tick=3600)
            return _counted(table, inner, 3600)
        return _daily(time_of_day(table, columns, np.zeros(len(table)), options)[0])
    if counter := columns.first("counter", "period", "minute"):
        return _counted(table, counter, 60 if counter == columns.first("minute") else None)
    if (row := columns.first("row")) and pd.Index(time_numbers(table, row)).is_unique:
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
    firsts = pd.Series(time_numbers(table, inner)).groupby(time_numbers(table, outer)).min()
    return firsts.nunique() < len(firsts)


def _nested(table: Table, outer: str, inner: str) -> Axis:
    steps = whole_numbers(table, inner, 0, 1e9)
    first, size = int(steps.min()), int(np.ptp(steps)) + 1
    ticks = (whole_numbers(table, outer, 0, 1e9) - 1) * size + steps - first
    return Axis(ticks, noun=inner, stride=1, cycle=size, cycle_noun=outer, first=first)


def _counted(table: Table, column: str, seconds: int | None) -> Axis:
    numbers = time_numbers(table, column)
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
