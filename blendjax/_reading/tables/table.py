"""A table of cells, whatever file it came from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from blendjax._reading.cells import names
from blendjax._reading.cells.values import MISSING, key, to_number, trim, why_no_number
from blendjax._reading.messages import ReadError
from blendjax._support.messages import listing


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells, without empty rows, and the line that each row came from.

    Attributes:
        cells: The cells. A column is numeric where all its cells are plain numbers.
        lines: The number of each row in the source.
        decimal: The decimal mark of numbers that are held as text.
        notes: What was skipped or assumed in reading.
        row_noun: What messages call a row: "line" or "row".
        has_header: False if the columns are only numbered.
        from_file: True for text and workbooks, False for sources with typed columns.
        is_frame: True for a DataFrame in memory.
        index_columns: The columns that were a DataFrame's index.
        aliases: Other names that options may use, each for one or more columns.
        attrs: What the source adds to the `attrs` of the series.
        as_written: Gives a numeric column as it was spelled in the file.
    """

    cells: pd.DataFrame
    lines: np.ndarray
    decimal: str = "."
    notes: tuple[str, ...] = ()
    row_noun: str = "line"
    has_header: bool = True
    from_file: bool = True
    is_frame: bool = False
    index_columns: tuple[str, ...] = ()
    aliases: Mapping[str, list[str]] = field(default_factory=dict)
    attrs: Mapping[str, object] = field(default_factory=dict)
    as_written: Callable[[str], pd.Series] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        return list(self.kinds)

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Each column's kind of dtype, at hand because pandas is slow to look up a column."""
        dtypes = zip(self.cells.columns.tolist(), self.cells.dtypes.tolist(), strict=True)
        return {column: dtype.kind for column, dtype in dtypes}

    def place(self, row: int) -> str:
        return f"{self.row_noun} {self.lines[row]}"

    def first_place(self, rows: np.ndarray) -> str:
        """The place of the first row in a mask."""
        return self.place(int(np.argmax(rows)))

    def take(self, keep: np.ndarray) -> "Table":
        spelling = self.as_written
        return replace(
            self,
            cells=self.cells[keep].reset_index(drop=True),
            lines=self.lines[keep],
            as_written=spelling and (lambda column: spelling(column)[keep]),
        )

    def is_numeric(self, column: str) -> bool:
        return self.kinds[column] in "iuf"

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position among the column's distinct texts, and those texts."""
        cells = self.cells[column]
        if self.as_written and cells.dtype.kind in "iufb":
            cells = self.as_written(column)
        try:
            codes, found = pd.factorize(cells)
        except TypeError:
            codes, found = pd.factorize(cells.map(str))
        texts = [cell_text(cell) for cell in found.tolist()] + [""] * bool((codes < 0).any())
        merged, unique = pd.factorize(np.array(texts, dtype=object))
        return merged[codes], list(unique)

    def text(self, column: str) -> np.ndarray:
        """The column's cells as trimmed strings, "" where empty."""
        codes, texts = self.distinct(column)
        return np.array(texts, dtype=object)[codes]

    def numbers(self, column: str) -> tuple[np.ndarray, list[tuple[int, str]]]:
        """Floats, NaN where a cell is empty or bad, and the line and error of each bad cell."""
        values, bad = self.floats(column)
        rows = np.flatnonzero(bad)
        texts: list[str] = self.text(column)[rows].tolist() if len(rows) else []
        return values, [
            (int(self.lines[row]), why_no_number(text, self.decimal))
            for row, text in zip(rows, texts, strict=True)
        ]

    def floats(self, column: str, *, allow_missing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Floats and a mask of the bad cells. With `allow_missing`, "NaN" and "n/a" are empty."""
        cells = self.cells[column]
        if self.is_numeric(column):
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            bad = np.isinf(values)
        else:
            codes, texts = self.distinct(column)
            values = np.array([to_number(text, self.decimal) for text in texts], dtype=float)[codes]
            empty = MISSING if allow_missing else {""}
            written = np.array([text.lower() not in empty for text in texts], dtype=bool)
            bad = ~np.isfinite(values) & written[codes]
        values[bad] = np.nan
        return values, bad


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return trim(cell)
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return str(cell)


def column_names(labels: Sequence[str], width: int, expected: Sequence[str]) -> list[str]:
    """Header cells as column names: known ones in their known spelling, none twice."""
    known = {key(name): name for name in expected}
    labels = [*labels, *[""] * (width - len(labels))]
    result = [
        (known.get(key(label), label) if known else label) or names.unnamed(position)
        for position, label in enumerate(labels)
    ]
    if twice := [name for name, count in Counter(result).items() if count > 1]:
        raise ReadError(f"the header names {listing(twice)} more than once. Rename or remove one.")
    return result


def is_empty(cells: pd.Series) -> np.ndarray:
    empty = cells.isna().to_numpy()
    if cells.dtype.kind == "O":
        blank = [
            cell for cell in cells.unique().tolist() if isinstance(cell, str) and not trim(cell)
        ]
        if blank:
            return empty | cells.isin(blank).to_numpy()
    return empty


def empty_rows(cells: pd.DataFrame) -> np.ndarray:
    rows = np.arange(len(cells))
    for column in cells:
        if not len(rows):
            break
        some = cells[column] if len(rows) == len(cells) else cells[column].iloc[rows]
        rows = rows[is_empty(some)]
    mask = np.zeros(len(cells), dtype=bool)
    mask[rows] = True
    return mask
