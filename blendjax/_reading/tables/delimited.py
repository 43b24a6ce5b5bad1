"""CSV and other delimited text."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.cells import names
from blendjax._reading.cells.splitting import count_lines, parse_cells
from blendjax._reading.cells.values import find_decimal, is_number, is_value, trim
from blendjax._reading.messages import ReadError, option
from blendjax._reading.options import FileFormat
from blendjax._reading.tables.header import SAMPLE_ROWS, find_header, matches
from blendjax._reading.tables.table import Table, cell_text, column_names, empty_rows, is_empty
from blendjax._reading.tables.text_rows import is_text
from blendjax._support.messages import quote

# The comma goes last, as it also stands inside the numbers of files delimited otherwise.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(rb'"?sep=([^\w"\r\n])"?[;,\t]*(?=\r?\n)', re.IGNORECASE)
_SAMPLE_BYTES = 1 << 22
_MOST_LEADING_BLANKS = 10_000
_SMALL_CELLS = 20_000


def read_delimited(
    data: bytes, expected: Sequence[str], form: FileFormat, notes: list[str]
) -> Table:
    """Split UTF-8 text into a table, detecting its delimiter, header and decimal mark."""
    delimiter, header = form.delimiter, form.header
    if declared := _DECLARED.match(data):
        delimiter = delimiter or declared[1].decode()
        data = data[declared.end() :]
    if data.startswith(b"```"):  # copied with its code fence
        data = data[data.find(b"\n") :].rstrip().removesuffix(b"```")
    top = data[:_MOST_LEADING_BLANKS]
    wanted = SAMPLE_ROWS + top.count(b"\n", 0, len(top) - len(top.lstrip())) + (header or 0)
    delimiter = delimiter or _find_delimiter(_first_lines(data, wanted), expected)
    if delimiter == " ":
        data = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", data)
    lines = _first_lines(data, wanted)
    sample = list(_records(lines, delimiter, 0))
    # One row for each line, so that positions are line numbers.
    rows: list[list[str]] = [[] for _ in lines]
    for line, record in sample:
        rows[line] = list(map(str.strip if "".join(record).isascii() else trim, record))
    width = max(map(len, rows), default=0)
    limits.check_shape(0, width)
    found = find_header(rows, expected, None if header is None else header - 1)
    first = next((line for line, _ in sample if line >= found.body), len(lines))
    body = data[sum(len(line.encode()) for line in lines[:first]) :]
    count = count_lines(body)
    limits.check_shape(count, width)
    decimal = form.decimal or find_decimal(body, delimiter, first + 1)

    parse = functools.partial(parse_cells, body, delimiter, decimal)
    try:
        cells = parse(width)
    except pd.errors.ParserError:
        width = max(len(record) for _, record in _all_records(body, delimiter, first))
        limits.check_shape(count, width)
        try:
            cells = parse(width)
        except pd.errors.ParserError as why:
            raise ReadError(f"cannot be split into cells ({str(why).strip()}).") from None
    if len(cells) == count:
        numbers = np.arange(count) + first + 1
    else:
        numbers = np.array([line for line, _ in _all_records(body, delimiter, first)]) + first + 1
        if len(numbers) != len(cells):
            raise ReadError("its quotation marks do not pair up.")

    labels = column_names(found.names or [str(n) for n in range(width)], width, expected)
    cells.columns = pd.Index(labels)
    keep = ~empty_rows(cells)
    if not keep.all():
        cells, numbers = cells[keep].reset_index(drop=True), numbers[keep]
    cells = _without_spare_columns(cells, numbers, found.names, delimiter, not expected)

    @functools.cache
    def as_text(position: int | None) -> pd.DataFrame:
        return parse(width, dtype=object, usecols=None if position is None else [position])

    def as_written(column: str) -> pd.Series:
        position = labels.index(column)
        return as_text(None if count * width < _SMALL_CELLS else position)[position][keep]

    all_notes, has_header = (*notes, *found.notes), bool(found.names)
    return Table(cells, numbers, decimal, all_notes, has_header=has_header, as_written=as_written)


def _first_lines(data: bytes, count: int) -> list[str]:
    stream, lines = io.BytesIO(data), list[str]()
    for line in itertools.islice(stream, count):
        if len(line) > limits.MAX_COLUMNS:
            limits.check_shape(0, 1 + max(map(line.count, _DELIMITERS.encode())))
        lines.append(line.decode())
        if stream.tell() > _SAMPLE_BYTES and len(lines) > 10:
            break
    return lines


def _records(
    lines: Sequence[str], delimiter: str, first: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the position of its first line.

    An endless cell ends the records, or is an error if `first` places the lines in the file.
    """
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for record in reader:
            yield start, record
            start = reader.line_num
    except csv.Error:
        if first is not None:
            raise ReadError(
                f"line {first + start + 1} has a cell that is too long, or a quotation mark that "
                "is never closed."
            ) from None


def _all_records(body: bytes, delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    lines = [line.decode() for line in io.BytesIO(body)]
    start, record = 0, list[str]()
    for start, record in _records([*lines, "\n", "end"], delimiter, first):
        if start < len(lines):
            yield start, record
    if record != ["end"]:
        raise ReadError(f"a quotation mark on line {first + start + 1} is never closed.")


def _find_delimiter(lines: list[str], expected: Sequence[str]) -> str:
    text = re.sub(r'"[^"\n]*"', "", "".join(lines))
    split = {
        mark: [record for _, record in _records(lines, mark) if record]
        for mark in _DELIMITERS
        if mark in text
    }
    if "|" in split and _even_rows(split.get(",", [])) > _even_rows(split["|"]):
        del split["|"]  # part of a label, such as BZN|DE
    if expected and split:
        scores = {
            mark: max((matches(row[:50], expected) for row in rows), default=0)
            for mark, rows in split.items()
        }
        best = max(scores, key=scores.__getitem__)
        if scores[best] > 1:
            return best
    filled = [trim(line) for line in lines if trim(line)]
    last = filled[len(filled) // 2 :]
    counts = {
        mark: sum(len(row) > 1 for row in rows[len(rows) // 2 :]) for mark, rows in split.items()
    }
    for mark, count in counts.items():
        if 2 * count > len(last) or (count and count == max(counts.values()) and len(last) < 4):
            return ";" if mark == "," and _one_column_with_commas(filled) else mark
    if last and all(len(row := line.split()) > 1 and all(map(is_number, row)) for line in last):
        return "," if all(map(is_number, last)) and len(filled[0].split()) == 1 else " "
    if counts.get(",") and _one_column_with_commas(filled):
        return ";"
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","


def _even_rows(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether lines such as "0,5" stand under a header of one name."""
    words = [position for position, line in enumerate(lines) if not is_number(line)]
    if not words and len({line.partition(",")[0] for line in lines}) < len(lines):
        raise ReadError(
            f"{quote(lines[0])} can be one number or two, and no header tells. Pass "
            f"{option('delimiter', ';')} for one or {option('delimiter', ',')} for two.",
            choices=[{"delimiter": ";"}, {"delimiter": ","}],
        )
    top = [position for position in words if position < min(10, len(lines) - 1)]
    return bool(top) and "," not in lines[top[-1]] and 2 * len(words) <= len(lines)


def _without_spare_columns(
    cells: pd.DataFrame, lines: np.ndarray, header: Sequence[str], delimiter: str, has_legend: bool
) -> pd.DataFrame:
    """Drop empty columns that have no name; refuse cells to the right of the header.

    With `has_legend`, sentences among rows that start with values may hold any number of commas.
    """
    last = max((position for position, label in enumerate(header) if label), default=-1)
    spare = []
    for position, column in enumerate(cells.columns):
        if header and not names.is_unnamed(column):
            continue
        empty = is_empty(cells[column])
        if has_legend and header and position > last and not empty.all():
            starts = cells.iloc[:, 0].map(cell_text)
            if is_value(starts.iloc[0]):
                empty = empty | np.array([" " in start and is_text(start) for start in starts])
        if empty.all():
            spare.append(column)
        elif header and position > last:
            hint = " If numbers have decimal commas, quote them or save with semicolons."
            raise ReadError(
                f"line {lines[np.argmin(empty)]} has {position + 1} cells, but the header names "
                f"{last + 1}.{hint * (delimiter == ',')}"
            )
    return cells.drop(columns=spare) if spare else cells
