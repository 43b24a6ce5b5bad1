"""From the files or frames of a case to checked, typed tables."""

import warnings
from collections.abc import Iterable, Mapping

import pandas as pd

from esom._model.checks import check_tables
from esom._model.faults import CaseError, Fault
from esom._model.parsing import (
    Source,
    empty_frame,
    open_table,
    parse_profiles,
    parse_table,
    unguarded,
)
from esom._model.schema import FORMAT_VERSION, LINKS, PROFILES, REQUIRED, TABLES, TIMESTEP


def load_tables(
    sources: Mapping[str, Source], subject: str, known_faults: Iterable[Fault] = ()
) -> dict[str, pd.DataFrame]:
    """Every table of the format, by stem. Raises one `CaseError` with all faults."""
    faults = list(known_faults)
    faults += [
        Fault(f"{stem}.csv", None, "this table is required, but missing")
        for stem in REQUIRED
        if stem not in sources
    ]
    tables = {}
    for stem in (*TABLES, *LINKS):
        if stem in TABLES:
            frame = _load_records(stem, sources.get(stem), faults)
        else:
            frame = _load_profiles(stem, sources.get(stem), tables, faults)
        if frame is not None and (stem in sources or stem not in REQUIRED):
            tables[stem] = frame
            if stem == "scalars":
                _refuse_newer_format(frame, subject)
    faults += check_tables(tables)
    if faults:
        raise CaseError(subject, faults)
    if tables[PROFILES].attrs["header"] and tables[PROFILES].columns.empty:
        message = "assets-profiles.csv links no column of profiles.csv, so nothing varies in time"
        warnings.warn(message, stacklevel=2)
    return tables


def _load_records(stem: str, source: Source | None, faults: list[Fault]) -> pd.DataFrame | None:
    schema, file = TABLES[stem], f"{stem}.csv"
    if source is None or (isinstance(source, pd.DataFrame) and len(source) == 0):
        return empty_frame(schema)
    table = open_table(source, file, schema.names, faults)
    return None if table is None else parse_table(table, file, schema, faults)


def _load_profiles(
    stem: str, source: Source | None, tables: Mapping[str, pd.DataFrame], faults: list[Fault]
) -> pd.DataFrame | None:
    if source is None or (isinstance(source, pd.DataFrame) and source.shape == (0, 0)):
        return pd.DataFrame()
    if isinstance(source, pd.DataFrame) and TIMESTEP not in (source.index.name, *source.columns):
        source = source.reset_index(drop=True).rename_axis(TIMESTEP)
    links, column = LINKS[stem]
    wanted = set(tables[links][column]) - {""} if links in tables else set()
    table = open_table(source, f"{stem}.csv", [TIMESTEP, *sorted(wanted)], faults)
    if table is None:
        return None
    frame = parse_profiles(table, f"{stem}.csv", wanted, faults)
    frame.attrs["header"] = tuple(
        unguarded(name) for name in table.columns if name not in (TIMESTEP, "")
    )
    return frame


def _refuse_newer_format(scalars: pd.DataFrame, subject: str) -> None:
    """Raised alone: by today's rules, a newer format would show faults that are none."""
    for line, version in scalars.loc[scalars["scalar"] == "format_version", "value"].items():
        if version > 0 and version != FORMAT_VERSION:
            cause = (
                f"format_version is {version:g}, but this release reads version {FORMAT_VERSION}"
            )
            remedy = "; upgrade blendjax" if version > FORMAT_VERSION else ""
            raise CaseError(subject, [Fault("scalars.csv", line, cause + remedy)])
