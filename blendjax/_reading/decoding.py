"""From a file's bytes to UTF-8 text with plain line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from blendjax._reading import limits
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
_ZIP_METHODS = {zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "xz"}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def unpack(path: Path, magic: bytes) -> bytes:
    """The file's content, out of gzip, bzip2, xz or a zip archive of one file."""
    try:
        if magic.startswith(b"\x1f\x8b"):
            return _expand(path, gzip.open, "deflate")
        if magic.startswith(b"BZh") and magic[4:8] == b"1AY&":
            return _expand(path, bz2.open, "bzip2")
        if magic.startswith(b"\xfd7zXZ"):
            return _expand(path, lzma.open, "xz")
        if magic.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                members = [
                    member
                    for member in archive.infolist()
                    if not member.is_dir() and not member.filename.startswith("__MACOSX/")
                ]
                if len(members) != 1:
                    raise ReadError(f"an archive of {len(members)} files; unpack the one to read.")
                # zipfile gives no more than the stated size, so that can be checked beforehand.
                size, packed = members[0].file_size, members[0].compress_size
                compression = _ZIP_METHODS.get(members[0].compress_type, "deflate")
                limits.check_expansion(size, packed, packed, compression)
                return _drain(archive.open(members[0]))
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as why:
        raise ReadError(f"the archive is damaged or locked ({why}).") from None
    return _drain(path.open("rb"), chunk=max(path.stat().st_size, 1 << 24))


def _expand(path: Path, opener: Callable[[IO[bytes]], Any], compression: str) -> bytes:
    parts, size, whole = [], 0, path.stat().st_size
    with path.open("rb") as packed, opener(packed) as stream:
        while part := stream.read(1 << 22):
            size += len(part)
            limits.check_expansion(size, packed.tell(), whole, compression)
            parts.append(part)
    return b"".join(parts)


def _drain(stream: io.BufferedIOBase | IO[bytes], chunk: int = 1 << 24) -> bytes:
    parts, size = [], 0
    with stream:
        while part := stream.read(chunk):
            size += len(part)
            limits.check_bytes(size)
            parts.append(part)
    return b"".join(parts)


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
