"""Atomic writes, CSV files without formulas, the cache folder, and optional imports."""

from __future__ import annotations

import hashlib
import importlib
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    target = Path(path).resolve()
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    with _scratch(target.parent, path) as scratch:
        yield scratch / target.name
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(scratch / target.name, target)


@contextmanager
def staged_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty folder whose files move to `path` if the block succeeds.

    In an existing folder, files of the same name are replaced and all others stay.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise ValueError(f"{path} is a file; give the name of a folder")
    with _scratch(target, path) as scratch:
        staged = scratch / "new"
        staged.mkdir()
        yield staged
        if target.exists():
            _merge(staged, target, backups=scratch)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(target)


def check_writable(folder: PathLike) -> None:
    """Refuse a folder that cannot be written, before the work whose results it is for."""
    with _scratch(Path(folder).resolve(), folder):
        pass


@contextmanager
def _scratch(near: Path, shown: PathLike) -> Iterator[Path]:
    """A hidden folder on the file system of `near`, so that a move there is a rename."""
    home = next(folder for folder in (near, *near.parents) if folder.exists())
    scratch = home / f".staging-{uuid.uuid4().hex[:12]}"
    try:
        scratch.mkdir()
    except OSError as error:
        raise ValueError(f"cannot write to {shown}: {error.strerror}") from error
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _merge(staged: Path, target: Path, backups: Path) -> None:
    """Move every file of `staged` into `target`, and undo it all if one move fails."""
    moves = [(new, target / new.relative_to(staged)) for new in sorted(staged.rglob("*"))]
    for new, old in moves:
        if old.exists() and old.is_dir() != new.is_dir():
            raise ValueError(f"{old} is in the way; move it or write to another folder")
    done: list[tuple[Path, Path]] = []
    try:
        for number, (new, old) in enumerate(moves):
            if new.is_dir():
                old.mkdir(exist_ok=True)
                continue
            backup = backups / str(number)
            if os.path.lexists(old):
                os.replace(old, backup)
            done.append((old, backup))
            os.replace(new, old)
    except BaseException:
        for old, backup in reversed(done):
            old.unlink(missing_ok=True)
            if os.path.lexists(backup):
                os.replace(backup, old)
        raise


def as_text(value: Any) -> Any:
    """Put an apostrophe before a string that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value


def write_csv(
    frame: pd.DataFrame | pd.Series, path: PathLike, index: bool = False, **options: Any
) -> None:
    """Write a UTF-8 CSV file in which no name or cell is a formula. `options` go to `to_csv`."""
    import pandas as pd

    def guarded(labels: pd.Index) -> pd.Index:
        if labels.dtype.kind == "O":
            labels = labels.map(
                lambda label: tuple(map(as_text, label)) if labels.nlevels > 1 else as_text(label)
            )
        return labels.set_names([as_text(name) for name in labels.names])

    table = frame.to_frame() if isinstance(frame, pd.Series) else frame.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            cells = table.iloc[:, position]
            table.isetitem(position, pd.array([as_text(cell) for cell in cells], dtype=object))
    table.columns = guarded(table.columns)
    if index and len(table):
        table.index = guarded(table.index)
    with staged_file(path) as staged:
        table.to_csv(staged, index=index, **{"lineterminator": "\n", **options})


def safe_file_name(text: str) -> str:
    """A name that is one harmless file on any system; different texts give different names."""
    name = re.sub(r"[^\w.-]+", "_", text).strip(".-")[:50]
    if name == text and name and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return f"{name.replace('.', '_') or '_'}-{digest}"


def cache_folder() -> Path:
    """$BLENDJAX_CACHE, or `blendjax` in the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("BLENDJAX_CACHE"):
        return Path(os.path.expanduser(chosen))
    if sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Caches"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return base / "blendjax"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}; install it with: pip install 'blendjax[{extra}]'"
        ) from error
