"""Limits of size, checked before the work that they guard."""

from .messages import ReadError

MAX_BYTES = 2 * 1024**3
MAX_CELLS = 250_000_000
MAX_COLUMNS = 100_000
MAX_ROWS = 50_000_000
MAX_WORKBOOK_BYTES = 1024**3

_ADVICE = "Use fewer series, fewer years or a longer step."


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ReadError(f"larger than the limit of {MAX_BYTES:,} bytes. {_ADVICE}")


def check_workbook(size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise ReadError(
            f"unpacks to {size:,} bytes, past the limit of {MAX_WORKBOOK_BYTES:,} for a "
            "workbook. Save it as CSV or Parquet."
        )


def check_shape(rows: int, columns: int) -> None:
    for count, limit, noun in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ReadError(f"{count:,} {noun} are past the limit of {limit:,}. {_ADVICE}")
