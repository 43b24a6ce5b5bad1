"""Moving a staged result to its place, with the guard's leave: all of it or nothing."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from blendjax._support import interrupts, manifest
from blendjax._support.guard import Guard
from blendjax._support.manifest import ABSENT, Entry


def commit(staged: Path, target: Path, shown: Path, *, outdates: bool) -> None:
    """With `outdates`, a result that loses a file to this one is removed as a whole."""
    new = _entries(staged, target)
    interrupts.stop_if_interrupted()
    if not target.exists():
        for folder in {path.parent for path in new}:
            listed = {path.name: entry for path, entry in new.items() if path.parent == folder}
            (staged / folder.relative_to(target) / manifest.NAME).write_bytes(
                manifest.as_bytes(listed)
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        interrupts.stop_if_interrupted()
        try:
            staged.rename(target)
            return
        except OSError:
            if not target.exists():  # else another writer has just made it
                raise
    with _locked(target):
        guard = Guard(target, shown)
        changed = {
            path: entry for path, entry in new.items() if guard.checksum(path) != entry.sha256[0]
        }
        guard.check(changed, beside=new)
        if changed:
            gone = guard.outdated(changed) - new.keys() if outdates else set()
            # A file of the user's that is equal to the new one stays the user's.
            ours = {path: new[path] for path in new if path in changed or guard.is_ours(path)}
            with interrupts.deferred():
                _merge(staged, guard, ours, gone)


def _entries(staged: Path, target: Path) -> dict[Path, Entry]:
    files = [path.relative_to(staged) for path in sorted(staged.rglob("*")) if path.is_file()]
    sums = {name: manifest.checksum(staged / name) for name in files}
    result = hashlib.sha256(" ".join(sums.values()).encode()).hexdigest()[:16]
    folders = sorted({name.parent for name in files})
    seen_from = {
        here: tuple(
            Path(os.path.relpath(staged / one, staged / here)).as_posix() for one in folders
        )
        for here in folders
    }
    return {target / name: Entry((sums[name],), result, seen_from[name.parent]) for name in files}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Writers take turns, or one would lose the other's entries in the manifest."""
    from filelock import FileLock

    path = folder / ".blendjax.lock"
    with FileLock(path):
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _merge(staged: Path, guard: Guard, new: Mapping[Path, Entry], gone: set[Path]) -> None:
    """While the files move, the manifests list both contents, so that a kill can be told."""
    scratch, after = staged.parent, dict(new)
    moved = [path for path in new if guard.checksum(path) != new[path].sha256[0]]
    for path in gone:
        after[path] = guard.entry(path)._replace(sha256=(ABSENT,))  # type: ignore[union-attr]
    during = {}
    for path, entry in after.items():
        before = guard.entry(path)
        during[path] = entry._replace(
            sha256=(before.sha256 if before else (ABSENT,)) + entry.sha256
        )

    def put(folder: Path, content: bytes | None) -> None:
        if content is None:
            (folder / manifest.NAME).unlink(missing_ok=True)
        else:
            (scratch / "manifest").write_bytes(content)
            os.replace(scratch / "manifest", folder / manifest.NAME)

    def listing(folder: Path, entries: Mapping[Path, Entry]) -> bytes | None:
        own = {path.name: entry for path, entry in entries.items() if path.parent == folder}
        merged = guard.listed(folder) | own
        kept = {name: entry for name, entry in merged.items() if entry.sha256 != (ABSENT,)}
        return manifest.as_bytes(kept) if kept else None

    folders = sorted({path.parent for path in after})
    with ExitStack() as undo:
        for folder in folders:
            for missing in (one for one in (*folder.parents[::-1], folder) if not one.exists()):
                missing.mkdir()
                undo.callback(missing.rmdir)
            listed = folder / manifest.NAME
            earlier = listed.read_bytes() if listed.exists() else None
            put(folder, listing(folder, during))
            undo.callback(put, folder, earlier)
        for number, path in enumerate([*moved, *sorted(gone)]):
            if path.exists():
                # A lone file is never absent, not even for a moment.
                (shutil.copy2 if len(after) == 1 else os.replace)(path, scratch / str(number))
                undo.callback(os.replace, scratch / str(number), path)
            else:
                undo.callback(path.unlink, missing_ok=True)
            if path in new:
                os.replace(staged / path.relative_to(guard.target), path)
        interrupts.stop_if_interrupted()
        undo.pop_all()
    for folder in folders:
        put(folder, listing(folder, after))
    emptied = {one for path in gone for one in path.parents if guard.target in one.parents}
    for folder in sorted(emptied, reverse=True):
        with suppress(OSError):  # it holds other files
            folder.rmdir()
