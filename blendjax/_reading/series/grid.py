"""Lay rows on an even grid of steps."""

import calendar
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blendjax._reading.messages import ReadError, Repair, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.series.labels import Labels
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.axis import Axis, duration
from blendjax._reading.time_axis.clock_changes import clock_hint
from blendjax._reading.time_axis.timestamps import DAY, as_times, seconds_of, usual_step
from blendjax._support.messages import counted

_LONG_GAP = 6 * 3600
_GAP_BETWEEN_YEARS = 1000  # steps


@dataclass(frozen=True)
class Grid:
    """The steps of all groups, one group after another."""

    axis: Axis
    groups: Labels
    stride: int  # ticks from step to step
    ticks: np.ndarray  # of each step
    starts: np.ndarray  # each group's first step, and the end
    slots: np.ndarray  # the step of each row of the table

    @property
    def step_seconds(self) -> float | None:
        per_tick = 1 if self.axis.dated else self.axis.seconds_per_tick
        return (
            per_tick * self.stride if per_tick and len(self.ticks) > len(self.starts) - 1 else None
        )

    def label(self, slot: int) -> str:
        group = int(np.searchsorted(self.starts, slot, side="right")) - 1
        return self.axis.label(self.ticks[slot]) + self.groups.describe(group)

    def divided(self, parts: int) -> "Grid":
        stride = self.stride // parts
        ticks = (self.ticks[:, None] + stride * np.arange(parts)).ravel()
        return replace(self, stride=stride, ticks=ticks, starts=self.starts * parts)

    def index(self) -> pd.Index:
        sizes = np.diff(self.starts)
        if self.axis.dated:
            time = self.axis.times(self.ticks).as_unit("us").rename("time")
        elif not self.groups.levels:
            return pd.RangeIndex(len(self.ticks))
        else:
            time = pd.Index(np.arange(len(self.ticks)) - np.repeat(self.starts[:-1], sizes))
        if not self.groups.levels:
            return time
        outer = [pd.Index(level).repeat(sizes) for level in zip(*self.groups.values, strict=True)]
        levels = [*self.groups.levels, time.name or "step"]
        return pd.MultiIndex.from_arrays([*outer, time], names=levels)


def build_grid(
    table: Table, axis: Axis, groups: Labels, options: ReadOptions, notes: list[str], by_rows: str
) -> Grid:
    """`by_rows` spells the options that do without the time, for the messages."""
    order = np.argsort(groups.codes, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(groups.codes))[:-1])
    distinct = [_distinct(axis.ticks[rows]) for rows in members]
    stride = _stride(axis, distinct, options)
    slots = np.empty(len(table), dtype=np.int64)
    all_ticks, starts = [], [0]
    for group, (rows, ticks) in enumerate(zip(members, distinct, strict=True)):
        leap_days = _absent_leap_days(axis, ticks, stride)
        if len(leap_days):
            years = ", ".join(map(str, as_times(leap_days + DAY).year))
            notes.append(f"29 February is left out of {years}{groups.describe(group)}.")
        closed = ticks - DAY * np.searchsorted(leap_days, ticks)
        if len(odd := np.flatnonzero(np.diff(closed) % stride)):
            before, tick = ticks[odd[0]], ticks[odd[0] + 1]
            row = rows[np.argmax(axis.ticks[rows] == tick)]
            clock, zones = _jump_hint(axis, before, tick, tick - before - stride)
            raise ReadError(
                f"{table.place(row)}: {axis.label(tick)}{groups.describe(group)} comes "
                f"{axis.span(tick - before)} after the time before it, but the step is "
                f"{axis.span(stride)}. Steps must be equally long.",
                f" To go by the order of the rows alone, pass {by_rows}.{clock}",
                repairs=zones,
            )
        places = (closed - closed[0]) // stride
        nexts = ticks + stride + DAY * np.isin(ticks + stride, leap_days)
        _check_gaps(
            table, axis, rows, ticks, nexts, places, groups.describe(group), options, by_rows
        )
        slots[rows] = starts[-1] + places[np.searchsorted(ticks, axis.ticks[rows])]
        even = closed[0] + stride * np.arange(places[-1] + 1)
        passed = np.searchsorted(leap_days - DAY * np.arange(len(leap_days)), even, side="right")
        all_ticks.append(even + DAY * passed)
        starts.append(starts[-1] + len(even))
    return Grid(axis, groups, stride, np.concatenate(all_ticks), np.array(starts), slots)


def _distinct(ticks: np.ndarray) -> np.ndarray:
    return ticks if (ticks[1:] > ticks[:-1]).all() else np.sort(pd.unique(ticks))


def _stride(axis: Axis, distinct: list[np.ndarray], options: ReadOptions) -> int:
    usual = axis.stride or usual_step(*distinct)
    per_tick = 1 if axis.dated else axis.seconds_per_tick
    if options.step is None or per_tick is None:
        return usual or 1
    if usual and usual * per_tick != options.step and (not axis.dated or not options.fill):
        raise ReadError(
            f"{option('step', duration(options.step))} contradicts the table, whose step is "
            f"{duration(usual * per_tick)}."
        )
    return max(round(options.step / per_tick), 1)


def _absent_leap_days(axis: Axis, ticks: np.ndarray, stride: int) -> np.ndarray:
    """The start of each 29 February that is missing as a whole."""
    if not axis.dated or DAY % stride:
        return np.array([], dtype=np.int64)
    jumps = np.flatnonzero(np.diff(ticks) > DAY)
    starts = []
    for jump, time in zip(jumps, axis.times(ticks[jumps]), strict=True):
        if time.month == 2 and time.day >= 28 and calendar.isleap(time.year):
            after = ticks[jump] + stride
            if time.day == 28:
                midnight = pd.DatetimeIndex([f"{time.year}-02-29"], tz=axis.zone)
                after = max(after, seconds_of(midnight)[0])
            elif time.hour or time.minute:  # else 00:00 is the end of the 28th
                continue
            if ticks[jump + 1] >= after + DAY:
                starts.append(after)
    return np.array(starts, dtype=np.int64)


def _check_gaps(
    table: Table,
    axis: Axis,
    rows: np.ndarray,
    ticks: np.ndarray,
    nexts: np.ndarray,
    places: np.ndarray,
    group: str,
    options: ReadOptions,
    by_rows: str,
) -> None:
    sizes = np.diff(places) - 1
    total = int(sizes.sum())
    if not total:
        return
    repairs: list[Repair] = []
    if options.fill is None:
        gap = int(np.argmax(sizes > 0))
        step = (ticks[gap + 1] - nexts[gap]) / sizes[gap] if axis.dated else None
        repairs = [{"fill": (method := fill_method(sizes[gap], step))}]
        advice = f"Add the rows, or fill them with {option('fill', method)}."
    elif sizes.max() > (options.max_gap or len(ticks)) or total > 100 * len(ticks):
        gap = int(np.argmax(sizes))
        advice = "That is too much to fill."
        if total <= 100 * len(ticks):
            repairs = [{"max_gap": int(sizes[gap])}]
            advice = f"To fill a gap this long, pass {option('max_gap', int(sizes[gap]))}."
    else:
        return
    before, after = ticks[gap], ticks[gap + 1]
    row = rows[np.argmax(axis.ticks[rows] == after)]
    others = f" ({counted(total, 'step')} in all)" if total > sizes[gap] else ""
    if may_be_no_gap := axis.noun in ("row", "line") or total > len(ticks):
        repairs = []
    if axis.dated and len({time.year for time in axis.times(ticks[gap : gap + 2])}) > 1:
        advice += f" If the years are separate, pass {option('groups', 'year')}."
        if not 0 < gap < len(sizes) - 1:
            repairs = [] if sizes[gap] > _GAP_BETWEEN_YEARS else repairs  # a mistyped year
        elif may_be_no_gap or sizes[gap] > _GAP_BETWEEN_YEARS:
            repairs = [{"groups": ["year"]}]
    if may_be_no_gap:
        advice += f" If the rows simply follow one another, pass {by_rows}."
    clock, zones = _jump_hint(axis, before, nexts[gap], after - nexts[gap])
    raise ReadError(
        f"a gap of {counted(int(sizes[gap]), 'step')} in every column at "
        f"{axis.label(nexts[gap])}{group}{others}: {table.place(row)} jumps from "
        f"{axis.label(before)} to {axis.label(after)}.",
        f"{clock} {advice}",
        repairs=zones + repairs,
    )


def spans_hours(steps: int, step_seconds: float | None) -> bool:
    """Whether a straight line across a hole this long would lose the shape of a day."""
    if not step_seconds or step_seconds >= DAY or DAY % step_seconds:
        return False
    return steps * step_seconds >= _LONG_GAP


def fill_method(steps: int, step_seconds: float | None) -> str:
    return "day" if spans_hours(steps, step_seconds) else "linear"


def _jump_hint(axis: Axis, before: int, at: int, jump: int) -> tuple[str, list[Repair]]:
    return clock_hint(axis, before, at) if abs(jump) == 3600 else ("", [])
