"""Parse a table's cells by its schema, and collect the errors in them.

A parsed frame is indexed by the line of each row. A bad cell becomes NaN, None or "", which later
checks skip, so that one mistake gives one error.
"""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from blendjax._reading import ReadError, Table, read_table
from blendjax._support.messages import closest, quote
from esom._case.errors import CaseError, ErrorAt
from esom._case.schema import RANGES, Column, Schema

TableSource: TypeAlias = Path | pd.DataFrame
CellErrors: TypeAlias = list[tuple[int, str]]  # the line and the cause

# Spreadsheets save booleans in the language of their user.
_TRUE = ("true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "waar", "verdadero", "vero")
_FALSE = ("false", "0", "0.0", "no", "n", "f", "falsch", "faux", "onwaar", "falso")
_NUMBER_LIKE = re.compile(r"[-+()\d '.,eE%]+")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def open_table(
    source: TableSource, file: str, expected: Sequence[str], errors: list[ErrorAt], **dialect: Any
) -> Table | None:
    """The table in a file or a frame, or None with an error if it cannot be read."""
    try:
        return read_table(source, expected=expected, name=file, **dialect)
    except ReadError as error:
        errors.append(ErrorAt(file, None, str(error).removeprefix(f"{file}: ")))
        return None


def empty_frame(schema: Schema) -> pd.DataFrame:
    return pd.DataFrame({c.name: pd.Series([], dtype=c.dtype) for c in schema.columns})


def parse_columns(table: Table, file: str, schema: Schema, errors: list[ErrorAt]) -> pd.DataFrame:
    """The columns of `schema`, typed."""
    _check_header(table, file, schema, errors)
    return pd.DataFrame({c.name: _parse_column(table, file, c, errors) for c in schema.columns})


def parse_table(
    table: Table, file: str, schema: Schema, errors: list[ErrorAt]
) -> pd.DataFrame | None:
    """The typed rows, one for each key; None if the column of the key is absent."""
    frame = parse_columns(table, file, schema, errors)
    key = schema.names[: schema.key_length]
    if not set(key) <= set(table.columns):
        return None
    return _without_duplicates(frame[(frame[key] != "").all(axis=1)], file, key, errors)


def check_format_version(versions: pd.Series, newest: int, file: str, subject: str) -> None:
    """Refuse an unknown version at once: today's checks would report false errors in it."""
    for line, version in versions.dropna().items():
        if version not in range(1, newest + 1):
            known = "version 1" if newest == 1 else f"1 to {newest}"
            cause = f"format_version is {version:g}, but this release reads {known}"
            hint = "; upgrade blendjax" if version > newest else ""
            raise CaseError(subject, [ErrorAt(file, line, cause + hint)])


def as_name(text: str) -> str:
    """Normalise accents and line ends, and drop the apostrophe that escaped a formula."""
    text = re.sub(r"\r+(?![\r\n])|\r{2,}\n", "\n", unicodedata.normalize("NFC", text))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def is_plain(name: str) -> bool:
    """Whether a name reads back from a cell as it is, and cannot be taken for a decimal comma."""
    same = name.isprintable() and as_name(name.strip()) == name != ""
    return same and not ("," in name and ('"' in name or _NUMBER_LIKE.fullmatch(name)))


def _check_header(table: Table, file: str, schema: Schema, errors: list[ErrorAt]) -> None:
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
            errors.append(ErrorAt(file, None, cause))
    for column in absent.values():
        if column.default is None:
            errors.append(ErrorAt(file, None, f"the column {column.name!r} is missing"))


def _parse_column(table: Table, file: str, column: Column, errors: list[ErrorAt]) -> pd.Series:
    if column.name not in table.columns:
        unknown = "" if column.kind == "text" else np.nan
        filler = unknown if column.default is None else column.default
        return pd.Series(filler, index=table.lines, dtype=column.dtype)
    values, invalid = (parse_numbers if column.kind in RANGES else _parse_words)(table, column)
    errors.extend(ErrorAt(file, line, cause) for line, cause in invalid)
    return pd.Series(values, index=table.lines, dtype=column.dtype)


def _parse_words(table: Table, column: Column) -> tuple[np.ndarray, CellErrors]:
    values = np.array([as_name(text) for text in table.text(column.name)], dtype=object)
    invalid = []
    for row, (line, text) in enumerate(zip(table.lines.tolist(), values.copy(), strict=True)):
        folded = text.casefold()
        if not text and column.default is not None:
            values[row] = column.default
        elif not text:
            invalid.append((line, f"{column.name} is missing"))
            values[row] = None if column.kind == "flag" else ""
        elif "\0" in text:  # no file could hold it
            invalid.append((line, f"{column.name} holds a NUL character"))
            values[row] = None if column.kind == "flag" else ""
        elif column.kind == "flag":
            values[row] = _FLAGS.get(folded)
            if folded not in _FLAGS:
                invalid.append((line, f"{column.name} is {quote(text)}; it must be true or false"))
        elif column.choices:
            values[row] = folded if folded in column.choices else ""
            if folded not in column.choices:
                choices = ", ".join(column.choices)
                invalid.append((line, f"{column.name} is {quote(text)}, not one of {choices}"))
    return values, invalid


def parse_numbers(table: Table, column: Column) -> tuple[np.ndarray, CellErrors]:
    """A column's numbers with its default filled in, and the errors of its cells."""
    lines = pd.Index(table.lines)
    values, unreadable = table.numbers(column.name)
    values = np.where((values <= 0) & (values >= -column.round_off), 0.0, values)
    invalid = [(int(line), f"{column.name}: {message}") for line, message in unreadable]
    empty = np.isnan(values)
    if unreadable:
        empty &= ~lines.isin([line for line, _ in unreadable])
    outside = ~np.isnan(values) & ~in_range(values, column.kind)
    for line, value in zip(lines[outside], values[outside], strict=True):
        invalid.append((line, f"{column.name} {range_cause(value, column.kind)}"))
    values[outside] = np.nan
    if column.default is None:
        invalid += [(line, f"{column.name} is missing") for line in lines[empty]]
    else:
        values[empty] = column.default
    return values, sorted(invalid)


def in_range(values: np.ndarray, kind: str) -> np.ndarray:
    low = values > 0 if kind in ("positive", "efficiency") else values >= 0
    return low & (values <= 1 if kind in ("share", "efficiency") else np.isfinite(values))


def range_cause(value: float, kind: str) -> str:
    """Why `value` is outside the range of its `kind`, to follow the column's name."""
    if not np.isfinite(value):
        return f"is {value}; it must be a finite number"
    shown = f"negative ({value:.15g})" if value < 0 else repr(float(value)).removesuffix(".0")
    return f"is {shown}; it must be {RANGES[kind]}"


def _without_duplicates(
    frame: pd.DataFrame, file: str, key: list[str], errors: list[ErrorAt]
) -> pd.DataFrame:
    first_lines: dict[tuple, int] = {}
    for line, *cells in frame[key].itertuples(name=None):
        first = first_lines.setdefault(tuple(cells), line)
        if first != line:
            what = " and ".join(f"{n} {quote(c)}" for n, c in zip(key, cells, strict=True))
            errors.append(ErrorAt(file, line, f"duplicate {what}, first given in row {first}"))
    return frame.loc[list(first_lines.values())]
