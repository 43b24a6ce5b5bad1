"""Find the header among a table's first rows: under a title, over a row of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blendjax._reading.cells import names
from blendjax._reading.cells.values import (
    MISSING,
    are_serial_dates,
    is_number,
    is_time,
    is_unit,
    is_value,
    key,
    to_number,
)
from blendjax._reading.messages import Info, ReadError, option
from blendjax._reading.tables import epw, header_rows
from blendjax._reading.tables.header_rows import Rows, has_repeats
from blendjax._support.messages import listing

SAMPLE_ROWS = 120
_JUDGED_COLUMNS = 40


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]  # empty where the table has no header
    body: int  # position of the first row of data
    notes: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()  # positions of those that the names come from


def find_header(
    rows: Rows, expected: Sequence[str], chosen: int | None, noun: str = "line"
) -> Header:
    """`rows` hold trimmed cells. `chosen` is the header's position, or -1 for no header."""
    found = _find(rows, expected, chosen)
    if found.names[-1:] == ("",) and _ends_in_dates(rows[found.body :], len(found.names)):
        found = replace(found, names=(*found.names[:-1], names.unnamed(len(found.names) - 1)))
    unused = [p for p in range(found.body) if any(rows[p]) and p not in found.rows]
    if expected or not unused:  # known names settle where the data starts
        return found
    texts = [" ".join(filter(None, rows[position][:_JUDGED_COLUMNS])) for position in unused]
    note = skipped([position + 1 for position in unused], texts, "above the data", noun)
    # Titles and units are no loss, but another row under the names may be one.
    is_loss = any(p > max(found.rows, default=p) and not _is_units(rows[p]) for p in unused)
    return replace(found, notes=(note if is_loss else Info(note), *found.notes))


def skipped(lines: list[int], texts: list[str], reason: str, noun: str) -> str:
    """A note that names rows by their numbers, and the first few by their text."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and runs[-1][-1] == line - 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    places = ", ".join(" to ".join(map(str, run)) for run in runs[:20]) + ", ..." * (len(runs) > 20)
    return f"skipped {noun}{'s' * (len(lines) > 1)} {places} ({listing(texts, 3)}): {reason}."


def _find(rows: Rows, expected: Sequence[str], chosen: int | None) -> Header:
    filled = [position for position, row in enumerate(rows) if any(row)]
    if not filled:
        where = f" in its first {len(rows):,} rows" if len(rows) >= SAMPLE_ROWS else ""
        raise ReadError(f"the table is empty{where}.")
    if chosen == -1:
        return Header((), filled[0])
    if chosen is None:
        chosen = _best_match(rows, expected)
    if chosen is None and (last := epw.last_header_row(rows)) is not None:
        indent = next(column for column, cell in enumerate(rows[last]) if cell)
        return Header(("",) * indent + epw.NAMES, last + 1)
    if chosen is None:
        return _guess(rows, _above_legend(rows, filled))
    if chosen not in filled:
        raise ReadError(f"{option('header', chosen + 1)} points at an empty line.")
    below = next((position for position in filled if position > chosen), None)
    has_units = below is not None and _is_units(rows[below]) and _over_values(rows, below)
    body = (below if below and has_units else chosen) + 1
    return Header(tuple(rows[chosen]), body, rows=(chosen,))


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
    """Whether a row's units stand over numbers or in brackets, unlike ids that resemble them."""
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


def _above_legend(rows: Rows, filled: list[int]) -> list[int]:
    """Without the legend, or the steps without values, that a short file's sample ends in."""
    end = len(filled)
    while end > 1 and is_time(rows[filled[end - 1]][0]) and is_time(rows[filled[end - 2]][0]):
        if any(cell.lower() not in MISSING for cell in rows[filled[end - 1]][1:]):
            break
        end -= 1
    while end and " " in rows[filled[end - 1]][0] and not is_value(rows[filled[end - 1]][0]):
        end -= 1
    under_times = end > 2 and all(is_time(rows[position][0]) for position in filled[end - 3 : end])
    return filled[:end] if under_times else filled


def _guess(rows: Rows, filled: list[int]) -> Header:
    """Find the first row of data, and take the fullest row of names above it for the header."""
    columns = _value_columns([rows[position] for position in filled])
    if not columns:
        first = max(filled, key=lambda position: sum(map(bool, rows[position])))
        return Header(tuple(rows[first]), first + 1, rows=(first,))

    def judged(position: int) -> list[str]:
        row = rows[position]
        return [row[column] if column < len(row) else "" for column in columns]

    bottom = next(cells for cells in map(judged, filled[::-1]) if any(map(is_value, cells)))
    has_times = any(map(is_time, bottom))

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
        return any(map(names.is_unambiguous, rows[position][:_JUDGED_COLUMNS]))

    time = next((column for column, cell in enumerate(bottom) if is_time(cell)), 0)
    numeric_levels = set[int]()

    def is_level(position: int, before: int | None) -> bool:
        """Whether numbers such as heights, beside a word in the time column, are part of names."""
        cells = judged(position)
        label = cells.pop(time)
        if is_value(label) or label.lower() in MISSING or not any(map(is_number, cells)):
            return False
        after = next((p for p in filled if p > position), position)
        if has_times and is_words(after):
            return True
        if before is None:
            return False
        is_whole = all(map(str.isdecimal, cells)) and not any(map(str.isdecimal, bottom))
        return has_repeats(judged(before)) or (has_times and is_whole and label[0].isalpha())

    def is_data(position: int, before: int | None) -> bool:
        row, cells = rows[position], judged(position)
        if before is None and (_numbered_names(row, bottom) or over_fractions):
            return False
        if is_level(position, before):
            numeric_levels.add(position)
            return False
        if names.are_times_of_day(list(row[1:])) and not is_value(row[0]):
            return False
        if (row[0].startswith("#") and not row[0].isupper()) or any(
            map(names.is_unambiguous, cells)
        ):
            return False
        if before is not None and all(cell.lower() in MISSING for cell in cells):
            # Dashes stand for "no unit" only where a time column shows that no step is lost.
            has_index = has_times or is_named(before) or (len(cells) > 1 and not judged(before)[0])
            return any(cells) and not (_is_units(row) and has_index)
        if is_value(cells[0]):
            return len(cells) == 1 or any(cells[1:]) or before is not None
        values = sum(map(is_value, cells))
        if values and before is not None and is_words(before) and not _is_units(row):
            return is_number(bottom[0]) or 2 * values > len(cells)
        return 2 * values > len(cells) and not _numbered_names(["", *cells[1:]], [])

    # Whatever stands above a row of known names is a title, even if it holds numbers.
    anchor = next((p for p in filled[:-1] if is_named(p) and is_words(p)), 0)
    pairs = zip(filled, [None, *filled], strict=False)
    body = next((p for p, before in pairs if p >= anchor and is_data(p, before)), filled[-1] + 1)
    above = [p for p in filled if p < body]
    widths = {p: sum(map(bool, judged(p)[len(columns) > 1 :])) for p in above}
    if not any(widths.values()) and _ends_in_dates(rows[body:]):
        widths = {p: sum(map(bool, judged(p))) for p in above}
    plain = {p: width for p, width in widths.items() if not header_rows.is_remark(rows[p])}
    if any(w == max(widths.values()) and not _is_units(rows[p]) for p, w in plain.items()):
        widths = plain
    widest = max(widths.values(), default=0)
    if not widest or 2 * widest < len(columns) - 1:
        return Header((), body)
    full = [p for p, width in widths.items() if width == widest]
    named = [p for p in full if is_named(p) and not (p + 1 in full and _spans(*rows[p : p + 2]))]
    unitless = [p for p in named or full if not _is_units(rows[p])]
    worded = [p for p in unitless if p not in numeric_levels]
    header = (worded or unitless or (named or full)[:1])[-1]
    levels = [p for p in full if p >= anchor and (p == header or not _is_units(rows[p]))]
    levels = sorted({*levels, *(p for p in numeric_levels if p > header)})
    levels = [p for p in levels if not any(rows[p][len(rows[header]) :])]
    parts = [
        header_rows.as_level(row, columns[time]) if p in numeric_levels else row
        for p, row in enumerate(rows)
    ]
    if joined := header_rows.join_levels(parts, header, levels, above[-1]):
        note = f"joined lines {levels[0] + 1} to {levels[-1] + 1} into the names of the columns."
        index_name = [above[-1]] if header_rows.names_index(rows, header, above[-1]) else []
        return Header(joined, body, (note,), (*levels, *index_name))
    if header - 1 in above and (
        joined := header_rows.under_merged_cells(rows[header - 1], rows[header])
    ):
        note = f"joined lines {header} and {header + 1} into names such as {joined[-1]!r}."
        return Header(joined, body, (note,), (header - 1, header))
    others = [p for p in widths if p > header and not _is_units(rows[p])]
    if others and not named and not has_times:
        return Header(tuple(rows[header]), others[0], rows=(header,))
    notes = []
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
    return Header(tuple(rows[header]), body, tuple(notes), (header,))


def _spans(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether a row holds headings that each span several of the names below."""
    return 2 * sum(map(bool, upper)) <= sum(map(bool, lower)) and not _is_units(lower)


def _ends_in_dates(body: Rows, width: int | None = None) -> bool:
    """Whether the last column holds times, or rising serial dates."""
    last = [row[-1] for row in body[:9] if len(row) > 1 and width in (None, len(row))]
    if len(last) < 3:
        return False
    numbers = np.array([to_number(cell.replace(",", "."), ".") or 0 for cell in last])
    return all(map(is_time, last)) or (are_serial_dates(numbers) and np.diff(numbers).min() > 0)


def _numbered_names(row: Sequence[str], data: Sequence[str]) -> bool:
    """Whether a row of whole numbers is a header: ',0,1,2', or '0,1,2' over fractions."""
    if len(row) > 1 and not row[0]:
        return all(cell.isdecimal() for cell in row[1:]) and len(set(row)) == len(row)
    counts = any(list(row) == [str(n + first) for n in range(len(row))] for first in (0, 1))
    return counts and len(row) > 1 and bool(data) and not data[0].isdecimal()
