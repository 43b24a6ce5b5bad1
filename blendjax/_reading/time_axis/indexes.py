"""What a column's content tells: whether it counts steps, or holds years, labels or dates."""

import itertools
import re

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.cells.values import MISSING, are_serial_dates, is_number, is_time
from blendjax._reading.messages import Info
from blendjax._reading.tables.table import Table, cell_text
from blendjax._reading.time_axis.timestamps import timestamps_from_numbers

_MOST_LEVELS = 6
_PREFIXED = re.compile(r"[A-Za-z]{1,8}[_ ]?(\d{1,9})")
_SOME_YEAR = re.compile(r"(?i)(?!.*per[\W_]*year)[^/]*year")


def counting_numbers(table: Table, column: str) -> np.ndarray:
    """A column's numbers, NaN where there is none. Labels such as "t0001" count too."""
    values, bad = table.floats(column)
    if bad.mean() > 0.5:
        codes, texts = table.distinct(column)
        found = map(_PREFIXED.fullmatch, texts)
        return np.array([float(match[1]) if match else np.nan for match in found])[codes]
    return values


def leading_unnamed(table: Table) -> list[str]:
    """The columns of a file that stand before its first name, as pandas writes an index."""
    found = list(itertools.takewhile(names.is_unnamed, table.kinds))
    if len(found) == len(table.kinds):
        return []
    return [column for column in found if column not in table.index_columns]


def holds_years(table: Table, column: str) -> bool:
    """Whether a column such as `Period` or `investment_year` gives each row its year."""
    named = names.role(column) == "period" or _SOME_YEAR.fullmatch(column)
    if not named and column not in leading_unnamed(table):
        return False
    found = np.unique(counting_numbers(table, column))
    plausible = (found >= 1900) & (found <= 2200) & (found == np.round(found))
    return bool(plausible.all()) and 2 * len(found) <= len(table)


def is_coded(numbers: np.ndarray) -> bool:
    """Whether numbers end in an hour, as 010124 and 010201 do, and so do not count steps."""
    return bool(
        numbers.min() > 10_000
        and numbers.max() < 1_000_000
        and (numbers == np.round(numbers)).all()
        and (numbers % 100).max() <= 24
        and len(np.unique(numbers % 100)) >= 4
    )


def tells_apart(table: Table, column: str, inner: str) -> bool:
    """Whether the values of `inner` come again under each label of `column`."""
    (outer, _), (codes, texts) = table.distinct(column), table.distinct(inner)
    return len(pd.unique(outer * len(texts) + codes)) >= 1.4 * len(texts)


def equal_blocks(table: Table, outer: str, inner: str) -> bool:
    """Whether several numbered blocks follow one another, with the same steps in each."""
    blocks = counting_numbers(table, outer)
    ends = pd.Series(counting_numbers(table, inner)).groupby(blocks).max()
    return len(ends) > 1 and ends.nunique() == 1 and bool((np.diff(ends.index) == 1).all())


def content_of(table: Table, column: str) -> str:
    """What most of a column's cells are: "number", "time" or "text"."""
    if table.kinds[column] in "iufbc":
        return "number"
    if table.kinds[column] in "Mm":
        return "time"
    cells = table.cells[column]
    picked = cells.iloc[np.unique(np.linspace(0, len(cells) - 1, 101).astype(int))].tolist()
    texts = [text for text in map(cell_text, picked) if text.lower() not in MISSING]
    if not texts:  # a column that is mostly empty
        texts = [text for text in table.distinct(column)[1] if text.lower() not in MISSING][:100]
    if 2 * sum(map(is_time, texts)) > len(texts):
        return "time"
    return "number" if 2 * sum(map(is_number, texts)) >= len(texts) else "text"


def index_role(table: Table, column: str, notes: list[str]) -> str | None:
    """The role of a column that is an index by its place or content, whatever its name."""
    leading = leading_unnamed(table)
    if names.role(column) != "year" and holds_years(table, column):
        return "scenario" if "year" in map(names.role, table.columns) else "year"
    is_last = table.from_file and column == table.columns[-1] and names.is_unnamed(column)
    if is_last and are_serial_dates(days := table.floats(column)[0]) and counts_evenly(days):
        return "step"
    if column not in leading and names.role(column) != "step":
        return None
    numbers = counting_numbers(table, column)
    if is_coded(numbers):
        notes.append(f"column {column!r} holds labels, not a count: the rows are read in order.")
        return "spare"
    if column not in leading or content_of(table, column) == "time":
        return None
    is_text = content_of(table, column) == "text"
    if not is_text and np.isfinite(numbers).all() and counts_evenly(numbers):
        if timestamps_from_numbers(numbers, False):
            notes.append(Info(f"the numbers in column {column!r} are read as dates."))
            return "stamp"
        if numbers.min() > 30_000 and numbers.max() < 80_000:
            notes.append(
                f"the numbers in column {column!r} are read as row numbers. If they are a "
                "spreadsheet's dates, name the column 'date'."
            )
    later = table.columns[table.columns.index(column) + 1 :][:_MOST_LEVELS]
    times = [
        c for c in later if names.role(c) in ("step", "stamp") or content_of(table, c) == "time"
    ]
    inner = [*times, leading[-1]][0]
    few = 2 * len(table.distinct(column)[1]) <= len(table)
    if inner != column and few and tells_apart(table, column, inner):
        return "name" if "value" in map(names.role, table.columns) else "scenario"
    if counts_evenly(numbers) and (len(leading) == 1 or column == leading[-1]):
        return "row"
    is_whole = bool((numbers == np.round(numbers)).all())
    is_label = len(np.unique(numbers)) == 1 or len(leading) > 1
    return "spare" if is_text or (is_whole and is_label) else None


def each_equally_often(numbers: np.ndarray) -> bool:
    """Whether all values occur equally often, as fractions of an hour do, unlike measurements."""
    times = np.unique(numbers, return_counts=True)[1]
    return bool(np.mean(times == np.median(times)) >= 0.95)


def counts_evenly(numbers: np.ndarray) -> bool:
    """Whether values step evenly, each about as often as the others, in whatever order."""
    found, times = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    if len(found) < 3:
        return len(numbers) == 2 and found.tolist() in ([0, 1], [1, 2])
    strides = np.diff(found)
    stride = np.median(strides)
    even = np.mean(np.abs(strides - stride) <= 0.03 * stride) >= 0.75
    usual = np.median(times)
    return bool(even and np.mean(np.abs(times - usual) <= 0.11 * usual) >= 0.75)
