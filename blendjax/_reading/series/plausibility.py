"""Plausibility checks: data that counts like time, time that varies like data, and bad columns.

A column named `hour` or `timestep` that holds no times is an error. One that does not follow the
table's other time column is data, with a warning. A column that counts 1, 2, 3 under an unknown
name is an error if it comes first in a file without a time column, and else data with a warning.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells.values import to_number, why_no_number
from blendjax._reading.messages import ReadError, columns_named, option
from blendjax._reading.tables.table import Table, cell_text
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.timestamps import Timestamps

_FEWEST_ROWS = 12
_CYCLES = (24, 48, 96, 288, 8760, 8784)


def counting_columns(columns: list[str], values: np.ndarray) -> list[str]:
    """The columns that rise evenly from top to bottom, or run through each day's hours."""
    if len(values) < _FEWEST_ROWS:
        return []
    with np.errstate(all="ignore"):
        first, second = values[1] - values[0], values[2] - values[1]
        rising = np.flatnonzero((first > 0) & (np.abs(second - first) <= 1e-3 * first))
        return [columns[position] for position in rising if _counts(values[:, position])]


def _counts(values: np.ndarray) -> bool:
    """Whether values are step numbers, serial dates or a repeating count of hours."""
    strides = np.diff(values)
    even = np.abs(strides - strides[0]) <= 1e-3 * strides[0]
    from_start = strides[0] == 1 and values[0] in (0, 1)
    if even.mean() < 0.9:
        return False
    if (strides > 0).all():
        return bool(from_start or values[0] > 15_000)  # steps, or a spreadsheet's days
    cycle = int(np.argmin(strides > 0)) + 1
    return bool(from_start and cycle in _CYCLES and values[cycle] == values[0])


def check_counts(table: Table, columns: Columns, counting: list[str], notes: list[str]) -> Columns:
    """Warn or raise where a column of data counts up like a time index."""
    has_time = bool(columns.time.keys() - {"row", "year"})
    for column in counting[:3] if len(columns.data) > 1 else ():
        start = table.cells[column].iloc[:3].tolist()
        counts = f"column {column!r} counts {', '.join(map(cell_text, start))}"
        leads = column == columns.data[0] and not has_time
        if leads and not table.has_header:
            notes.append(f"{counts}: read as time. If it is data, pass --time none (time=[]).")
            time = columns.time | {"stamp": [column]}
            return replace(columns, time=time, data=columns.data[1:])
        if leads and table.from_file and table.kinds[column] in "iu":
            raise ReadError(
                f"{counts} like time, but its name does not say so. Pass {option('time', column)} "
                "if it is time, or --time none (time=[]) if it is data.",
                repairs=[{"time": [column]}],
            )
        notes.append(
            f"{counts} like time, but is read as data. If it is not, pass "
            f"{option('ignore' if has_time else 'time', column)}."
        )
    return columns


def without_false_offsets(stamps: Timestamps, series: np.ndarray, notes: list[str]) -> Timestamps:
    """Use the first UTC offset throughout, where the offset changes but the clock does not."""
    if stamps.offsets is None or not np.ptp(stamps.offsets):
        return stamps
    if len(np.unique(np.diff(np.unique(stamps.seconds)))) > 1:
        return stamps
    wall, utc = (
        pd.MultiIndex.from_arrays([series, seconds]).has_duplicates
        for seconds in (stamps.seconds, stamps.seconds - stamps.offsets)
    )
    if wall or not utc:
        return stamps
    notes.append(
        "the offset from UTC changes, but the clock skips no hour: all times are read with the "
        "first offset."
    )
    first = stamps.offsets[np.argmin(stamps.seconds)]
    return replace(stamps, offsets=np.full_like(stamps.offsets, first))


def refuse_sparse(table: Table, columns: list[str], values: np.ndarray) -> None:
    """Raise for columns that are mostly empty, and advise leaving them out, not filling them."""
    lacking = np.isnan(values).sum(axis=0)
    sparse = [c for c, count in zip(columns, lacking, strict=True) if 2 * count > len(values)]
    # Bad cells have a cause of their own, which a later error names.
    sparse = [c for c in sparse if not table.floats(c, allow_missing=True)[1].any()]
    if 0 < len(sparse) < len(columns):
        raise ReadError(
            f"most values are missing in {columns_named(sparse)}. Leave out with "
            f"{option('ignore', sparse if len(sparse) > 1 else sparse[0])}, or, if an empty cell "
            f"means 0, pass {option('fill', 'zero')}.",
            repairs=[{"ignore": sparse}],
        )


def refuse_mixed_decimals(table: Table, columns: list[str], values: np.ndarray, fill: bool) -> None:
    """Raise for a number with the other decimal mark. It is a real value, so no repair fits.

    With `fill`, the user has chosen to fill bad cells, and only a wholly bad column is an error.
    """
    other = "," if table.decimal == "." else "."
    for column, numbers in zip(columns, values.T, strict=True):
        if table.kinds[column] != "O" or not (np.all if fill else np.any)(np.isnan(numbers)):
            continue
        codes, texts = table.distinct(column)
        for code, cell in enumerate(texts):
            if to_number(cell, table.decimal) is None and to_number(cell, other) is not None:
                raise ReadError(
                    f"column {column!r}, {table.first_place(codes == code)}: "
                    f"{why_no_number(cell, table.decimal)}. If the table mixes decimal points "
                    "and commas, save it with one of them throughout."
                )


def false_time_columns(
    table: Table, columns: Columns, slots: np.ndarray, series: np.ndarray
) -> list[str]:
    """The columns taken for time that do not follow it.

    From one step to the next, any part of a time nearly always moves by one of two amounts:
    it stays or counts on, or it counts on or starts again.
    """
    found = [(role, column) for role, names in columns.time.items() for column in names]
    found = [(role, column) for role, column in found if role not in ("row", "year", "id")]
    suspects = [column for _, column in found if table.is_numeric(column)]
    if len(found) < 2 or not suspects:
        return []
    rows = np.flatnonzero(series == series[0])
    rows = rows[np.argsort(slots[rows], kind="stable")][:10_000]
    adjacent = np.diff(slots[rows]) == 1
    if adjacent.sum() < 2 * _FEWEST_ROWS - 1:
        return []
    erratic = []
    for column in suspects:
        moves = np.diff(np.clip(table.floats(column)[0][rows], -1e19, 1e19))[adjacent]
        times = np.sort(np.unique(moves.round(3), return_counts=True)[1])
        if times[-2:].sum() < 0.85 * len(moves):
            erratic.append(column)
    return erratic
