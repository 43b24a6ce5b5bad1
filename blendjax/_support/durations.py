"""Lengths of time as people write them."""

import datetime
import re
from numbers import Real

import numpy as np
import pandas as pd

SHORTEST_YEAR, LONGEST_YEAR = 8736, 8784  # hours: 52 weeks, and a leap year

Duration = str | datetime.timedelta | np.timedelta64


_UNITS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86400),
    **dict.fromkeys(("w", "week"), 7 * 86400),
}


def parse_duration(value: Duration, name: str) -> pd.Timedelta:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        duration = pd.Timedelta(value)
    else:
        match = re.fullmatch(r"(\d*\.?\d+)?\s*([a-z]+?)s?", str(value).strip().lower())
        if not match or match[2] not in _UNITS:
            raise ValueError(f"{name}={value!r} is no duration; write it like 15min, 6h, 1D or 1W")
        duration = pd.Timedelta(seconds=float(match[1] or 1) * _UNITS[match[2]])
    if not duration > pd.Timedelta(0):
        raise ValueError(f"{name} must be positive, not {value!r}")
    return duration


def in_words(duration: pd.Timedelta) -> str:
    hours = duration / pd.Timedelta(hours=1)
    return f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"


def period_steps(
    period: int | Duration | None, step: pd.Timedelta | None, name: str = "period"
) -> int:
    """The steps in a period that is given as a count or as a duration, in the argument `name`.

    None is the whole number of steps nearest to one day, or 24 if their length is unknown.
    """
    if period is None:
        return 24 if step is None else max(1, round(pd.Timedelta(days=1) / step))
    if isinstance(period, str) and re.fullmatch(r"\s*[+-]?\d+\s*", period):
        period = int(period)
    if isinstance(period, Real) and not isinstance(period, np.timedelta64):
        if isinstance(period, bool) or not float(period).is_integer() or period < 1:
            raise ValueError(f"{name} must be a whole number of steps, at least 1, not {period!r}")
        return int(float(period))
    duration = parse_duration(period, name)  # type: ignore[arg-type]
    if step is None:
        raise ValueError(
            f"{name}={period!r} is a duration, but the series has no dates: give the {name} as a "
            "number of steps, or the length of a step (step='1h', or --step 1h)"
        )
    if duration % step:
        raise ValueError(f"{name}={period!r} is not a whole number of steps of {in_words(step)}")
    return int(duration // step)


def lasts_a_year(hours: float) -> bool:
    return SHORTEST_YEAR <= round(hours) <= LONGEST_YEAR
