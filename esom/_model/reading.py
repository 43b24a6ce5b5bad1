"""Case folders."""

import os
from pathlib import Path

from esom._model.assembly import case_fields
from esom._model.case import Case
from esom._model.faults import CaseError, Fault, closest
from esom._model.loading import load_tables
from esom._model.schema import STEMS

__all__ = ["CaseError", "read_case"]

_TABLE_SUFFIXES = {"", ".csv", ".cvs", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet"}


def read_case(folder: str | os.PathLike[str]) -> Case:
    """Read and check a case folder. Raises a `CaseError` that lists all its faults."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        cause = (
            "this is a file; give the folder that holds it" if path.exists() else "no such folder"
        )
        raise CaseError("the case", [Fault(str(folder), None, cause)])
    sources, faults = _find_files(path)
    if not sources:
        cause = "this is no case folder: it holds neither assets.csv nor any other table of a case"
        raise CaseError("the case", [Fault(str(folder), None, cause)])
    tables = load_tables(sources, f"the case {folder}", faults)
    return Case(path.resolve().name, **case_fields(tables))


def _find_files(folder: Path) -> tuple[dict[str, Path], list[Fault]]:
    """The tables by stem, and the other files that look meant as one of those absent."""
    try:
        files = {file.name: file for file in sorted(folder.iterdir()) if not file.is_dir()}
    except OSError as error:
        return {}, [Fault(str(folder), None, f"cannot be read: {error.strerror}")]
    sources = {stem: files.pop(f"{stem}.csv") for stem in STEMS if f"{stem}.csv" in files}
    faults = []
    for name, file in files.items():
        if name.startswith((".", "~$")) or file.suffix.lower() not in _TABLE_SUFFIXES:
            continue
        stem = name.split(".")[0].lower().replace("_", "-").replace(" ", "-")
        absent = [known for known in STEMS if known not in sources]
        meant = closest(stem, STEMS, 0.8)
        meant = meant or next((known for known in absent if stem in known.split("-")), None)
        if meant in absent:
            faults.append(Fault(name, None, f"unknown file; did you mean '{meant}.csv'?"))
    return sources, faults
