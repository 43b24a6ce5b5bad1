"""A file's bytes, unpacked within the limits of size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from blendjax._reading import limits
from blendjax._reading.messages import ReadError

_ZIP_METHODS = {zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "xz"}


class _ShortReads(io.BufferedReader):
    """Keeps `tell` near what has been unpacked: newer Pythons read 128 KiB ahead."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, 8192))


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
                return _read_all(archive.open(members[0]), limits.check_bytes)
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as why:
        raise ReadError(f"the archive is damaged or locked ({why}).") from None
    return _read_all(path.open("rb"), limits.check_bytes, max(path.stat().st_size, 1 << 24))


def _read_all(stream: IO[bytes], check: Callable[[int], None], chunk: int = 1 << 22) -> bytes:
    """Read in chunks, and `check` the size so far after each."""
    parts, size = [], 0
    with stream:
        while part := stream.read(chunk):
            size += len(part)
            check(size)
            parts.append(part)
    return b"".join(parts)


def _expand(path: Path, opener: Callable[[IO[bytes]], Any], compression: str) -> bytes:
    whole = path.stat().st_size
    with _ShortReads(io.FileIO(path)) as packed:
        return _read_all(
            opener(packed), lambda n: limits.check_expansion(n, packed.tell(), whole, compression)
        )
