"""The wide tables of a case: a row for each step and a column for each profile."""

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from esom._case.cells import CellErrors, Table, as_name, parse_numbers
from esom._case.dates import dates_in
from esom._case.errors import ErrorAt
from esom._case.schema import DATES, PROFILES, TIMESTEP, Column

_MOST_PER_PROFILE = 3


def parse_profiles(
    table: Table, file: str, wanted: Collection[str], errors: list[ErrorAt]
) -> pd.DataFrame:
    """The wanted columns of a wide table, in the file's order, with rows in order of time.

    `attrs["header"]` names all the profiles in the table. The index holds its dates, if it has any.
    """
    lines = pd.Index(table.lines)
    header = _match_columns(table, wanted)
    columns = {}
    for name, column in header.items():
        if name in wanted:
            columns[name], invalid = parse_numbers(table, Column(column, "share"))
            errors.extend(_profile_errors(file, column, invalid, lines))
    frame = pd.DataFrame(columns, index=lines)
    dated = [name for name in header if name.casefold() in DATES and name not in wanted]
    for name in dated if file == f"{PROFILES}.csv" else ():
        if (dates := dates_in(table, header[name], file)) is not None:
            frame.index = dates
            del header[name]
            break
    frame.attrs["header"] = tuple(header)
    if TIMESTEP in table.columns:
        frame = frame.iloc[_order_in_time(table, file, lines, errors)]
    return frame


def _match_columns(table: Table, wanted: Collection[str]) -> dict[str, str]:
    """The column of each profile. Letter case may differ from a link's if the match is unique."""
    columns = {as_name(column): column for column in table.columns if column != TIMESTEP}
    unmatched = {name.casefold(): name for name in sorted(wanted) if name not in columns}
    spellings = Counter(name.casefold() for name in columns)
    header = {}
    for name, column in columns.items():
        is_free = name not in wanted and spellings[name.casefold()] == 1
        header[unmatched.get(name.casefold(), name) if is_free else name] = column
    return header


def _profile_errors(file: str, name: str, invalid: CellErrors, lines: pd.Index) -> list[ErrorAt]:
    tail = [(line, f"{name} is missing") for line in lines[len(lines) - len(invalid) :]]
    if len(invalid) > 1 and invalid == tail:
        cause = (
            f"profiles of unequal length: {name} has {len(lines) - len(invalid)} values "
            f"and is missing from here on, but the table has {len(lines)} steps"
        )
        return [ErrorAt(file, invalid[0][0], cause)]
    return _first_few(file, name, invalid)


def _first_few(file: str, name: str, invalid: CellErrors) -> list[ErrorAt]:
    """Only the first errors of a column: one in the wrong unit would give thousands."""
    shown, rest = invalid[:_MOST_PER_PROFILE], invalid[_MOST_PER_PROFILE:]
    if rest:
        line, cause = shown.pop()
        shown.append((line, f"{cause} ({len(rest)} more in {name}, up to row {rest[-1][0]})"))
    return [ErrorAt(file, line, cause) for line, cause in shown]


def _order_in_time(table: Table, file: str, lines: pd.Index, errors: list[ErrorAt]) -> np.ndarray:
    steps, invalid = parse_numbers(table, Column(TIMESTEP, "amount"))
    if invalid:
        hint = f" Dates go in a column {DATES[0]!r}" * (len(invalid) == len(lines))
        invalid = [
            (line, f"{cause}; number the steps 1, 2, 3, ...{hint}") for line, cause in invalid
        ]
        errors.extend(_first_few(file, TIMESTEP, invalid))
        return np.arange(len(lines))
    order = np.argsort(steps, kind="stable")
    steps, lines = steps[order], lines[order]
    for row in np.flatnonzero(np.diff(steps) != 1):
        before, after = steps[row : row + 2]
        if before == after:
            cause = f"duplicate timestep {after:.15g}, first given in row {lines[row]}"
        else:
            cause = f"timestep {after:.15g} follows {before:.15g}; steps must count up by 1"
        invalid.append((lines[row + 1], cause))
    errors.extend(_first_few(file, TIMESTEP, invalid))
    return order
