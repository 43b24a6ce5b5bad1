"""From a file's bytes to UTF-8 text with plain line ends."""

import codecs
import re

import numpy as np

from blendjax._reading.messages import ReadError, option
from blendjax._support.messages import quote

# UTF-32 goes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Decode by the byte-order mark, else `encoding`, else UTF-8, else Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding:
        data = _recode(data, encoding)
    elif not data.isascii():
        data = _utf8_or_windows(data, notes)
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if (position := data.find(b"\0")) >= 0:
        raise ReadError(
            f"line {_line(data, position)} holds binary data. Expected CSV, Parquet, Excel or .npy."
        )
    if _has_lone_return(data):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data


def _has_lone_return(data: bytes) -> bool:
    if b"\r" not in data:
        return False
    codes = np.frombuffer(data, dtype=np.uint8)
    after = np.flatnonzero(codes[:-1] == ord("\r")) + 1
    return data.endswith(b"\r") or bool((codes[after] != ord("\n")).any())


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise ReadError(f"{option('encoding', encoding)} names no known encoding.") from None
    except UnicodeError as why:
        raise ReadError(
            f"the text is not {encoding} ({why}). Name its encoding, as in "
            f"{option('encoding', 'cp1250')}."
        ) from None


def _utf8_or_windows(data: bytes, notes: list[str]) -> bytes:
    try:
        data.decode()
        return data
    except UnicodeDecodeError as why:
        position = why.start
    mixed = data.decode(errors="surrogateescape")
    strays = _STRAY_BYTE.findall(mixed)
    if len(data) - len(mixed) > len(strays):
        notes.append(
            f"line {_line(data, position)} is not UTF-8 like the rest: read as Windows-1252."
        )
        return _STRAY_BYTE.sub(
            lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), mixed
        ).encode()
    around = data[max(position - 20, 0) : position + 20].decode("cp1252", "replace")
    word = max(re.split(r"[,;\t\r\n]", around), key=lambda part: not part.isascii())
    notes.append(
        f"not UTF-8, so read as Windows-1252: line {_line(data, position)} has {quote(word)}. "
        f"If that is wrong, name the code page, as in {option('encoding', 'cp1250')}."
    )
    return _recode(data, "cp1252")


def _line(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
