"""Open any supported source as a Table."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.decoding import to_utf8, unpack
from blendjax._reading.delimited import read_delimited
from blendjax._reading.frames import from_array, from_frame, read_npy, read_parquet
from blendjax._reading.messages import ReadError, ReadWarning, option
from blendjax._reading.netcdf import is_netcdf, read_netcdf
from blendjax._reading.table import Table
from blendjax._reading.workbooks import is_workbook, read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | np.ndarray


def read_table(
    source: Source,
    *,
    expected: Sequence[str] = (),
    name: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table as people save it.

    `expected` are known column names. They mark the header, match whatever their case and
    spaces, and come back as spelled here. `name` stands for the source in messages.
    """
    name = name or source_name(source)
    with naming(name):
        table = open_table(source, name, expected, encoding, delimiter, decimal, header, sheet)
    for note in table.notes:
        warnings.warn(f"{name}: {note}", ReadWarning, stacklevel=2)
    return table


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "the array" if isinstance(source, np.ndarray) else "the table"


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the source's name before the message of any fault."""
    try:
        yield
    except ReadError as fault:
        raise fault.within(name) from None
    except OSError as fault:
        raise ReadError(f"{name}: {fault.strerror or fault}.") from None


def open_table(
    source: Source,
    name: str,
    expected: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    sheet: str | None,
) -> Table:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (
        len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'
    ):
        raise ReadError(f"{option('delimiter', delimiter)} must be one character, tab or space.")
    if decimal not in (None, ".", ","):
        raise ReadError(f"{option('decimal', decimal)} must be '.' or ','.")
    if header is not None and (type(header) is not int or not 0 <= header <= limits.MAX_ROWS):
        raise ReadError(f"{option('header', header)} must be a line number, or 0 for no header.")
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return from_frame(name, source, expected, decimal)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "__array__"):
            raise ReadError(
                f"expected a path, a DataFrame or an array, not {type(source).__name__}."
            )
        return from_array(name, np.asarray(source))

    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise ReadError("is a folder, not a file.")
    limits.check_bytes(path.stat().st_size)
    magic = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as stream:
            magic = stream.read(8)
    if is_workbook(path, magic):
        return read_workbook(name, path, expected, sheet=sheet, decimal=decimal, header=header)
    if sheet is not None:
        raise ReadError(f"{option('sheet', sheet)} applies to Excel workbooks only.")
    if magic.startswith(b"PAR1") and (path.suffix.lower() != ".csv" or not magic.isalnum()):
        return from_frame(name, read_parquet(path), expected, decimal)
    if magic.startswith(b"\x93NUMPY"):
        return from_array(name, read_npy(path))
    if is_netcdf(magic):
        return read_netcdf(name, path, expected)
    data = unpack(path, magic)
    if is_netcdf(data):
        return read_netcdf(name, data, expected)
    notes: list[str] = []
    data = to_utf8(data, encoding, notes)
    return read_delimited(
        name, data, expected, delimiter=delimiter, decimal=decimal, header=header, notes=notes
    )
