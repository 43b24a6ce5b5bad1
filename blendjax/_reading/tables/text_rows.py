"""Drop the rows that are no steps: legends, remarks, totals and repeated headers."""

import re

import numpy as np

from blendjax._reading.cells.names import is_unambiguous
from blendjax._reading.cells.values import is_number, is_time, is_value, key
from blendjax._reading.tables.header import skipped
from blendjax._reading.tables.table import Table, cell_text

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|mittelwert|min|max)(imum)?:?", re.IGNORECASE
)
_TWO_WORDS = re.compile(r"[^\W\d]{3}.* .*[^\W\d]{3}")
_MOST = 1000
_FIRST_COLUMNS = 40


def is_text(cell: str) -> bool:
    """Whether a cell holds words, as against a number or a time, however badly typed."""
    if not cell or (cell[0].isdigit() and not _TWO_WORDS.search(cell[:100])):
        return False
    return not is_value(cell)


def without_text_rows(table: Table, notes: list[str]) -> Table:
    if not table.columns or len(table) < 3 or "O" not in table.kinds.values():
        return table
    keep = np.ones(len(table), dtype=bool)
    keep[_legend_start(table) :] = False
    if table.kinds[table.columns[0]] == "O":
        _drop_remarks(table, keep)
    if keep.all():
        return table
    rows = table.cells[~keep].itertuples(index=False)
    shown = [next(filter(None, map(cell_text, row)), "") for row in rows]
    reason = "not a step" if len(shown) == 1 else "not steps"
    notes.append(skipped(table.lines[~keep].tolist(), shown, reason, table.row_noun))
    return table.take(keep)


def _drop_remarks(table: Table, keep: np.ndarray) -> None:
    """Clear `keep` for the rows whose first cell shows that they are no steps."""
    first, *rest = table.columns
    codes, texts = table.distinct(first)
    words = np.isin(codes, [code for code, text in enumerate(texts) if is_text(text)])
    rows = np.flatnonzero(words)
    if len(rows) > _MOST or (words[0] and len(rows) > len(table) / 2):
        rows = rows[-30:]  # a column of labels
    has_time = is_unambiguous(first) or is_time(texts[codes[0]])
    top = [cell_text(cell) for cell in table.cells.iloc[0, 1:].tolist()]
    at_end = True
    for row in rows[keep[rows]][::-1]:
        text = texts[codes[row]]
        others = [cell_text(cell) for cell in table.cells.iloc[row, 1:].tolist()]
        at_end = at_end and not keep[row + 1 :].any()
        is_header = key(text) == key(first) and list(map(key, others)) == list(map(key, rest))
        is_comment = text.startswith(("# ", "##")) or (text.startswith("#") and not text.isupper())
        # Without a time column, a lone word may be a bad value.
        stands_out = has_time or " " in text or table.lines[row] > table.lines[row - 1] + 1
        is_remark = bool(rest) and at_end and stands_out and not any(map(is_value, others))
        is_summary = at_end and _SUMMARY.fullmatch(text) and (codes == codes[row]).sum() == 1
        lacks_time = bool(rest) and is_time(top[0]) and not others[0]
        among_values = is_value(texts[codes[0]]) or not any(others) or lacks_time
        keep[row] = not (is_header or is_comment or is_summary or (among_values and is_remark))


def _legend_start(table: Table) -> int:
    """The first row of the text under the last time, which may hold numbers, as in "Us, 2030"."""
    top = [cell_text(cell) for cell in table.cells.iloc[0, :_FIRST_COLUMNS].tolist()]
    time = next((position for position, cell in enumerate(top) if is_time(cell)), 0)
    if not (is_time(top[time]) or (is_unambiguous(table.columns[0]) and is_value(top[0]))):
        return len(table)
    times = [cell_text(cell) for cell in table.cells.iloc[-_MOST:, time].tolist()]
    count = next((n for n, cell in enumerate(times[::-1]) if cell and not is_text(cell)), 0)
    for row in range(len(table) - count, len(table)):
        cells = [cell_text(cell) for cell in table.cells.iloc[row].tolist()]
        text = next(filter(None, cells), "")
        is_apart = table.lines[row] > table.lines[row - 1] + 1
        # A step whose time is lacking or mistyped is no legend.
        is_step = any(
            is_number(cell) and is_number(over) for cell, over in zip(cells, top, strict=False)
        )
        if " " in text and is_text(text) and (is_apart or not is_step or ": " in text):
            return row
    return len(table)
