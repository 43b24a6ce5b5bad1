"""Find the header among a table's first rows: under a title, over a row of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from . import names
from .cells import MISSING, is_number, is_time, is_unit, is_value, key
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
        where = f" in its first {len(rows):,} rows" if len(rows) >= SAMPLE_ROWS else ""
        raise ReadError(f"the table is empty{where}.")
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
        bool(units)
        and 2 * len(units) >= len(cells)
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
        first = max(filled, key=lambda position: sum(map(bool, rows[position])))
        return Header(tuple(rows[first]), first + 1)

    def judged(position: int) -> list[str]:
        row = rows[position]
        return [row[column] if column < len(row) else "" for column in columns]

    has_times = any(map(is_time, judged(filled[-1])))

    top = judged(filled[0])
    # Whole numbers, such as years or buses, over columns that never hold one.
    over_fractions = (
        len(filled) > 20
        and all(map(str.isdecimal, top))
        and len(set(top)) == len(top)
        and not any(cell.isdecimal() for position in filled[1:] for cell in judged(position))
    )

    def is_words(position: int) -> bool:
        cells = judged(position)
        return all(cells[1:]) and any(cells) and not any(map(is_value, cells))

    def is_named(position: int) -> bool:
        return any(map(names.is_sure, rows[position][:_JUDGED_COLUMNS]))

    def is_data(position: int, before: int | None) -> bool:
        row, cells = rows[position], judged(position)
        if before is None and (_numbered_names(row, judged(filled[-1])) or over_fractions):
            return False
        if names.are_times_of_day(list(row[1:])) and not is_value(row[0]):
            return False
        if (row[0].startswith("#") and not row[0].isupper()) or any(map(names.is_sure, cells)):
            return False
        if before is not None and all(cell.lower() in MISSING for cell in cells):
            # Dashes stand for "no unit" only where a time column shows that no step is lost.
            return any(cells) and not (_is_units(row) and (is_named(before) or has_times))
        if is_value(cells[0]):
            return len(cells) == 1 or any(cells[1:]) or before is not None
        values = sum(map(is_value, cells))
        if values and before is not None and is_words(before) and not _is_units(row):
            return is_number(judged(filled[-1])[0]) or 2 * values > len(cells)
        return 2 * values > len(cells) and not _numbered_names(["", *cells[1:]], [])

    # Whatever stands above a row of known names is a title, even if it holds numbers.
    anchor = next((p for p in filled[:-1] if is_named(p) and is_words(p)), 0)
    pairs = zip(filled, [None, *filled], strict=False)
    body = next((p for p, before in pairs if p >= anchor and is_data(p, before)), filled[-1] + 1)
    above = [p for p in filled if p < body]
    widths = {p: sum(map(bool, judged(p)[len(columns) > 1 :])) for p in above}
    widest = max(widths.values(), default=0)
    if not widest or 2 * widest < len(columns) - 1:
        return Header((), body)
    full = [p for p in above if widths[p] == widest]
    named = [p for p in full if is_named(p)]
    header = ([p for p in named or full if not _is_units(rows[p])] or (named or full)[:1])[-1]
    levels = [p for p in full if p >= anchor and (p == header or not _is_units(rows[p]))]
    if joined := _joined(rows, header, levels, above[-1]):
        note = f"joined lines {levels[0] + 1} to {levels[-1] + 1} into the names of the columns."
        return Header(joined, body, (note,))
    if header - 1 in above and (joined := _under_merged_cells(rows[header - 1], rows[header])):
        note = f"joined lines {header} and {header + 1} into names such as {joined[-1]!r}."
        return Header(joined, body, (note,))
    others = [p for p in above if p > header and not _is_units(rows[p])]
    if others and not named:
        return Header(tuple(rows[header]), others[0])
    notes = [f"skipped line {p + 1}, under the header: it holds no numbers." for p in others[:3]]
    if over_fractions:
        notes.append(
            f"took the whole numbers on line {header + 1} for the header. If they are data, pass "
            f"{option('header', 0)}."
        )
    if not named and header - 1 in full and not rows[header - 1][0].startswith("#"):
        notes.append(
            f"took line {header + 1} for the header, and line {header} for a title. If that is "
            f"wrong, pass {option('header', header)}."
        )
    return Header(tuple(rows[header]), body, tuple(notes))


def _numbered_names(row: Sequence[str], data: Sequence[str]) -> bool:
    """Whether a row of whole numbers is a header: ',0,1,2', or '0,1,2' over fractions."""
    if len(row) > 1 and not row[0]:
        return all(cell.isdecimal() for cell in row[1:]) and len(set(row)) == len(row)
    counts = any(list(row) == [str(n + first) for n in range(len(row))] for first in (0, 1))
    return counts and len(row) > 1 and bool(data) and not data[0].isdecimal()


def _joined(rows: Rows, header: int, levels: list[int], last: int) -> tuple[str, ...]:
    """Several rows of names as one, the way pandas writes the columns of a MultiIndex."""
    levels = [p for p in levels if len(rows[p]) == len(rows[header])]
    cells = [cell for cell in rows[header] if cell]
    names_index = last > header and bool(rows[last][0]) and not any(rows[last][1:])
    if len(levels) < 2 or (len(set(cells)) == len(cells) and not names_index):
        return ()
    parts = zip(*(rows[p] for p in levels), strict=True)
    labels = [" ".join(dict.fromkeys(filter(None, part))) for part in parts]
    return (rows[last][0] if names_index else labels[0], *labels[1:])


def _under_merged_cells(upper: Sequence[str], lower: Sequence[str]) -> tuple[str, ...]:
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
