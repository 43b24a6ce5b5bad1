"""Limits of size, checked before the work that they guard."""

from blendjax._reading.messages import ReadError

MAX_BYTES = 2 * 1024**3
MAX_CELLS = 250_000_000
MAX_COLUMNS = 100_000
MAX_ROWS = 50_000_000
MAX_WORKBOOK_BYTES = 1024**3

# The expansion ratio counts only past this size, so a small file may be as repetitive as it likes.
RATIO_FROM_BYTES = 128 * 1024**2
WORKBOOK_RATIO_FROM_BYTES = 16 * 1024**2  # XML is far slower to parse
# Dated rows of 2,000 zeros reach 650, 4,000 and 2,200; one short row over and over passes these.
MAX_RATIO = {"deflate": 800, "bzip2": 10_000, "xz": 5000}
# For a file that at its rate would pass MAX_BYTES.
MAX_RATIO_OF_LARGE = 100

_ADVICE = "Use fewer series, fewer years or a longer step."


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ReadError(f"larger than the limit of {MAX_BYTES:,} bytes. {_ADVICE}")


def check_expansion(size: int, packed: int, whole: int, compression: str) -> None:
    """Check `size` bytes that came from the first `packed` of a file's `whole` bytes."""
    check_bytes(size)
    limit = min(MAX_RATIO[compression], max(MAX_BYTES // max(whole, 1), MAX_RATIO_OF_LARGE))
    if size > RATIO_FROM_BYTES:
        _check_ratio(size, packed, limit, "If it is a real table, unpack it and read that.")


def _check_ratio(size: int, packed: int, limit: int, hint: str) -> None:
    if size > limit * packed:
        raise ReadError(
            f"unpacks to {size / max(packed, 1):,.0f} times its size, past the limit of {limit:,} "
            f"times for a file of this kind and size. {hint}"
        )


def check_workbook(size: int, packed: int | None = None) -> None:
    if packed is not None and size > WORKBOOK_RATIO_FROM_BYTES:
        _check_ratio(size, packed, MAX_RATIO_OF_LARGE, "Save it as CSV or Parquet.")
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
