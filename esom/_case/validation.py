"""From the files or frames of a case to typed tables: parse each, then check them together."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from blendjax._support.messages import listing
from esom._case.cells import TableSource, check_format_version, empty_frame, open_table, parse_table
from esom._case.consistency import check_tables
from esom._case.errors import CaseError, ErrorAt
from esom._case.profile_tables import parse_profiles
from esom._case.schema import FORMAT_VERSION, LINKS, PROFILES, REQUIRED, TABLES, TIMESTEP


def load_tables(
    sources: Mapping[str, TableSource], subject: str, earlier: Iterable[ErrorAt], **dialect: Any
) -> dict[str, pd.DataFrame]:
    """Every table of the format, by stem. Raises one `CaseError` with all errors."""
    errors = list(earlier)
    tables: dict[str, pd.DataFrame] = {}
    for stem in (*TABLES, *LINKS):
        frame = None
        if stem in REQUIRED and stem not in sources:
            errors.append(ErrorAt(f"{stem}.csv", None, "this table is required, but missing"))
        elif stem in TABLES:
            frame = _load_table(stem, sources.get(stem), errors, dialect)
        else:
            links, column = LINKS[stem]
            wanted = set(tables[links][column]) - {""} if links in tables else set()
            frame = _load_profiles(stem, sources.get(stem), wanted, errors, dialect)
        if frame is not None:
            tables[stem] = frame
            if stem == "scalars":
                versions = frame.loc[frame["scalar"] == "format_version", "value"]
                check_format_version(versions, FORMAT_VERSION, "scalars.csv", subject)
    errors += check_tables(tables)
    if errors:
        raise CaseError(subject, errors)
    for message in _warnings(tables):
        warnings.warn(message, stacklevel=2)
    return tables


def _warnings(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Input that is valid, but probably unintended, and changes the result much."""
    profiles = tables[PROFILES]
    unused = [name for name in profiles.attrs["header"] if name not in profiles]
    if unused and profiles.columns.empty:
        yield "assets-profiles.csv links no column of profiles.csv, so nothing varies in time"
    elif unused:
        yield f"profiles.csv: ignored {listing(unused)}, which assets-profiles.csv does not link"
    stores = tables["assets-storage-seasonal"]
    if free := list(stores.loc[stores["borrow_cost"] == 0, "id"]):
        yield (
            f"assets-storage-seasonal.csv: borrow_cost is 0 for {listing(free)}, which gives "
            "unlimited energy for free; to keep a store from borrowing, make that cost high"
        )


def _load_table(
    stem: str, source: TableSource | None, errors: list[ErrorAt], dialect: dict[str, Any]
) -> pd.DataFrame | None:
    schema, file = TABLES[stem], f"{stem}.csv"
    if source is None or (isinstance(source, pd.DataFrame) and len(source) == 0):
        return empty_frame(schema)
    table = open_table(source, file, schema.names, errors, **dialect)
    return None if table is None else parse_table(table, file, schema, errors)


def _load_profiles(
    stem: str, source: TableSource | None, wanted: set[str], errors: list[ErrorAt], dialect: dict
) -> pd.DataFrame | None:
    if source is None or not (wanted or stem in REQUIRED):
        return pd.DataFrame()
    if isinstance(source, pd.DataFrame) and TIMESTEP not in (*source.index.names, *source.columns):
        source = source.reset_index(drop=True).rename_axis(TIMESTEP)
    table = open_table(source, f"{stem}.csv", [TIMESTEP], errors, **dialect)
    return None if table is None else parse_profiles(table, f"{stem}.csv", wanted, errors)
