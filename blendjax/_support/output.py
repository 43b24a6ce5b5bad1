"""Guarded and atomic writes, CSV files without formulas, the cache folder, and optional imports."""

from __future__ import annotations

import hashlib
import importlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from blendjax._support import interrupts
from blendjax._support.committing import commit
from blendjax._support.guard import Guard
from blendjax._support.staging import is_staged, staging

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@contextmanager
def staged_folder(path: PathLike) -> Iterator[Path]:
    """Yield a folder whose files move to `path` if the block succeeds and the guard lets them.

    What is left of a result that they replace is removed. All other files stay.
    """
    with _guarded(_folder(path), Path(path), path, outdates=True) as staged:
        yield staged


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path`, unguarded: for files that are always ours."""
    target = _file(path)
    with staging(target.parent, path) as staged:
        yield staged / target.name
        interrupts.stop_if_interrupted()
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(staged / target.name, target)


def check_output(folder: PathLike, names: Iterable[str] = ()) -> None:
    """Refuse now what `staged_folder` would refuse after the work. A name may hold a `*`."""
    target = _folder(folder)
    paths = [
        one for name in names for one in (target.glob(name) if "*" in name else [target / name])
    ]
    Guard(target, Path(folder)).check(paths)
    with staging(target, folder):
        pass


@contextmanager
def _guarded(target: Path, shown: Path, given: PathLike, *, outdates: bool) -> Iterator[Path]:
    if is_staged(target):  # part of a larger result, which is guarded and moved as a whole
        target.mkdir(parents=True, exist_ok=True)
        yield target
        return
    with staging(target, given) as staged:
        yield staged
        commit(staged, target, shown, outdates=outdates)


def _folder(path: PathLike) -> Path:
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise ValueError(f"{path} is a file; give the name of a folder")
    return target


def _file(path: PathLike) -> Path:
    target = Path(path).resolve()
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    return target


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
    target = _file(path)
    shown = target.parent if Path(path).is_symlink() else Path(path).parent
    with _guarded(target.parent, shown, path, outdates=False) as staged:
        table.to_csv(staged / target.name, index=index, **{"lineterminator": "\n", **options})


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
