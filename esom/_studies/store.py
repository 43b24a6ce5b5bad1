"""A study's folder: an index, and one file for each finished task.

Files are written atomically, and named by a hash of what they depend on. So a study can be killed
at any moment, and never reuses a result of other inputs.
"""

import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blendjax._support.output import staged_file
from esom._case.decisions import Decisions, read_decisions
from esom._studies.fingerprint import decisions_digest, digest

FORMAT_VERSION = 1
INDEX = "study.json"

Record = dict[str, Any]


class Store:
    """The records of a study, by the case's key, the task's kind and the task's key."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def cases(self) -> dict[str, Record]:
        """The index: by case name, its key when last run, its properties and its rows."""
        path = self.folder / INDEX
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"{self.folder} is a file; the results need a folder")
        if not path.exists():
            return {}
        try:
            index = json.loads(path.read_text(encoding="utf-8"))
            version, cases = index["format_version"], index.get("cases")
        except (ValueError, KeyError, TypeError):
            version = cases = None
        if version not in (None, FORMAT_VERSION):
            raise ValueError(
                f"{path} has format version {version}, and this release reads {FORMAT_VERSION}; "
                "upgrade blendjax, or choose another folder"
            )
        if not isinstance(cases, dict):
            raise ValueError(
                f"{path} is not the index of a study; choose another folder or, if it is damaged, "
                "delete it and run the study again, which keeps the finished runs"
            )
        return cases

    def save_cases(self, cases: dict[str, Record]) -> None:
        self._write_json(self.folder / INDEX, {"format_version": FORMAT_VERSION, "cases": cases})

    def get(self, case: str, kind: str, key: str) -> Record | None:
        path = self._path(case, kind, key)
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            if record.pop("checksum") == digest(record):
                return record
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        warnings.warn(f"{path} is damaged, and counts as not done", stacklevel=2)
        return None

    def put(self, case: str, kind: str, key: str, record: Record) -> None:
        self._write_json(self._path(case, kind, key), record | {"checksum": digest(record)})

    def decisions_path(self, case: str, key: str) -> Path:
        return self._path(case, "decisions", key).with_suffix(".csv")

    def put_decisions(self, case: str, decisions: Decisions) -> str:
        key = decisions_digest(decisions)
        _write(self.decisions_path(case, key), decisions.save)
        return key

    def _path(self, case: str, kind: str, key: str) -> Path:
        return self.folder / "store" / case / kind / f"{key}.json"

    def _write_json(self, path: Path, content: Record) -> None:
        text = json.dumps(content, allow_nan=False) + "\n"
        _write(path, lambda staged: staged.write_text(text, encoding="utf-8"))


def empty_record(reason: str = "", status: str = "failed") -> Record:
    """The record of a task that has no result."""
    return {"status": status, "reason": reason, "seconds": {}, "warnings": [], "versions": {}}


def load_decisions(path: Path) -> Decisions:
    return read_decisions(path, decimal=".", encoding="utf-8")


def _write(path: Path, write: Callable[[Path], object]) -> None:
    try:
        with staged_file(path) as staged:
            write(staged)
            with staged.open("rb+") as file:
                os.fsync(file.fileno())
    except OSError as error:
        raise OSError(
            error.errno,
            f"cannot write {path}: {error.strerror or error}. The finished runs are kept, "
            "and the same command goes on from them",
        ) from error
