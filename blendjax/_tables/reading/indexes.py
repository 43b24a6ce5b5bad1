"""Columns that index the rows without a known name of time: years, labels and coded steps."""

import itertools
import re

import numpy as np
import pandas as pd

from . import names
from .table import Table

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
        and len(np.unique(numbers % 100)) >= 24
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
