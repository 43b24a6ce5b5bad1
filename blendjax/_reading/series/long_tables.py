"""Find the keys of a long table by its shape, where their names do not give them away.

Each series has a row for each step. So a column whose values all come once for each label of the
others holds the steps, and whole numbers that tell the rows of a step apart are labels.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.cells.values import key
from blendjax._reading.messages import ReadError, columns_named, option
from blendjax._reading.options import ReadOptions
from blendjax._reading.series.labels import joint
from blendjax._reading.tables.table import Table
from blendjax._reading.time_axis.columns import Columns
from blendjax._reading.time_axis.indexes import content_of, counts_evenly
from blendjax._reading.time_axis.step_ids import id_role

_MOST_COLUMNS = 12  # a table with more has its keys among the first
_FEWEST_STEPS = 4
_FEWEST_WORDS = 12
_FULL = 0.75  # of the rows that a table without gaps would have
_CLOCKS = {"text", "stamp", "date", "step", "id", "hour", "period", "minute"}

Codes = dict[str, np.ndarray]  # by column, each row's position among its distinct values


def find_keys(
    table: Table, columns: Columns, options: ReadOptions, settled: list[str], notes: list[str]
) -> Columns:
    """Take the steps and the numbers of series out of the data and the text."""
    counters = columns.time.get("counter", [])
    timing = [c for role, found in columns.time.items() if role != "row" for c in found]
    timing = [column for column in timing if column not in counters]
    is_timed = not _CLOCKS.isdisjoint(columns.time)
    if not is_timed:  # a count such as `id` may only number the rows
        counts = [c for c in counters if key(c) in ("t", "h") or not table.cells[c].is_unique]
        timing, is_timed = timing + counts, bool(counts)
    taken = {*timing, *columns.time.get("row", ()), *columns.names, *columns.groups, *settled}
    taken |= set(names.resolve([*(options.data or ()), *(options.ignore or ())], table.columns)[0])
    kinds = "iuO" if is_timed or not (columns.labels or columns.names) else "iuOf"
    free = [c for c in table.columns[:_MOST_COLUMNS] if c not in taken and table.kinds[c] in kinds]
    if is_timed:
        free = [column for column in free if column not in columns.labels]
    keys = {column: _codes(table, column) for column in free}
    keys = {column: codes for column, codes in keys.items() if _is_balanced(codes)}
    if not keys:
        return columns
    known = [*columns.names, *columns.groups, *columns.time.get("year", ())]
    if not is_timed and options.time is None:
        step = _step_column(table, columns, keys, [_codes(table, column) for column in known])
        if step is not None:
            notes.append(f"column {step!r} is read as the steps of a long table.")
            columns = _without(columns, step)
            columns.time = {id_role(table, step): [step]} | columns.time
            timing, is_timed = [step], True
            del keys[step]
    numbered = {c: codes for c, codes in keys.items() if c not in columns.labels}
    if not is_timed:
        labels = [c for c in numbered if table.from_file and names.names_things(c)]
    else:
        labels = _numbered_labels(table, columns, numbered, timing, known)
    if set(labels) >= set(columns.data):
        return columns
    for column in labels:
        columns = _without(columns, column)
        columns.labels.append(column)
    return columns


def _codes(table: Table, column: str) -> np.ndarray:
    if table.kinds[column] == "O":
        return table.distinct(column)[0]
    return pd.factorize(table.cells[column], use_na_sentinel=False)[0]


def _count(*parts: np.ndarray) -> int:
    return int(joint(len(parts[0]), list(parts)).max()) + 1


def _is_balanced(codes: np.ndarray) -> bool:
    """Whether several values each come several times, and about equally often."""
    sizes = np.bincount(codes)
    return bool(
        1 < len(sizes) <= _FULL * len(codes) and sizes.mean() >= _FULL * np.median(sizes) > 1
    )


def _crosses(steps: np.ndarray, labels: list[np.ndarray]) -> bool:
    """Whether several labels each have about one row for each step."""
    rows, series = len(steps), _count(*labels) if labels else 1
    return (
        series > 1
        and rows >= _FULL * series * _count(steps)
        and _count(steps, *labels) >= 0.9 * rows
    )


def _step_column(
    table: Table, columns: Columns, keys: Codes, known: list[np.ndarray]
) -> str | None:
    found: dict[str, list[str]] = {}
    for column, codes in keys.items():
        if not _may_be_steps(table, column, codes) or columns.data == [column]:
            continue
        size = _count(codes)
        others = [c for c in keys if _count(codes, keys[c]) >= _FULL * size * _count(keys[c])]
        # Numbers that repeat so regularly in a DataFrame are more likely made-up series.
        named = any(c in columns.labels or names.names_things(c) for c in others)
        if (named or known or (table.from_file and table.has_header)) and _crosses(
            codes, [*known, *(keys[other] for other in others)]
        ):
            found[column] = others
    if not found:
        return None
    best = max(found, key=lambda column: (names.role(column) == "id", _count(keys[column])))
    # Many plants can have few steps, so the longer column must also look more like steps.
    rivals = [
        c
        for c in found[best]
        if c in found and best in columns.labels and names.role(best) != "id"
        if c not in columns.labels or 3 * _count(keys[c]) > _count(keys[best])
    ]
    if rivals:
        both = [rivals[0], best]
        raise ReadError(
            f"the columns {both[0]!r} and {best!r} tell the rows apart, but not which of them "
            f"holds the steps. Pass {' or '.join(option('time', column) for column in both)}.",
            choices=[{"time": [column]} for column in both],
        )
    return best


def _may_be_steps(table: Table, column: str, codes: np.ndarray) -> bool:
    if names.role(column) == "id":
        return True
    if names.names_things(column) or _count(codes) < _FEWEST_STEPS:
        return False
    if content_of(table, column) == "text":  # a few plain words rather name fuels or the like
        return _count(codes) >= _FEWEST_WORDS or not table.text(column)[0].isalpha()
    # A price that all plants share also comes once for each, but it neither counts nor only rises.
    numbers = pd.unique(table.floats(column)[0])
    return pd.Index(numbers).is_monotonic_increasing or counts_evenly(numbers)


def _numbered_labels(
    table: Table, columns: Columns, numbered: Codes, timing: list[str], known: list[str]
) -> list[str]:
    """The columns of numbers that label series. Raises for one that may be something else."""
    if not numbered:
        return []
    steps = joint(len(table), [_codes(table, column) for column in timing])
    if (size := _count(steps)) == len(table):
        return []
    crossing = [
        c for c, one in numbered.items() if _count(steps, one) >= _FULL * size * _count(one)
    ]
    things = [column for column in crossing if names.names_things(column)]
    told = [_codes(table, column) for column in (*known, *columns.labels, *things)]
    spare = [c for c in crossing if c not in things and names.role(c) in (None, "counter")]
    if (
        spare
        and set(columns.data) - {*things, *spare}
        and _count(steps, *told) < _FULL * len(table)
        and _crosses(steps, [*told, *(numbered[column] for column in spare)])
    ):
        raise _unclear(table, spare, timing)
    return things


def _unclear(table: Table, labels: list[str], timing: list[str]) -> ReadError:
    # A calendar under unknown names may begin with a year or a month that never changes.
    last = max(map(table.columns.index, (*labels, *timing)))
    time = [c for c in table.columns[: last + 1] if table.kinds[c] in "iu" or c in timing]
    shown = labels if labels[1:] else labels[0]
    return ReadError(
        f"rows of the same time are told apart by {columns_named(labels)}. Pass "
        f"{option('names', shown)} for numbers of series, or {option('groups', shown)} for those "
        "of years or scenarios.",
        choices=[{"time": time}, {"names": labels}, {"groups": labels}],
    )


def _without(columns: Columns, column: str) -> Columns:
    time = {role: [c for c in found if c != column] for role, found in columns.time.items()}
    return replace(
        columns,
        time={role: found for role, found in time.items() if found},
        labels=[c for c in columns.labels if c != column],
        data=[c for c in columns.data if c != column],
    )
