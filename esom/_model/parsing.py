"""From a table of text to a typed frame, with the faults that its own cells show.

A parsed frame is indexed by the line of each row. A bad cell becomes NaN, None or "", which later
checks pass over, so that one mistake gives one fault.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from esom._model.faults import Fault, closest, quote
from esom._model.schema import RANGES, TIMESTEP, Column, Schema

if TYPE_CHECKING:
    from esom._model.plain import Table

Source = Path | pd.DataFrame

# Spreadsheets save booleans in the language of their user.
_TRUE = ("true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "waar", "verdadero", "vero")
_FALSE = ("false", "0", "0.0", "no", "n", "f", "falsch", "faux", "onwaar", "falso")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_MOST_PER_PROFILE = 3


def open_table(
    source: Source, file: str, expected: Sequence[str], faults: list[Fault]
) -> Table | None:
    """The table in a file or a frame, or None with a fault if it cannot be read."""
    from esom._model.plain import read_table

    if isinstance(source, pd.DataFrame) and source.index.name not in (None, *source.columns):
        source = source.reset_index()
    try:
        return read_table(source, expected=tuple(expected))
    except OSError as error:
        faults.append(Fault(file, None, f"cannot be read: {error.strerror or error}"))
    except ValueError as error:
        faults.append(Fault(file, None, str(error)))
    return None


def empty_frame(schema: Schema) -> pd.DataFrame:
    dtypes = {"text": object, "flag": object}
    return pd.DataFrame(
        {c.name: pd.Series([], dtype=dtypes.get(c.kind, float)) for c in schema.columns}
    )


def parse_columns(table: Table, file: str, schema: Schema, faults: list[Fault]) -> pd.DataFrame:
    """The columns of `schema`, typed."""
    _check_header(table, file, schema, faults)
    lines = pd.Index(np.asarray(table.lines, dtype=int))
    return pd.DataFrame(
        {c.name: _parse_column(table, file, c, lines, faults) for c in schema.columns}
    )


def parse_table(
    table: Table, file: str, schema: Schema, faults: list[Fault]
) -> pd.DataFrame | None:
    """The typed rows, one for each key; None if the column of the key is absent."""
    frame = parse_columns(table, file, schema, faults)
    key = schema.names[: schema.key_length]
    if not set(key) <= set(table.columns):
        return None
    return _without_duplicates(frame[(frame[key] != "").all(axis=1)], file, key, faults)


def unguarded(text: str) -> str:
    """Drop the apostrophe with which our files keep a spreadsheet from running a name."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def _check_header(table: Table, file: str, schema: Schema, faults: list[Fault]) -> None:
    absent = {c.name: c for c in schema.columns if c.name not in table.columns}
    for name in table.columns:
        if name in schema.names:
            continue
        meant = closest(name, absent, 0.7) or next(
            (known for known in absent if name and name.casefold() in known.split("_")), None
        )
        if meant is None:
            warnings.warn(f"{file}: the column {quote(name)} is not used", stacklevel=2)
        else:
            del absent[meant]
            cause = f"unknown column {quote(name)}; did you mean {meant!r}?"
            faults.append(Fault(file, None, cause))
    for column in absent.values():
        if column.default is None:
            faults.append(Fault(file, None, f"the column {column.name!r} is missing"))


def _parse_column(
    table: Table, file: str, column: Column, lines: pd.Index, faults: list[Fault]
) -> pd.Series:
    is_number = column.kind in RANGES
    if column.name not in table.columns:
        unknown = "" if column.kind == "text" else np.nan
        filler = unknown if column.default is None else column.default
        return pd.Series(filler, index=lines, dtype=float if is_number else object)
    if is_number:
        values, problems = _numbers(table, column, lines)
    else:
        values, problems = _words(table, column, lines)
    faults.extend(Fault(file, line, cause) for line, cause in problems)
    return pd.Series(values, index=lines, dtype=float if is_number else object)


def _words(
    table: Table, column: Column, lines: pd.Index
) -> tuple[np.ndarray, list[tuple[int, str]]]:
    values = np.array([unguarded(text) for text in table.text(column.name)], dtype=object)
    problems = []
    for row, (line, text) in enumerate(zip(lines, values.copy(), strict=True)):
        folded = text.casefold()
        if not text and column.default is not None:
            values[row] = column.default
        elif not text:
            problems.append((line, f"{column.name} is missing"))
            values[row] = None if column.kind == "flag" else ""
        elif column.kind == "flag":
            values[row] = _FLAGS.get(folded)
            if folded not in _FLAGS:
                problems.append((line, f"{column.name} is {quote(text)}; it must be true or false"))
        elif column.choices:
            values[row] = folded if folded in column.choices else ""
            if folded not in column.choices:
                choices = ", ".join(column.choices)
                problems.append((line, f"{column.name} is {quote(text)}, not one of {choices}"))
    return values, problems


def _numbers(
    table: Table, column: Column, lines: pd.Index
) -> tuple[np.ndarray, list[tuple[int, str]]]:
    values, unreadable = table.numbers(column.name)
    values = np.array(values, dtype=float) + 0.0  # no negative zero
    problems = [(int(line), f"{column.name}: {message}") for line, message in unreadable]
    empty = np.isnan(values)
    if unreadable:
        empty &= ~lines.isin([line for line, _ in unreadable])
    outside = ~np.isnan(values) & ~in_range(values, column.kind)
    for line, value in zip(lines[outside], values[outside], strict=True):
        problems.append((line, f"{column.name} {range_cause(value, column.kind)}"))
    values[outside] = np.nan
    if column.default is None:
        problems += [(line, f"{column.name} is missing") for line in lines[empty]]
    else:
        values[empty] = column.default
    return values, sorted(problems)


def in_range(values: np.ndarray, kind: str) -> np.ndarray:
    low = values > 0 if kind in ("positive", "efficiency") else values >= 0
    return low & (values <= 1 if kind in ("share", "efficiency") else np.isfinite(values))


def range_cause(value: float, kind: str) -> str:
    if not np.isfinite(value):
        return f"is {value}; it must be a finite number"
    shown = f"negative ({value:.15g})" if value < 0 else repr(float(value)).removesuffix(".0")
    return f"is {shown}; it must be {RANGES[kind]}"


def _without_duplicates(
    frame: pd.DataFrame, file: str, key: list[str], faults: list[Fault]
) -> pd.DataFrame:
    first_lines: dict[tuple, int] = {}
    for line, *cells in frame[key].itertuples(name=None):
        first = first_lines.setdefault(tuple(cells), line)
        if first != line:
            what = " and ".join(f"{n} {quote(c)}" for n, c in zip(key, cells, strict=True))
            faults.append(Fault(file, line, f"duplicate {what}, first given in row {first}"))
    return frame.loc[list(first_lines.values())]


def parse_profiles(
    table: Table, file: str, wanted: Collection[str], faults: list[Fault]
) -> pd.DataFrame:
    """The wanted columns of a wide table, in the file's order, with rows in order of time."""
    lines = pd.Index(np.asarray(table.lines, dtype=int))
    columns = {}
    for name in table.columns:
        if unguarded(name) in wanted and name != TIMESTEP:
            columns[unguarded(name)], problems = _numbers(table, Column(name, "share"), lines)
            faults.extend(_profile_faults(file, name, problems, lines))
    frame = pd.DataFrame(columns, index=lines)
    if TIMESTEP in table.columns:
        frame = frame.iloc[_order_in_time(table, file, lines, faults)]
    return frame


def _profile_faults(
    file: str, name: str, problems: list[tuple[int, str]], lines: pd.Index
) -> list[Fault]:
    tail = [(line, f"{name} is missing") for line in lines[len(lines) - len(problems) :]]
    if len(problems) > 1 and problems == tail:
        cause = (
            f"profiles of unequal length: {name} has {len(lines) - len(problems)} values "
            f"and is missing from here on, but the table has {len(lines)} steps"
        )
        return [Fault(file, problems[0][0], cause)]
    return _first_few(file, name, problems)


def _first_few(file: str, name: str, problems: list[tuple[int, str]]) -> list[Fault]:
    """A column in the wrong unit is one mistake, not thousands."""
    shown, rest = problems[:_MOST_PER_PROFILE], problems[_MOST_PER_PROFILE:]
    if rest:
        line, cause = shown.pop()
        shown.append((line, f"{cause} ({len(rest)} more in {name}, up to row {rest[-1][0]})"))
    return [Fault(file, line, cause) for line, cause in shown]


def _order_in_time(table: Table, file: str, lines: pd.Index, faults: list[Fault]) -> np.ndarray:
    steps, problems = _numbers(table, Column(TIMESTEP, "amount"), lines)
    if problems:
        problems = [(line, f"{cause}; number the steps 1, 2, 3, ...") for line, cause in problems]
        faults.extend(_first_few(file, TIMESTEP, problems))
        return np.arange(len(lines))
    order = np.argsort(steps, kind="stable")
    steps, lines = steps[order], lines[order]
    for row in np.flatnonzero(np.diff(steps) != 1):
        before, after = steps[row : row + 2]
        if before == after:
            cause = f"duplicate timestep {after:.15g}, first given in row {lines[row]}"
        else:
            cause = f"timestep {after:.15g} follows {before:.15g}; steps must count up by 1"
        problems.append((lines[row + 1], cause))
    faults.extend(_first_few(file, TIMESTEP, problems))
    return order
