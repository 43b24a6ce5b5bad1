"""What a write may replace: only files that we wrote and that are unchanged, and never an input."""

import functools
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from blendjax._support import manifest
from blendjax._support.manifest import Entry
from blendjax._support.result_files import earlier_results

_DEEPEST = 5  # folders from a result's own to its farthest file
_SAME_RUN = 600  # seconds between the files of one write

_inputs: dict[Path, None] = {}


def protect(*paths: str | os.PathLike[str] | None) -> None:
    """From now on, leave these inputs as they are. A folder stands for the files directly in it."""
    _inputs.update({Path(path).resolve(): None for path in paths if path and os.path.exists(path)})


@contextmanager
def own_inputs() -> Iterator[None]:
    """A command's inputs are its own, even if it shares the process with others."""
    outer = _inputs.copy()
    _inputs.clear()
    try:
        yield
    finally:
        _inputs.clear()
        _inputs.update(outer)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same through any link, and in any spelling of the name."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


class Guard:
    """The files under `target` as they are now. `shown` is that folder as the user wrote it."""

    def __init__(self, target: Path, shown: Path) -> None:
        self.target, self._shown = target, shown
        self.checksum = functools.cache(manifest.checksum)
        self.listed = functools.cache(manifest.read)
        self._earlier = functools.cache(self._earlier_in)
        self._inputs = {_identity(path) for path in tuple(_inputs)} - {None}

    def check(self, paths: Collection[Path], beside: Collection[Path] = ()) -> None:
        """Refuse to write these files, of the result `beside`, if the user would lose anything."""
        for path in paths:
            if self._joins_case(path) and path.with_name("assets.csv") not in beside:
                raise ValueError(
                    f"{self._name(path.parent)} holds a case, which has its own {path.name}; "
                    "write to another folder"
                )
        for path in paths:
            if self._is_input(path):
                raise ValueError(
                    f"writing {self._name(path)} would overwrite the input or change its folder; "
                    "write to another folder"
                )
        if problems := [problem for path in paths if (problem := self._problem(path))]:
            problems = list(dict.fromkeys(problems))
            them = "it" if len(problems) == 1 else "them"
            raise ValueError(f"{'; '.join(problems)}; move {them}, or write to another folder")

    def outdated(self, replaced: Iterable[Path]) -> set[Path]:
        """Our unchanged files under the target that were written together with these."""
        results = {
            (entry.result, Path(os.path.normpath(path.parent / folder)))
            for path in replaced
            if (entry := self.entry(path)) and entry.result
            for folder in entry.folders
        }
        return {
            path
            for result, folder in results
            if folder.is_relative_to(self.target) and folder.is_dir() and folder == folder.resolve()
            for path in folder.iterdir()
            if (entry := self.entry(path)) and entry.result == result
            if self.is_ours(path) and not self._is_input(path)
        }

    def entry(self, path: Path) -> Entry | None:
        if listed := self.listed(path.parent).get(path.name):
            return listed
        folders = reversed(path.parents[:_DEEPEST])
        found = next(filter(None, (self._earlier(folder).get(path) for folder in folders)), None)
        return found and found._replace(sha256=(self.checksum(path),))

    def is_ours(self, path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        return (entry := self.entry(path)) is not None and self.checksum(path) in entry.sha256

    def _earlier_in(self, folder: Path) -> dict[Path, Entry]:
        entries = {}
        for sign, paths in earlier_results(folder):
            if sign.name in self.listed(folder):
                continue
            files, written = list(filter(Path.is_file, paths)), sign.stat().st_mtime
            places = {path.parent for path in files}
            for path in files:
                # Without a checksum, only its date shows that a file is safe to remove unasked.
                together = abs(path.stat().st_mtime - written) < _SAME_RUN
                others = tuple(os.path.relpath(place, path.parent) for place in places)
                entries[path] = Entry((), sign.name if together else "", others)
        return entries

    def _is_input(self, path: Path) -> bool:
        return not self._inputs.isdisjoint((_identity(path), _identity(path.parent)))

    def _joins_case(self, path: Path) -> bool:
        """A case and a solution each have a table of this name."""
        return path.name == "investments.csv" and path.with_name("assets.csv").exists()

    def _problem(self, path: Path) -> str | None:
        for folder in path.parents[: len(path.parts) - len(self.target.parts)]:
            if os.path.lexists(folder) and not folder.is_dir():
                return f"{self._name(folder)} is in the way"
        if path.is_dir():
            return f"{self._name(path)} is in the way"
        if not os.path.lexists(path) or self.is_ours(path):
            return None
        cause = "was changed since we wrote it" if self.entry(path) else "is not known to be ours"
        return f"{self._name(path)} {cause} and would be overwritten"

    def _name(self, path: Path) -> Path:
        return self._shown / path.relative_to(self.target)
