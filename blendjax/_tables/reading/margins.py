"""Rows of a table of series that are no steps: legends, remarks, totals and repeated headers."""

import re

import numpy as np

from .cells import is_time, is_value, key
from .header import skipped
from .names import is_sure
from .table import Table, cell_text

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|mittelwert|min|max)(imum)?:?", re.IGNORECASE
)
_TWO_WORDS = re.compile(r"[^\W\d]{3}.* .*[^\W\d]{3}")
_MOST = 1000


def is_text(cell: str) -> bool:
    """Whether a cell holds words, as against a number or a time, however badly typed."""
    if not cell or (cell[0].isdigit() and not _TWO_WORDS.search(cell[:100])):
        return False
    return not is_value(cell)


def without_margins(table: Table, notes: list[str]) -> Table:
    if not table.columns or table.cells[table.columns[0]].dtype.kind != "O" or len(table) < 3:
        return table
    first, *rest = table.columns
    codes, texts = table.distinct(first)
    words = np.isin(codes, [code for code, text in enumerate(texts) if is_text(text)])
    rows = np.flatnonzero(words)
    if len(rows) > _MOST or (words[0] and len(rows) > len(table) / 2):
        rows = rows[-30:]  # a column of labels
    keep = np.ones(len(table), dtype=bool)
    has_time = is_sure(first) or is_time(texts[codes[0]])
    if has_time and not words[0]:
        keep[_legend_start(table, words) :] = False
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
        keep[row] = not (is_header or is_comment or (among_values and (is_remark or is_summary)))
    if keep.all():
        return table
    shown = [texts[code] for code in codes[~keep]]
    reason = "not a step" if len(shown) == 1 else "not steps"
    notes.append(skipped(table.lines[~keep].tolist(), shown, reason, table.row_noun))
    return table.take(keep)


def _legend_start(table: Table, words: np.ndarray) -> int:
    """The first row of the text under the last time, which may hold numbers, as in "Us, 2030"."""
    end = len(table) - int(np.argmin(words[::-1]))
    for row in range(end, min(len(table), end + _MOST)):
        text, *others = map(cell_text, table.cells.iloc[row].tolist())
        is_apart = table.lines[row] > table.lines[row - 1] + 1
        is_full = bool(others) and all(map(is_value, others))
        if " " in text and (is_apart or not is_full or ": " in text):
            return row
    return len(table)
