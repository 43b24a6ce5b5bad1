"""Periods that must be representatives: by number, by date or by rule."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.expressions import parse_sum
from blendjax._reduction.periods import Layout, blocks, parse_moment, step_length, time_of
from blendjax._support.messages import quote

_RULE = re.compile(r"(max|min)([-_](?:sum|mean))?:(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Extreme:
    """The step at which a rule such as max:load found its extreme, and the columns in the rule."""

    rule: str
    period: int
    step: int
    columns: np.ndarray


def forced_periods(
    force: Any, series: pd.DataFrame, layout: Layout, sets: list[np.ndarray]
) -> tuple[list[np.ndarray], tuple[Extreme, ...]]:
    """For each set, the positions in it of the forced periods, each once; and the extreme steps."""
    several = isinstance(force, Iterable) and not isinstance(force, str)
    found: list[int] = []
    extremes = []
    for item in force if several else [] if force is None else [force]:
        if isinstance(item, str) and (rule := _RULE.fullmatch(item)):
            factors = parse_sum(rule[3], series.columns, "force")
            values = _signed_values(series, factors, rule)
            scores = _sums(values, layout) if rule[2] else np.maximum.reduceat(values, layout.rows)
            for number in (int(numbers[scores[numbers].argmax()]) for numbers in sets):
                found.append(number)
                if not rule[2]:
                    own = values[layout.rows[number] :][: layout.lengths[number]]
                    step = int(layout.offsets[number] + own.argmax())
                    extremes.append(Extreme(item, number, step, np.array(list(factors))))
        elif isinstance(item, Integral | str) and re.fullmatch(r"-?\d+", str(item)):
            if not 0 <= int(item) < len(layout):
                raise ValueError(f"force: there is no period {item}, only 0 to {len(layout) - 1}")
            found.append(int(item))
        else:
            found += _by_date(item, series, layout)
    once = np.array(list(dict.fromkeys(found)), dtype=np.int64)
    rows = [np.searchsorted(numbers, once[np.isin(once, numbers)]) for numbers in sets]
    return rows, tuple(extremes)


def _signed_values(series: pd.DataFrame, factors: dict[int, float], rule: re.Match) -> np.ndarray:
    """The rule's expression at each step, signed so that the rule picks the highest."""
    columns = {position: series.iloc[:, position].to_numpy(np.float64) for position in factors}
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(sum(factors[n] * column for n, column in columns.items()))
    # A column that is not finite itself is refused later, with its step.
    if not np.isfinite(values).all() and all(np.isfinite(c).all() for c in columns.values()):
        raise ValueError(f"force: a factor in {quote(rule[3])} is too large")
    return values if rule[1] == "max" else -values


def _sums(values: np.ndarray, layout: Layout) -> np.ndarray:
    """Each period's sum. Only whole periods compete, so their means rank the same."""
    numbers = np.arange(len(layout))
    sums = [
        layout.take(values[:, None], numbers[rows]).sum(axis=(1, 2))
        for rows in blocks(len(layout), layout.period)
    ]
    return np.where(layout.whole, np.concatenate(sums), -np.inf)


def _by_date(item: Any, series: pd.DataFrame, layout: Layout) -> list[int]:
    """The period that holds this moment, in each scenario that has it."""
    time = time_of(series.index)
    dated = isinstance(time, pd.DatetimeIndex)
    moment = parse_moment(item, time if dated else pd.DatetimeIndex([]))
    if moment is None:
        raise ValueError(
            f"force: {item!r} is not a period number, a date (2030-01-15) or a rule "
            "(max:, min:, max-mean: or min-mean:, and a column or a sum such as load-0.5*wind)"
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
