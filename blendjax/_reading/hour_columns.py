"""Tables with a row for each day and a column for each hour, on days of 23 or 25 hours too."""

import dataclasses
import re

import numpy as np

from blendjax._reading.names import are_times_of_day, role
from blendjax._reading.options import Options
from blendjax._reading.stamps import without_marks
from blendjax._reading.table import Table
from blendjax._support.messages import listing

_HOUR = re.compile(r"(?i)(?:h|he|hr|hour|hour ending)?[ _]?(\d\d?)(?::00)?")


def with_a_row_for_each_hour(table: Table, options: Options, notes: list[str]) -> Table:
    """Unfold columns such as HE1 to HE24 where some day lacks one or has an extra one.

    Any other table comes back as it is: even days are unfolded once they are on the grid.
    """
    if not 24 < len(table.columns) < 40 or options.data or options.time is not None:
        return table
    bare, marked = without_marks(table.columns)
    found = zip(table.columns, map(_HOUR.fullmatch, bare), marked, strict=True)
    hours = {column: (int(match[1]), mark) for column, match, mark in found if match}
    extra = [column for column, (hour, mark) in hours.items() if mark or hour == 25]
    usual = [str(hour) for column, (hour, _) in hours.items() if column not in extra]
    others = [column for column in table.columns if column not in hours]
    if not are_times_of_day(usual) or len(extra) > 1:
        return table
    if any(table.is_numeric(column) and role(column) is None for column in others):
        return table
    read = [table.floats(column, allow_missing=True) for column in hours]
    empty = np.column_stack([np.isnan(values) & ~bad for values, bad in read])
    if extra:
        is_extra = np.array([column in extra for column in hours])
        # A 25th series is no 25th hour.
        if (~empty[:, is_extra]).mean() > 0.5:
            return table
    elif options.timezone is None or not empty.any():
        return table
    keep = ~empty.ravel()  # an empty hour that is no clock change shows as a gap
    rows = np.repeat(np.arange(len(table)), len(hours))[keep]
    cells = table.cells[others].iloc[rows].reset_index(drop=True)
    cells["hour"] = np.tile([hour for hour, _ in hours.values()], len(table))[keep]
    cells["value"] = np.column_stack([table.text(column) for column in hours]).ravel()[keep]
    notes.append(
        f"the columns {listing(hours, 2)} are read as the hours of each day. If they are series, "
        "list them in --data (data=)."
    )
    return dataclasses.replace(table, cells=cells, lines=table.lines[rows], as_written=None)
