"""Reading and writing case folders."""

import os
from pathlib import Path

from blendjax._support.manifest import check_whole
from blendjax._support.messages import closest
from blendjax._support.output import staged_folder, write_csv
from esom._case.case import Case
from esom._case.case_fields import case_fields
from esom._case.errors import CaseError, ErrorAt
from esom._case.schema import STEMS
from esom._case.synthetic import BUILT_IN, synthetic_case
from esom._case.validation import load_tables

_TABLE_SUFFIXES = {"", ".csv", ".cvs", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet"}


def read_case(
    folder: str | os.PathLike[str], *, decimal: str | None = None, encoding: str | None = None
) -> Case:
    """Read and check a case folder.

    The manual's page "The case format" lists the files and their columns. They may be saved with
    commas, semicolons or tabs, with decimal commas, and as UTF-8 or UTF-16. A title above the
    header, empty rows and any letter case in headers are read too. Where a file is ambiguous, as
    with `1,234` between semicolons, the error says so.

    A column or file whose name is close to that of an absent one is an error, since ignoring it
    would change the model. Any other unknown column gives a warning. So does a node or a carrier
    whose output can go nowhere, which is an error if it differs from one in use only by letter case
    or punctuation.

    Args:
        folder: A folder of CSV files. "expansion" and "hydrogen" name the built-in cases, unless
            a folder of that name exists.
        decimal: The decimal mark, "." or ",". Needed only if a file is ambiguous.
        encoding: The text encoding. Needed only if it is not detected.

    Returns:
        The case, named after its folder.

    Raises:
        CaseError: With all errors in the case, each with its file and row.

    Example:
        >>> import esom
        >>> esom.read_case("expansion").steps
        8760
    """
    path = Path(os.path.expanduser(folder))
    if not os.path.isdir(path):
        if str(folder) in BUILT_IN:
            return synthetic_case(str(folder))
        cause = f"no such folder (the built-in cases are {' and '.join(BUILT_IN)})"
        if os.path.exists(path):
            cause = "this is a file; give the folder that holds the case's tables"
        raise CaseError("the case", [ErrorAt(str(folder), None, cause)])
    try:
        check_whole(path)
    except ValueError as error:
        raise CaseError("the case", [ErrorAt(str(folder), None, str(error))]) from None
    sources, errors = _find_files(path)
    if not sources:
        cause = "this is no case folder: it holds neither assets.csv nor any other table of a case"
        raise CaseError("the case", [ErrorAt(str(folder), None, cause)])
    tables = load_tables(sources, f"the case {folder}", errors, decimal=decimal, encoding=encoding)
    return Case(path.resolve().name, **case_fields(tables))


def write_case(case: Case, folder: str | os.PathLike[str]) -> None:
    """Write a case as a folder from which `read_case` gives the same numbers back.

    Args:
        case: The case to write.
        folder: Tables that this function wrote there are replaced, and all other files stay.

    Raises:
        CaseError: If the case's frames were edited into something invalid.
        ValueError: If a table would be replaced that was written or changed by hand.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case().first_hours(24)
        >>> esom.write_case(case, "my-case")
        >>> esom.read_case("my-case").digest() == case.digest()
        True
    """
    tables = case.to_tables()
    Case.from_tables(tables, name=case.name)  # an edited case may be one that no folder can hold
    with staged_folder(os.path.expanduser(folder)) as staged:
        for stem, table in tables.items():
            write_csv(table, staged / f"{stem}.csv")


def _find_files(folder: Path) -> tuple[dict[str, Path], list[ErrorAt]]:
    """The tables by stem, and an error for each file that looks like a misnamed table."""
    try:
        files = {file.name: file for file in sorted(folder.iterdir()) if not file.is_dir()}
    except OSError as error:
        return {}, [ErrorAt(str(folder), None, f"cannot be read: {error.strerror}")]
    sources = {stem: files.pop(f"{stem}.csv") for stem in STEMS if f"{stem}.csv" in files}
    errors = []
    for name, file in files.items():
        if name.startswith((".", "~$")) or file.suffix.lower() not in _TABLE_SUFFIXES:
            continue
        stem = name.split(".")[0].lower().replace("_", "-").replace(" ", "-")
        absent = [known for known in STEMS if known not in sources]
        meant = closest(stem, STEMS, 0.8)
        meant = meant or next((known for known in absent if stem in known.split("-")), None)
        if meant in absent:
            errors.append(ErrorAt(name, None, f"unknown file; did you mean '{meant}.csv'?"))
    return sources, errors
