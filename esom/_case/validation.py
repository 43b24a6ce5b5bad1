"""From the files or frames of a case to checked, typed tables."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from blendjax._support.messages import listing
from esom._case.cells import Source, empty_frame, open_table, parse_table
from esom._case.consistency import check_tables
from esom._case.errors import CaseError, Fault
from esom._case.profile_tables import parse_profiles
from esom._case.schema import FORMAT_VERSION, LINKS, PROFILES, REQUIRED, TABLES, TIMESTEP


def load_tables(
    sources: Mapping[str, Source], subject: str, known_faults: Iterable[Fault], **dialect: Any
) -> dict[str, pd.DataFrame]:
    """Every table of the format, by stem. Raises one `CaseError` with all faults."""
    faults = list(known_faults)
    tables: dict[str, pd.DataFrame] = {}
    for stem in (*TABLES, *LINKS):
        frame = None
        if stem in REQUIRED and stem not in sources:
            faults.append(Fault(f"{stem}.csv", None, "this table is required, but missing"))
        elif stem in TABLES:
            frame = _load_records(stem, sources.get(stem), faults, dialect)
        else:
            links, column = LINKS[stem]
            wanted = set(tables[links][column]) - {""} if links in tables else set()
            frame = _load_profiles(stem, sources.get(stem), wanted, faults, dialect)
        if frame is not None:
            tables[stem] = frame
            if stem == "scalars":
                versions = frame.loc[frame["scalar"] == "format_version", "value"]
                refuse_other_formats(versions, "scalars.csv", subject)
    faults += check_tables(tables)
    if faults:
        raise CaseError(subject, faults)
    for doubt in _doubts(tables):
        warnings.warn(doubt, stacklevel=2)
    return tables


def _doubts(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What is legal, but seldom meant, and changes the answer much."""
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


def _load_records(
    stem: str, source: Source | None, faults: list[Fault], dialect: dict[str, Any]
) -> pd.DataFrame | None:
    schema, file = TABLES[stem], f"{stem}.csv"
    if source is None or (isinstance(source, pd.DataFrame) and len(source) == 0):
        return empty_frame(schema)
    table = open_table(source, file, schema.names, faults, **dialect)
    return None if table is None else parse_table(table, file, schema, faults)


def _load_profiles(
    stem: str, source: Source | None, wanted: set[str], faults: list[Fault], dialect: dict[str, Any]
) -> pd.DataFrame | None:
    if source is None or not (wanted or stem in REQUIRED):
        return pd.DataFrame()
    if isinstance(source, pd.DataFrame) and TIMESTEP not in (*source.index.names, *source.columns):
        source = source.reset_index(drop=True).rename_axis(TIMESTEP)
    table = open_table(source, f"{stem}.csv", [TIMESTEP], faults, **dialect)
    return None if table is None else parse_profiles(table, f"{stem}.csv", wanted, faults)


def refuse_other_formats(versions: pd.Series, file: str, subject: str) -> None:
    """Raised alone: by today's rules, a newer format would show faults that are none."""
    for line, version in versions.dropna().items():
        if version != FORMAT_VERSION:
            cause = (
                f"format_version is {version:g}, but this release reads version {FORMAT_VERSION}"
            )
            remedy = "; upgrade blendjax" if version > FORMAT_VERSION else ""
            raise CaseError(subject, [Fault(file, line, cause + remedy)])
