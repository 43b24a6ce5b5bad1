"""The hidden folder in which a result is written before it is moved to its place."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from blendjax._support import interrupts

_NAME = re.compile(r"\.staging-[0-9a-f]{12}")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ABANDONED = 600  # seconds without a write, in a folder whose writer holds no lock

_open: set[Path] = set()


def is_staged(path: Path) -> bool:
    return not _open.isdisjoint(path.parents)


@contextmanager
def staging(near: Path, shown: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty folder on the file system of `near`, so that a move there is a rename.

    Its parent is for scratch files. Errors name `shown` in place of either.
    """
    from filelock import FileLock

    home = next(folder for folder in (near, *near.parents) if folder.exists())
    scratch = home / f".staging-{uuid.uuid4().hex[:12]}"
    staged, lock = scratch / "new", FileLock(scratch / "lock")
    with interrupts.watching():
        _clear_stale(home)
        try:
            try:
                scratch.mkdir()
                lock.acquire()
                staged.mkdir()
            except OSError as error:
                raise ValueError(f"cannot write to {shown}: {error.strerror}") from error
            _open.add(scratch)
            try:
                yield staged
            except (OSError, RuntimeError) as error:
                if code := _lack_of_room(error, staged):
                    raise OSError(code, os.strerror(code), os.fspath(shown)) from error
                if isinstance(error, OSError) and scratch.name in str(error.filename):
                    raise OSError(error.errno, error.strerror, os.fspath(shown)) from error
                raise
        finally:
            with interrupts.deferred():
                _open.discard(scratch)
                lock.release()
                shutil.rmtree(scratch, ignore_errors=True)


def _lack_of_room(error: Exception, staged: Path) -> int | None:
    """NumPy and HDF5 do not say why a write failed, so try to write a little more."""
    if (code := getattr(error, "errno", None)) in _NO_ROOM:
        return code
    try:
        largest = max(filter(Path.is_file, staged.rglob("*")), key=os.path.getsize, default=None)
        with (largest or staged.with_name("probe")).open("ab") as file:
            file.write(os.urandom(2**20))
            file.flush()
            os.fsync(file.fileno())
    except OSError as cause:
        return cause.errno if cause.errno in _NO_ROOM else None
    return None


def _clear_stale(home: Path) -> None:
    """Remove what killed writers left. The system frees the lock of a process that has died."""
    from filelock import FileLock

    for scratch in home.glob(".staging-*"):
        if not _NAME.fullmatch(scratch.name) or scratch.is_symlink() or scratch in _open:
            continue
        with suppress(OSError):  # as is the Timeout of a lock that is held
            if (scratch / "lock").exists() and (scratch / "new").exists():
                with FileLock(scratch / "lock", timeout=0):
                    shutil.rmtree(scratch, ignore_errors=True)
            else:
                last = max(path.lstat().st_mtime for path in (scratch, *scratch.rglob("*")))
                if time.time() - last > _ABANDONED:
                    shutil.rmtree(scratch)
