"""The season or month of each period, for `per="season"` and `per="month"`."""

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, time_of
from blendjax._support.durations import in_words, lasts_a_year

CALENDAR_LEVELS = ("season", "month")
_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"])
_COMMON_YEAR = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_YEAR = _COMMON_YEAR + (np.arange(12) == 1)
# The reader dates these calendars evenly, so its dates drift from their months.
_MODEL_YEARS = {"360_day": np.full(12, 30), "366_day": _LEAP_YEAR, "all_leap": _LEAP_YEAR}
_DAY = pd.Timedelta(days=1)


def calendar_labels(
    levels: list[str], series: pd.DataFrame, layout: Layout, step: pd.Timedelta | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """For each of these levels the label of each period, by its middle step; and notes."""
    if not levels:
        return {}, []
    time, middles = time_of(series.index), layout.rows + (layout.lengths - 1) // 2
    notes = []
    if not isinstance(time, pd.DatetimeIndex):
        months, note = _undated_months(levels[0], layout, middles, step)
        notes.append(note)
    elif (lengths := _MODEL_YEARS.get(series.attrs.get("calendar", ""))) is not None:
        first = time[0].normalize().replace(day=1)
        days = lengths[: first.month - 1].sum() + ((time[middles] - first) / _DAY).to_numpy()
        months = _month_of_day(days % lengths.sum(), lengths)
    else:
        months = time[middles].month.to_numpy(np.int64)
    labels = {"season": _SEASONS[months % 12 // 3], "month": months}
    finest = labels["month" if "month" in levels else "season"]
    source = _without_stubs(finest, layout)
    return {level: labels[level][source] for level in levels}, notes


def _undated_months(
    level: str, layout: Layout, rows: np.ndarray, step: pd.Timedelta | None
) -> tuple[np.ndarray, str]:
    """The month of one row of each period, if each group begins on 1 January; and the note."""
    sizes = np.bincount(layout.groups, layout.lengths)
    if step is None and not all(map(lasts_a_year, sizes)):
        raise ValueError(
            f"per={level!r} needs dates, and the series has none. If it begins on 1 January, "
            "give the length of a step (step='1h', or --step 1h)"
        )
    step = step or pd.Timedelta(hours=1)
    months = np.empty(len(layout), dtype=np.int64)
    for group, size in enumerate(sizes):
        own, total = layout.groups == group, size * (step / _DAY)
        days = (rows[own] - layout.rows[own][0]) * (step / _DAY)
        # Whole years share their leap days evenly, so that the months do not drift.
        year = total / max(1, round(total / 365))
        year = year if 364 <= round(year, 6) <= 366 else 365
        months[own] = _month_of_day(days % year, _LEAP_YEAR if year > 365.9 else _COMMON_YEAR)
    return months, (
        f"the series has no dates, so per={level} takes it to begin on 1 January, "
        f"in steps of {in_words(step)}"
    )


def _month_of_day(days: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.searchsorted(lengths.cumsum()[:-1], days, side="right") + 1


def _without_stubs(labels: np.ndarray, layout: Layout) -> np.ndarray:
    """The period whose label each takes: its own, unless it is short and alone with it."""
    source = np.arange(len(layout))
    for short in np.flatnonzero(~layout.whole):
        whole = np.flatnonzero(layout.whole & (layout.groups == layout.groups[short]))
        if len(whole) and labels[short] not in labels[whole]:
            source[short] = whole[np.abs(whole - short).argmin()]
    return source
