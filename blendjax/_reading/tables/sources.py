"""Open any supported source as a Table."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from blendjax._reading import limits
from blendjax._reading.decoding.compression import unpack
from blendjax._reading.decoding.text import to_utf8
from blendjax._reading.messages import IS_NETWORK, ReadError, ReadWarning, only_offering, option
from blendjax._reading.options import FileFormat
from blendjax._reading.tables.datasets import from_xarray, is_labelled, is_xarray
from blendjax._reading.tables.delimited import read_delimited
from blendjax._reading.tables.frames import from_array, from_frame, read_npy, read_parquet
from blendjax._reading.tables.netcdf import is_netcdf, read_netcdf
from blendjax._reading.tables.table import Table
from blendjax._reading.tables.workbooks import is_workbook, read_workbook
from blendjax._support.network_files import holds_network

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | np.ndarray


def read_table(
    source: Source, *, expected: Sequence[str] = (), name: str | None = None, **file_format: Any
) -> Table:
    """Read a table of cells, without looking for a time axis.

    Args:
        source: A path, a DataFrame, a Series or an array.
        expected: Known column names. They mark the header, match whatever their case and spaces,
            and come back as spelled here.
        name: What messages call the source.
        **file_format: The fields of `FileFormat` that the user can set. Messages offer no others.

    Returns:
        The table, without empty rows.

    Raises:
        ReadError: If the source cannot be read, or can be read in two ways.

    Example:
        >>> import pandas as pd
        >>> from blendjax._reading import read_table
        >>> read_table(pd.DataFrame({"Unit Cost": [2.5]}), expected=["unit_cost"]).columns
        ['unit_cost']
    """
    name = name or source_name(source)
    with prefix_errors(name):
        try:
            table = open_table(source, expected, FileFormat(**file_format))
        except ReadError as error:
            raise ReadError(only_offering(str(error), file_format)) from None
    for note in table.notes:
        warnings.warn(f"{name}: {only_offering(note, file_format)}", ReadWarning, stacklevel=2)
    return table


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if is_xarray(source):
        return f"the {type(source).__name__}"
    return "the array" if isinstance(source, np.ndarray) else "the table"


@contextlib.contextmanager
def prefix_errors(name: str) -> Iterator[None]:
    """Put the source's name before the message of any error."""
    try:
        yield
    except ReadError as error:
        raise error.within(name) from None
    except OSError as error:
        raise ReadError(f"{name}: {error.strerror or error}.") from None


def open_table(source: Source, expected: Sequence[str], form: FileFormat) -> Table:
    """Choose the reader by the source's type, or by a file's first bytes."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(form.delimiter or "", form.delimiter)
    decimal, header, sheet = form.decimal, form.header, form.sheet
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
        return replace(from_frame(source, expected, decimal), is_frame=True)
    if is_labelled(source):
        return from_xarray(source)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "__array__"):
            raise ReadError(
                f"expected a path, a DataFrame or an array, not {type(source).__name__}."
            )
        return from_array(np.asarray(source))

    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise ReadError(IS_NETWORK if holds_network(path) else "is a folder, not a file.")
    limits.check_bytes(path.stat().st_size)
    magic = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as stream:
            magic = stream.read(8)
    is_book = is_workbook(path, magic)
    if sheet is None and (is_book or is_netcdf(magic)) and holds_network(path):
        raise ReadError(IS_NETWORK)
    if is_book:
        return read_workbook(path, expected, form)
    if sheet is not None:
        raise ReadError(f"{option('sheet', sheet)} applies to Excel workbooks only.")
    if magic.startswith(b"PAR1") and (path.suffix.lower() != ".csv" or not magic.isalnum()):
        return from_frame(read_parquet(path), expected, decimal)
    if magic.startswith(b"\x93NUMPY"):
        return from_array(read_npy(path))
    if is_netcdf(magic):
        return read_netcdf(path, magic, expected)
    data = unpack(path, magic)
    if is_netcdf(data):
        return read_netcdf(data, data[:8], expected)
    notes: list[str] = []
    data = to_utf8(data, form.encoding, notes)
    return read_delimited(data, expected, replace(form, delimiter=delimiter), notes)
