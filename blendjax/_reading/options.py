"""The reader's options, checked once."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reading.messages import ReadError, option
from blendjax._support.durations import Duration, parse_duration

FILLS = ("linear", "previous", "day", "zero")
REPEATS = ("first", "last", "mean")
COLUMN_OPTIONS = ("time", "names", "groups", "data", "ignore")
Names = str | Iterable[str] | None


@dataclass(frozen=True)
class ReadOptions:
    """What the columns mean and which repairs are allowed, as `read_series` documents it."""

    time: list[str] | None
    data: list[str] | None
    ignore: list[str] | None
    names: list[str] | None
    groups: list[str] | None
    step: int | None  # seconds
    timezone: datetime.tzinfo | None
    date_format: str | None
    day_first: bool | None
    year: int | None
    fill: str | None
    max_gap: int | None
    repeats: str | None
    year_columns: bool = False

    def __post_init__(self) -> None:
        for name, value, allowed in (
            ("fill", self.fill, FILLS),
            ("repeats", self.repeats, REPEATS),
        ):
            if value is not None and value not in allowed:
                raise ReadError(f"{option(name, value)} must be one of {', '.join(allowed)}.")
        for name, count, low, high in (
            ("year", self.year, 1700, 2250),
            ("max_gap", self.max_gap, 1, 10**9),
        ):
            whole = isinstance(count, int | np.integer)
            if count is not None and not (whole and low <= count <= high):
                raise ReadError(
                    f"{option(name, count)} must be a whole number from {low} to {high}."
                )
        if self.max_gap is not None and self.fill is None:
            raise ReadError(f"{option('max_gap', self.max_gap)} needs {option('fill', 'linear')}.")
        if self.day_first not in (None, True, False):
            raise ReadError(f"day_first must be True or False, not {self.day_first!r}.")


@dataclass(frozen=True)
class FileFormat:
    """How a file is written, as `read_series` documents it. What is None is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | None = None


def as_names(names: Names) -> list[str] | None:
    if names is None:
        return None
    single = isinstance(names, str) or not isinstance(names, Iterable)
    return [str(names)] if single else [str(name) for name in names]


def as_seconds(step: Duration | None) -> int | None:
    if step is None:
        return None
    try:
        seconds = parse_duration(step, "step").total_seconds()
    except (OverflowError, ValueError):
        seconds = 0.0
    if not seconds >= 1 or abs(seconds - round(seconds)) > 1e-3:
        raise ReadError(f"{option('step', step)} must be a duration such as '15min' or '1h'.")
    return round(seconds)


def as_zone(timezone: str | datetime.tzinfo | None) -> datetime.tzinfo | None:
    if timezone is None or isinstance(timezone, datetime.tzinfo):
        return timezone
    try:
        if isinstance(timezone, str) and timezone:
            return pd.DatetimeIndex([], tz=timezone).tz
    except (KeyError, OSError, TypeError, ValueError):
        pass
    raise ReadError(
        f"{option('timezone', timezone)} names no time zone. Give one such as 'Europe/Berlin', "
        "'UTC' or '+01:00'."
    )
