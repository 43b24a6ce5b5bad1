"""Rows of a table of series that are no steps: remarks, totals and repeated headers."""

import re

import numpy as np

from .cells import is_time, is_value, key
from .messages import quote
from .names import is_sure
from .table import Table, cell_text

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|mittelwert|min|max)(imum)?:?", re.IGNORECASE
)
_MOST = 1000


def without_margins(table: Table, notes: list[str]) -> Table:
    if not table.columns or table.cells[table.columns[0]].dtype.kind != "O" or len(table) < 3:
        return table
    first, *rest = table.columns
    codes, texts = table.distinct(first)
    words = [
        code
        for code, text in enumerate(texts)
        if text and not text[0].isdigit() and not is_value(text)
    ]
    rows = np.flatnonzero(np.isin(codes, words))
    if len(rows) > min(_MOST, len(table) / 2):
        rows = rows[-10:]  # a column of labels
    keep = np.ones(len(table), dtype=bool)
    has_time = is_sure(first) or is_time(texts[codes[0]])
    at_end = True
    for row in rows[::-1]:
        text = texts[codes[row]]
        others = [cell_text(cell) for cell in table.cells.iloc[row, 1:].tolist()]
        at_end = at_end and not keep[row + 1 :].any()
        is_header = key(text) == key(first) and list(map(key, others)) == list(map(key, rest))
        is_comment = text.startswith(("# ", "##")) or (text.startswith("#") and not text.isupper())
        # Without a time column, a lone word may be a bad value.
        stands_out = has_time or " " in text or table.lines[row] > table.lines[row - 1] + 1
        is_remark = bool(rest) and at_end and stands_out and not any(map(is_value, others))
        is_summary = at_end and _SUMMARY.fullmatch(text) and (codes == codes[row]).sum() == 1
        among_values = is_value(texts[codes[0]]) or not any(others)
        keep[row] = not (is_header or is_comment or (among_values and (is_remark or is_summary)))
    if keep.all():
        return table
    row = int(np.argmin(keep))
    more = f" and {(~keep).sum() - 1} more" if (~keep).sum() > 1 else ""
    notes.append(f"skipped {table.place(row)} ({quote(texts[codes[row]])}){more}: not a step.")
    return table.take(keep)
