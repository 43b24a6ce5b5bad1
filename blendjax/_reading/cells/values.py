"""What the text of a cell means: a name, a number, a unit or nothing."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from blendjax._reading.messages import ReadError, option
from blendjax._support.messages import quote

NO_DATA_CODES = (-9900, -9999)  # as in TMY3 and other weather files
MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "n/e", "#n/a", "nan", "-nan", "nat"}
    | {"<na>", "null", "none", "missing"}
    | {f"{code} (no data)" for code in NO_DATA_CODES}
)
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_BLANK = " \t\r\n\xa0\u2009\u202f\u3000" + _INVISIBLE
_GROUPERS = " '’_\xa0\u2009\u202f"
_TO_ASCII = str.maketrans("−–０１２３４５６７８９．，－＋", "--0123456789.,-+")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_NEGATIVE = re.compile(r"\( ?([\d.,][^()]*?) ?\)|([\d.,][^-]*?) ?-")  # as in accounts: (2.1), 2.1-
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other}{_GROUPERS}])(\d{{2,3}}\1)*\d{{3}}([{mark}]\d*)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_MONTHS = "jan|feb|mar|mär|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_TIME_LIKE = re.compile(
    rf"([a-z]{{3,9}},? )?(\d{{1,4}}[-/.]\d{{1,2}}|\d{{1,2}}:\d\d|\d{{8}}[T:_ ]\d"
    rf"|\d{{1,2}}\.?[- ]?({_MONTHS})|({_MONTHS})[a-z]*\.?[- ]\d{{1,2}}\b)",
    re.IGNORECASE,
)
# These start like the date 2.7, but are a number and its unit.
_QUANTITY = re.compile(r"\d+\.\d+ ?[^\d\s.,:/-][^:]*|(EUR|USD|GBP|CHF|AUD|CAD|[DNS][KOE]K) [\d.,]+")
_UNIT = re.compile(
    r"[\[(].*[\])]|units?|einheit|[-%1]|p\.? ?u\.?|per.unit|°.?|deg ?c|[hsk]|min|hours?|utc|m/s"
    r"|[kmgt]?(wh?|va|var|j)p?([-_ /(].*|el?|th)?|m[3³]/[sh]|(k?eur|usd|gbp|[€$£])(/.*)?"
    r"|kg|t(/.*)?|yyyy.*|dd.mm.*",
    re.IGNORECASE,
)


def trim(cell: str) -> str:
    """Strip blanks, and normalise accents, which macOS and Windows encode differently."""
    cell = cell.strip(_BLANK)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def key(name: object) -> str:
    """A header name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def to_number(cell: str, decimal: str) -> float | None:
    """The number in a trimmed cell, or None."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    cell = cell.removeprefix("'")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    if percent := cell.endswith("%"):
        cell = trim(cell[:-1])
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    if not _PLAIN.fullmatch(cell):
        return None
    if percent:
        return float(cell) / 100 if "e" in cell.lower() else float(cell + "e-2")
    return float(cell)


def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_time(cell: str) -> bool:
    if len(cell) >= 80 or not _TIME_LIKE.match(cell):
        return False
    return not is_number(cell) and not _QUANTITY.fullmatch(cell)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, as against a name."""
    return is_number(cell) or is_time(cell)


def are_serial_dates(numbers: np.ndarray) -> bool:
    """Whether numbers lie in the range of a spreadsheet's dates, from 1941 to 2119."""
    return bool(numbers.min() >= 15_000 and numbers.max() < 80_000)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def why_no_number(cell: str, decimal: str) -> str:
    other = "," if decimal == "." else "."
    number = to_number(cell, other)
    if number is not None and math.isfinite(number):
        return f"{quote(cell)} is not a number where the decimal mark is {decimal!r}"
    return f"{quote(cell)} is not a {'finite ' if 'inf' in cell.lower() else ''}number"


def find_decimal(body: bytes, delimiter: str, first_line: int) -> str:
    """The decimal mark of delimited text, from the cells that only one mark can explain."""
    if b"," not in body and delimiter not in ";\t":
        return "."
    if delimiter == "," and b'"' not in body:
        return "."
    edge = re.escape(delimiter)
    number = r"[-+(]?[\d ']{0,20}[.,][\d.,]{1,40}(?:[eE][-+]?\d+| ?%)?[-)]?"
    bare = number.replace(",]", "]") if delimiter == "," else number  # a bare comma ends the cell
    cells = re.compile(
        rf'(?:^|{edge}) *(?:" *({number}) *"|({bare})) *(?={edge}|\r?$)'.encode(), re.M
    )
    found = (
        ((match[1] or match[2]).decode(), match.end())
        for match in itertools.islice(cells.finditer(body), 200_000)
    )

    def line(end: int) -> str:
        return "line " + str(first_line + body.count(b"\n", 0, end))

    return vote_on_decimal(found, line, ",." if delimiter in ";\t" else ",", enough=500)


def vote_on_decimal(
    cells: Iterable[tuple[str, Any]], place: Callable[[Any], str], groupers: str, enough: float
) -> str:
    """The mark that explains more cells, or the first to explain `enough` of them.

    Each cell comes with a position, which `place` puts into words. If no cell tells the mark, one
    that holds any of `groupers`, the likely thousands separators, is an error.
    """
    votes, unclear = {".": 0, ",": 0}, None
    for cell, position in cells:
        marks = [mark for mark in votes if to_number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] >= enough:
                break
        elif marks and unclear is None and any(mark in cell for mark in groupers):
            unclear = cell, position
    if unclear and not any(votes.values()):
        cell, position = unclear
        raise ReadError(
            f"{place(position)}: {quote(cell)} can be {to_number(cell, '.'):g} or "
            f"{to_number(cell, ','):g}, and no other cell shows the decimal mark. Pass "
            f"{option('decimal', '.')} for the first or {option('decimal', ',')} for the second.",
            choices=[{"decimal": "."}, {"decimal": ","}],
        )
    return "," if votes[","] > votes["."] else "."
