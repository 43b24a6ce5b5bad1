"""Tables that come with types: DataFrames, arrays, Parquet and `.npy`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.cells import names
from blendjax._reading.cells.values import trim, vote_on_decimal
from blendjax._reading.messages import ReadError
from blendjax._reading.tables.table import Table, cell_text, column_names, empty_rows, is_empty
from blendjax._support.output import require


def from_frame(
    frame: pd.DataFrame, expected: Sequence[str] = (), decimal: str | None = None
) -> Table:
    """A DataFrame as a table, with the levels of its index as the first columns."""
    limits.check_shape(*frame.shape)
    labels = column_names([_label(column) for column in frame.columns], frame.shape[1], expected)
    cells = frame.set_axis(labels, axis=1).reset_index(drop=True)
    cells.attrs = {}
    levels = {}
    for level in range(frame.index.nlevels):
        values = frame.index.get_level_values(level)
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp()
        label = "" if values.name is None else _label(values.name)
        if not label and frame.index.nlevels == 1 and expected:
            continue
        label = column_names([label], 1, expected)[0] if label else f"index level {level}"
        if label not in cells:
            levels[label] = values
    if levels:
        cells = pd.concat([pd.DataFrame(levels), cells], axis=1)
    rows = np.arange(len(cells))
    table = Table(cells, rows, row_noun="row", from_file=False, index_columns=tuple(levels))
    return tidy(table, decimal, drop_empty_rows=bool(expected))


def tidy(table: Table, decimal: str | None, drop_empty_rows: bool = True) -> Table:
    """Drop what is empty, and read numbers that were typed as text by their decimal mark."""
    cells, rows, index_columns = table.cells, table.lines, table.index_columns
    spare = [c for c in cells.columns if names.is_unnamed(c) and is_empty(cells[c]).all()]
    if spare:
        cells = cells.drop(columns=spare)
        index_columns = tuple(column for column in index_columns if column not in spare)
    if drop_empty_rows and (empty := empty_rows(cells)).any():
        cells, rows = cells[~empty].reset_index(drop=True), rows[~empty]
    mixed = [column for column, dtype in cells.dtypes.items() if dtype.kind == "O"]
    decimal = decimal or _decimal_of_text(cells, mixed)
    for column in mixed:
        if decimal == "," and cells[column].dtype == object:
            cells[column] = cells[column].map(
                lambda cell: cell_text(cell).replace(".", ",") if isinstance(cell, float) else cell
            )
    return replace(table, cells=cells, lines=rows, decimal=decimal, index_columns=index_columns)


def _decimal_of_text(cells: pd.DataFrame, columns: list[str]) -> str:
    texts = (
        (trim(cell), column)
        for column in columns
        for cell in cells[column].iloc[:2000].tolist()
        if isinstance(cell, str) and ("," in cell or "." in cell)
    )
    return vote_on_decimal(texts, "column {!r}".format, ",", enough=np.inf)


def _label(column: object) -> str:
    parts = column if isinstance(column, tuple) else (column,)
    return " ".join(filter(None, map(cell_text, parts)))


def from_array(array: np.ndarray) -> Table:
    if array.dtype.names and array.ndim == 1:
        limits.check_shape(len(array), len(array.dtype.names))
        fields = {field: array[field] for field in array.dtype.names}
        if all(values.ndim == 1 for values in fields.values()):
            native = {f: v.astype(v.dtype.newbyteorder("=")) for f, v in fields.items()}
            return from_frame(pd.DataFrame(native))
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ReadError(
            f"expected real numbers of shape (steps,) or (steps, series), not {array.dtype} "
            f"of shape {array.shape}."
        )
    limits.check_shape(len(array), 1 if array.ndim == 1 else array.shape[1])
    return from_frame(pd.DataFrame(np.array(array, dtype=float)))


def read_npy(path: Path) -> np.ndarray:
    try:
        # Mapped, so that the shape is checked before any data is read.
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as why:  # NumPy lets its header parser's own errors through
        raise ReadError(f"not a whole .npy file of numbers ({why}).") from None


def read_parquet(path: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "parquet")
    try:
        with parquet.ParquetFile(path) as file:
            limits.check_shape(file.metadata.num_rows, file.metadata.num_columns)
            return file.read().to_pandas()
    except (ReadError, MemoryError):
        raise
    except Exception as why:  # damage surfaces as many types
        raise ReadError(f"not a readable Parquet file ({str(why).strip()}).") from None
