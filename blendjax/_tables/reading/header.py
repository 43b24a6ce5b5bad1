"""Find the header among a table's first rows: under a title, over a row of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from . import names
from .cells import MISSING, is_number, is_unit, is_value, key
from .messages import ReadError, option

Rows = Sequence[Sequence[str]]
SAMPLE_ROWS = 120
_JUDGED_COLUMNS = 40


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]  # empty where the table has no header
    body: int  # position of the first row of data
    notes: tuple[str, ...] = ()


def find_header(rows: Rows, expected: Sequence[str], chosen: int | None) -> Header:
    """`rows` hold trimmed cells. `chosen` is the header's position, or -1 for no header."""
    filled = [position for position, row in enumerate(rows) if any(row)]
    if not filled:
        raise ReadError("the table is empty.")
    if chosen == -1:
        return Header((), filled[0])
    if chosen is None:
        chosen = _best_match(rows, expected)
    if chosen is None:
        return _guess(rows, filled)
    if chosen not in filled:
        raise ReadError(f"{option('header', chosen + 1)} points at an empty line.")
    below = next((position for position in filled if position > chosen), None)
    has_units = below is not None and _is_units(rows[below]) and _over_values(rows, below)
    return Header(tuple(rows[chosen]), (below if below and has_units else chosen) + 1)


def matches(row: Sequence[str], expected: Sequence[str]) -> int:
    return len({key(name) for name in expected} & {key(cell) for cell in row})


def _best_match(rows: Rows, expected: Sequence[str]) -> int | None:
    if not expected:
        return None
    scores = [matches(row[:_JUDGED_COLUMNS], expected) for row in rows]
    return scores.index(max(scores)) if max(scores) else None


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if is_unit(cell) and cell != "1"]
    return (
        2 * len(units) >= len(cells)
        and any(cell not in MISSING for cell in units)
        and not any(is_value(cell) and cell != "1" for cell in cells)
        and row[0] != "1"
    )


def _over_values(rows: Rows, position: int) -> bool:
    """Tell units from ids that look like them: a unit stands over numbers, or in brackets."""
    below = next((row for row in rows[position + 1 :] if any(row)), ())
    return all(not cell or cell[0] in "[(-" for cell in rows[position]) or any(
        is_unit(cell) and cell not in MISSING and is_number(under)
        for cell, under in zip(rows[position], below, strict=False)
    )


def _value_columns(rows: Rows) -> list[int]:
    """The columns that hold numbers or times in most of the last rows."""
    last = rows[len(rows) // 2 :][-9:]
    counts = Counter(
        column
        for row in last
        for column, cell in enumerate(row[:_JUDGED_COLUMNS])
        if is_value(cell)
    )
    most = max(counts.values(), default=0)
    return sorted(column for column, count in counts.items() if 2 * count > most)


def _guess(rows: Rows, filled: list[int]) -> Header:
    columns = _value_columns([rows[position] for position in filled])
    if not columns:
        widths = [sum(map(bool, rows[position])) for position in filled]
        first = filled[widths.index(max(widths))]
        return Header(tuple(rows[first]), first + 1)

    def judged(position: int) -> list[str]:
        row = rows[position]
        return [row[column] if column < len(row) else "" for column in columns]

    def is_data(position: int) -> bool:
        cells = judged(position)
        if position == filled[0] and _numbered_names(rows[position], judged(filled[-1])):
            return False
        if rows[position][0].startswith("#") and not rows[position][0].startswith("#N/A"):
            return False
        if any(names.role(cell) for cell in cells):
            return False
        values = sum(map(is_value, cells))
        if position != filled[0] and all(cell.lower() in MISSING for cell in cells):
            return any(cells) and not _is_units(rows[position]) and set(cells) != {"-"}
        if is_value(cells[0]):
            return len(cells) == 1 or any(cells[1:]) or position != filled[0]
        return 2 * values > len(cells) and not _numbered_names(["", *cells[1:]], [])

    body = next((position for position in filled if is_data(position)), filled[-1] + 1)
    above = [position for position in filled if position < body]
    full = [position for position in above if 2 * sum(map(bool, judged(position))) >= len(columns)]
    full = [p for p in full if len(columns) == 1 or any(judged(p)[1:])]
    if not full:
        return Header((), body)
    named = [p for p in full if any(names.role(cell) for cell in rows[p][:_JUDGED_COLUMNS])]
    plain = [p for p in named or full if not _is_units(rows[p])] or (named or full)[:1]
    header = plain[-1]
    if not named and len(columns) > 1:
        widest = max(sum(map(bool, judged(p)[1:])) for p in plain)
        header = [p for p in plain if sum(map(bool, judged(p)[1:])) == widest][-1]
    return _assemble(rows, header, above, full, body)


def _numbered_names(row: Sequence[str], data: Sequence[str]) -> bool:
    """Whether a row of whole numbers is a header: ',0,1,2', or '0,1,2' over fractions."""
    if len(row) > 1 and not row[0]:
        return all(cell.isdecimal() for cell in row[1:]) and len(set(row)) == len(row)
    counts = any(list(row) == [str(n + first) for n in range(len(row))] for first in (0, 1))
    return counts and len(row) > 1 and bool(data) and not data[0].isdecimal()


def _assemble(rows: Rows, header: int, above: list[int], full: list[int], body: int) -> Header:
    labels = list(rows[header])
    levels = [p for p in full if p == header or not _is_units(rows[p])]
    levels = [p for p in levels if len(rows[p]) == len(labels)]
    cells = [cell for cell in labels if cell]
    index_row = above[-1] not in full and above[-1] > header and bool(rows[above[-1]][0])
    if len(levels) > 1 and (len(set(cells)) < len(cells) or index_row):
        # Several levels of names, as pandas writes a MultiIndex.
        labels = [
            " ".join(dict.fromkeys(filter(None, parts)))
            for parts in zip(*(rows[p] for p in levels), strict=True)
        ]
        if index_row:
            labels[0] = rows[above[-1]][0]
        return Header(tuple(labels), body)
    skipped = [p for p in above if p > header and not _is_units(rows[p])]
    notes = [f"skipped line {p + 1}, under the header: it holds no numbers." for p in skipped[:3]]
    return Header(tuple(labels), body, tuple(notes))
