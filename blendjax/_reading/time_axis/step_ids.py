"""Steps that have ids instead of a count, as Switch's timepoints and OSeMOSYS's timeslices have.

Ids that run evenly, but for a few gaps, are step numbers or dates. Any others, such as those of
sample days, only label the steps: numbers in rising order, and words in the order of the file.
"""

import graphlib
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.messages import Info, ReadError
from blendjax._reading.options import ReadOptions
from blendjax._reading.tables.table import Table, cell_text
from blendjax._reading.time_axis.axis import Axis
from blendjax._reading.time_axis.indexes import content_of, counting_numbers, is_coded
from blendjax._reading.time_axis.timestamps import (
    DAY,
    Timestamps,
    time_error,
    timestamps_from_numbers,
    usual_step,
)
from blendjax._support.messages import listing

_DATE_AND_HOUR = re.compile(r"\d{4}([._])\d\d\1\d\d\1\d\d")  # such as 2030.01.22.04
_STEP_ROLES = ("id", "step", "hour", "period", "counter")
_LEAST_DATE = 1e9  # smaller numbers cannot hold both a date and an hour
_DIGITS = re.compile(r"\d{1,18}")


def holds_ids(table: Table, column: str, options: ReadOptions) -> bool:
    """Whether a column has ids such as 2030.01.01.00, or is named like steps and has 2030010100."""
    role = names.role(column)
    if options.date_format or (role not in _STEP_ROLES and table.kinds[column] != "O"):
        return False
    if _DATE_AND_HOUR.fullmatch(cell_text(table.cells[column].iloc[0])):
        return True
    if role not in _STEP_ROLES or content_of(table, column) != "number":
        return False
    numbers = table.floats(column)[0]
    if role == "id":
        return bool(np.mean(numbers % 1 == 0) > 0.9)
    return bool(numbers.min() > 1e6 and (numbers % 100).max() <= 24 and np.ptp(numbers % 100) > 3)


def repeats_ids(table: Table, column: str) -> bool:
    """Whether a long table's column of time holds no dates, though no name says so."""
    if names.role(column) not in (None, "counter") or content_of(table, column) == "time":
        return False
    numbers = counting_numbers(table, column)
    is_dated = np.isfinite(numbers).all() and (numbers % 1).any()
    return not is_dated and 2 * len(table.distinct(column)[1]) <= len(table) + 1


def id_role(table: Table, column: str) -> str:
    """The role of a column of steps: "step" if its ids count them, else "id"."""
    numbers = _numbers(table, column)
    return "step" if numbers is not None and _is_count(numbers) else "id"


def read_ids(table: Table, column: str, notes: list[str]) -> Timestamps | Axis:
    """The time of each row. For ids that are words, `in_order` must follow."""
    codes, texts = table.distinct(column)
    if "" in texts:
        raise time_error(table, column, codes == texts.index(""), "the id of a step")
    step = None
    if (numbers := _numbers(table, column)) is not None:
        stamps = timestamps_from_numbers(numbers, False) if numbers.min() > _LEAST_DATE else None
        if stamps and (usual := usual_step(np.unique(stamps.seconds))) >= 60:
            if _runs_evenly(stamps.seconds):
                notes.append(Info(f"the ids in column {column!r} are read as dates."))
                return stamps
            step = usual if usual < DAY else None
        elif _runs_evenly(numbers) and (numbers % 1 == 0).all() and numbers.max() < 1e15:
            return Axis(numbers.astype(np.int64), noun=column)
        _, firsts, ranks = np.unique(numbers, return_index=True, return_inverse=True)
        codes, texts = ranks, [texts[code] for code in codes[firsts]]
    notes.append(Info(f"the ids in column {column!r} label steps that follow one another."))
    return Axis(
        codes, noun=column, seconds_per_tick=step, stride=1, ids=texts, ordered=numbers is not None
    )


def in_order(axis: Axis, series_ids: np.ndarray) -> Axis:
    """Number the steps as the series list them, or else by the numbers in ids such as "d2_h10"."""
    ids, before = axis.ids, pd.Series(axis.ticks).groupby(series_ids).shift()
    pairs = pd.DataFrame({"id": axis.ticks, "before": before}).dropna().drop_duplicates()
    pairs = pairs[pairs["id"] != pairs["before"]].astype(int)
    graph: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for code in range(len(ids)):
        graph.add(code)
    for code, earlier in pairs.itertuples(index=False):
        graph.add(code, earlier)
    numbered = len({_DIGITS.sub("#", text) for text in ids}) == 1
    try:
        order = list(graph.static_order())
    except graphlib.CycleError as why:
        if not numbered:
            raise ReadError(
                f"the ids in column {axis.noun!r} have no one order: see "
                f"{listing(ids[code] for code in why.args[1][1:])}. List each once for each "
                "series, in the order of time."
            ) from None
        order = []
    listed = [ids[code] for code in order]
    if numbered and listed in (sorted(listed), sorted(listed, reverse=True)):
        order = sorted(range(len(ids)), key=lambda code: [*map(int, _DIGITS.findall(ids[code]))])
    ticks = np.argsort(order)[axis.ticks]
    return replace(axis, ticks=ticks, ids=[ids[code] for code in order], ordered=True)


def _numbers(table: Table, column: str) -> np.ndarray | None:
    """Each row's id as a number that rises with time, if the ids are such."""
    codes, texts = table.distinct(column)
    if all(map(_DATE_AND_HOUR.fullmatch, texts)):
        return np.array([float(re.sub(r"\D", "", text)) for text in texts])[codes]
    numbers = counting_numbers(table, column)
    if not np.isfinite(numbers).all() or is_coded(numbers):
        return None
    # "Jan01" and "Feb01" end in the same number.
    alike = len({text.rstrip("0123456789") for text in texts}) == 1
    return numbers if alike or not table.floats(column)[1].any() else None


def _is_count(numbers: np.ndarray) -> bool:
    return bool(numbers.max() < _LEAST_DATE) and _runs_evenly(numbers)


def _runs_evenly(ticks: np.ndarray) -> bool:
    """Whether so few steps are missing that those are gaps, not breaks between sample days."""
    found = np.unique(ticks)
    if len(found) < 2:
        return True
    steps = np.ptp(found) / np.median(np.diff(found)) + 1
    return bool(steps - len(found) <= max(2, steps / 10))
