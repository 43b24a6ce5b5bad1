"""Join a header of several rows into one name for each column."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from blendjax._reading.cells import names
from blendjax._reading.cells.values import is_number, key, to_number

Rows = Sequence[Sequence[str]]
_REMARK = re.compile(r"comments?|notes?|remarks?|descriptions?|kommentar|bemerkung")
_SENTENCE_WORDS = 8


def as_level(row: Sequence[str], label: int) -> list[str]:
    """A row of numbers such as heights, spelled one way and without its label."""
    cells = [
        f"{to_number(cell, '.') or to_number(cell, ',') or 0:.15g}" if is_number(cell) else cell
        for cell in row
    ]
    cells[label] = ""
    return cells


def has_repeats(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return len(set(cells)) < len(cells)


def is_remark(row: Sequence[str]) -> bool:
    """Whether a row calls itself a comment, or has a sentence over each column."""
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or names.is_unambiguous(cells[0]):
        return False
    words = sum(len(cell.split()) < _SENTENCE_WORDS for cell in cells)
    return bool(_REMARK.fullmatch(key(cells[0]))) or (has_repeats(cells) and words <= 1)


def names_index(rows: Rows, header: int, last: int) -> bool:
    """Whether the last row above the data holds the name of the first column alone."""
    return last > header and sum(map(bool, rows[last])) == 1 and _indent(rows, last, header) >= 0


def _indent(rows: Rows, position: int, header: int) -> int:
    """The column of a row's first cell; -1 if the header starts further left."""
    column = next(column for column, cell in enumerate(rows[position]) if cell)
    return -1 if any(rows[header][:column]) else column


def join_levels(rows: Rows, header: int, levels: list[int], last: int) -> tuple[str, ...]:
    """Several rows of names as one, the way pandas writes the columns of a MultiIndex."""
    has_index = names_index(rows, header, last)
    if len(levels) < 2 or not (has_repeats(rows[header]) or has_index):
        return ()
    parts = zip_longest(*(rows[p] for p in levels), fillvalue="")
    labels = [" ".join(dict.fromkeys(filter(None, part))) for part in parts]
    if has_index:
        column = _indent(rows, last, header)
        labels[column] = rows[last][column]
    return tuple(labels)


def under_merged_cells(upper: Sequence[str], lower: Sequence[str]) -> tuple[str, ...]:
    """Repeated names, told apart by a row whose cells each span the empty ones to their right."""
    repeated = {name for name, count in Counter(filter(None, lower)).items() if count > 1}
    labels: list[str] = []
    group = ""
    for over, name in zip_longest(upper, lower, fillvalue=""):
        group = (over or group) if name else ""
        if name in repeated and not group:
            return ()
        keeps_name = not group or (not labels and name not in repeated)
        labels.append((name or over) if keeps_name else f"{group} {name}")
    named = list(filter(None, labels))
    return tuple(labels) if repeated and len(set(named)) == len(named) else ()
