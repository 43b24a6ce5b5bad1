"""Excel workbooks."""

import datetime
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.messages import ReadError, option
from blendjax._reading.options import FileFormat
from blendjax._reading.tables.frames import tidy
from blendjax._reading.tables.header import SAMPLE_ROWS, find_header
from blendjax._reading.tables.table import Table, cell_text, column_names
from blendjax._support.messages import listing
from blendjax._support.output import require

Row = tuple[object, ...]


def is_workbook(path: Path, magic: bytes) -> bool:
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReadError("an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if not magic.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as why:
        raise ReadError(f"the workbook or archive is damaged ({why}).") from None
    files = {member.filename for member in members}
    if files & {"content.xml", "xl/workbook.bin"}:
        raise ReadError("an .ods or .xlsb workbook. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in files:
        return False
    limits.check_workbook(sum(member.file_size for member in members), path.stat().st_size)
    return True


def read_workbook(path: Path, expected: Sequence[str], form: FileFormat) -> Table:
    rows, header = _load(path, form.sheet), form.header
    blank = next((position for position, row in enumerate(rows) if row), 0)
    sample = [list(map(cell_text, row)) for row in rows[: blank + SAMPLE_ROWS + (header or 0)]]
    found = find_header(sample, expected, None if header is None else header - 1, "row")
    body = rows[found.body :]
    width = max([len(found.names), *map(len, body)])
    limits.check_shape(len(body), width)
    labels = column_names(found.names, width, expected)
    cells = pd.DataFrame([row + (None,) * (width - len(row)) for row in body], columns=labels)
    numbers = np.arange(len(body)) + found.body + 1
    table = tidy(Table(cells, numbers, notes=found.notes, row_noun="row"), form.decimal)
    if found.names:
        return table
    numbered = table.cells.rename(columns=lambda column: str(labels.index(column)))
    return replace(table, cells=numbered, has_header=False)


def _load(path: Path, sheet: str | None) -> list[Row]:
    openpyxl = require("openpyxl", "excel")
    try:
        with warnings.catch_warnings(), path.open("rb") as stream:
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            return _rows(_choose(book.worksheets, sheet))
    except (ReadError, MemoryError):
        raise
    except Exception as why:  # damage surfaces as many types
        raise ReadError(f"not a readable Excel workbook ({why}).") from None


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state a wrong size
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise ReadError(f"has no sheet {wanted!r}, only {listing(s.title for s in sheets)}.")
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(shown) == 1:
        return shown[0]
    tops = [list(sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True)) for sheet in shown]
    numeric_rows = {
        sheet: sum(any(isinstance(cell, int | float) for cell in row) for row in top)
        for sheet, top in zip(shown, tops, strict=True)
    }
    with_data = [sheet for sheet in shown if numeric_rows[sheet] > 1] or [
        sheet for sheet, top in zip(shown, tops, strict=True) if any(map(any, top))
    ]
    if len(with_data) > 1:
        longest = max(with_data, key=numeric_rows.__getitem__)
        raise ReadError(
            f"the sheets {listing(sheet.title for sheet in with_data)} all hold data, but one "
            f"table is needed. Choose one, as in {option('sheet', longest.title)}, or name several "
            "to join them.",
            repairs=[{"sheet": longest.title}],
        )
    return (with_data or shown)[0]


def _rows(sheet: Any) -> list[Row]:
    rows, width = [], 0
    for row in sheet.iter_rows(values_only=True):
        end = len(row)
        while end and row[end - 1] is None:
            end -= 1
        rows.append(tuple(map(_to_the_second, row[:end])))
        width = max(width, end)
        limits.check_shape(len(rows), width)
    return rows


def _to_the_second(cell: object) -> object:
    """Round a time to the second: those filled down by a formula drift by milliseconds."""
    if isinstance(cell, datetime.datetime) and cell.microsecond:
        return (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    return cell
