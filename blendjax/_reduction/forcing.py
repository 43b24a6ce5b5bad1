"""Periods that must be representatives: by number, by date or by rule."""

import datetime
import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, blocks, parse_moment, step_length, time_of
from blendjax._reduction.scaling import column_position

_RULE = re.compile(r"(max|min)([-_]sum)?:(.+)", re.DOTALL)


def forced_periods(
    force: Any, series: pd.DataFrame, layout: Layout, sets: list[np.ndarray]
) -> list[np.ndarray]:
    """For each set of periods, the positions in it of those that are forced, each once."""
    several = isinstance(force, Iterable) and not isinstance(force, str)
    found: list[int] = []
    for item in force if several else [] if force is None else [force]:
        if isinstance(item, str) and (rule := _RULE.fullmatch(item)):
            column = series.iloc[:, column_position(series.columns, rule[3], "force")].to_numpy()
            scores = _scores(column, layout, 1 if rule[1] == "max" else -1, bool(rule[2]))
            found += [numbers[scores[numbers].argmax()] for numbers in sets]
        elif isinstance(item, Integral | str) and re.fullmatch(r"-?\d+", str(item)):
            if not 0 <= int(item) < len(layout):
                raise ValueError(f"force: there is no period {item}, only 0 to {len(layout) - 1}")
            found.append(int(item))
        else:
            found += _by_date(item, series, layout)
    once = np.array(list(dict.fromkeys(found)), dtype=np.int64)
    return [np.searchsorted(numbers, once[np.isin(once, numbers)]) for numbers in sets]


def _scores(column: np.ndarray, layout: Layout, sign: int, by_sum: bool) -> np.ndarray:
    """Each period's extreme value or sum, signed so that the rule picks the highest."""
    if not by_sum:
        return sign * (np.maximum if sign > 0 else np.minimum).reduceat(column, layout.rows)
    numbers = np.arange(len(layout))
    sums = [
        layout.take(column[:, None], numbers[rows]).sum(axis=(1, 2), dtype=np.float64)
        for rows in blocks(len(layout), layout.period)
    ]
    return np.where(layout.whole, sign * np.concatenate(sums), -np.inf)


def _by_date(item: Any, series: pd.DataFrame, layout: Layout) -> list[int]:
    """The period that holds this moment, in each scenario that has it."""
    time = time_of(series.index)
    dated = isinstance(time, pd.DatetimeIndex)
    moment = parse_moment(item, time if dated else pd.DatetimeIndex([]))
    if moment is None:
        raise ValueError(
            f"force: {item!r} is not a period number, a date (2030-01-15) or a rule "
            "(max:COLUMN, min:COLUMN, max-sum:COLUMN, min-sum:COLUMN)"
        )
    if not dated:
        raise ValueError(f"force: {item!r} is a date, but the series has none; give a number")
    step = step_length(series) or pd.Timedelta(days=1)
    moments = [moment]
    whole_day = type(item) is datetime.date or len(str(item).strip()) <= len("2030-01-15")
    if whole_day and step * layout.period >= pd.Timedelta(days=1):
        # Midnight may belong to the day before, after a clock change or with a later start.
        moments.insert(0, moment + pd.Timedelta(hours=12))
    for candidate in moments:
        rows = np.flatnonzero((time <= candidate) & (time > candidate - step))
        if len(rows):
            return list(layout.period_of(rows))
    raise ValueError(f"force: {item} is not in the series, which runs from {time[0]} to {time[-1]}")
