"""Times that name the end of each step, as the "hour ending" of power markets does."""

import dataclasses
import re

import numpy as np
import pandas as pd

from blendjax._reading.cells import key
from blendjax._reading.messages import Info
from blendjax._reading.stamps import DAY, Stamps, usual_step
from blendjax._reading.table import Table

_END = re.compile(r"(hour|hr|interval|period|time)end|^he$")
_REPEAT_FLAGS = ("dstflag", "repeatedhourflag", "repeatedhour")


def names_ends(column: str) -> bool:
    return bool(_END.search(key(column)))


def from_starts(stamps: Stamps, notes: list[str]) -> Stamps:
    """Move stamps that name each step's end to its start."""
    step = usual_step(np.sort(pd.unique(stamps.seconds)))
    if not 0 < step < DAY:
        return stamps
    seconds = stamps.seconds
    # A day that ends on 00:00 of its own date, as spreadsheets show 24:00.
    midnights = np.flatnonzero(seconds % DAY == 0)
    close_days = (midnights > 0) & (seconds[midnights - 1] == seconds[midnights] + DAY - step)
    if len(midnights) >= (1 if stamps.end_column else 2) and close_days.all():
        notes.append("00:00 follows the last time of its own date: read as 24:00.")
        seconds = seconds + DAY * (seconds % DAY == 0)
    if stamps.end_column is None:
        return dataclasses.replace(stamps, seconds=seconds)
    column = stamps.end_column
    notes.append(Info(f"column {column!r} names the end of each step: labelled with its start."))
    return dataclasses.replace(stamps, seconds=seconds - step, ended=step)


def with_repeat_flags(table: Table, stamps: Stamps) -> Stamps:
    """Take over a column such as DSTFlag, whose Y marks the repeated hour."""
    for column in table.columns:
        if key(column) in _REPEAT_FLAGS:
            codes, texts = table.distinct(column)
            marked = np.array([text.lower() in ("y", "yes", "true", "1") for text in texts])
            return dataclasses.replace(stamps, marked=marked[codes])
    return stamps
