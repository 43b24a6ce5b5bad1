"""Split rows of delimited text into typed columns, with the parser of pandas."""

import functools
import io
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

_SMALLEST_BLOCK = 1 << 21
_LARGEST_BLOCK = 1 << 25
_MOST_THREADS = 4


def count_lines(body: bytes) -> int:
    codes = np.frombuffer(body, dtype=np.uint8)
    blocks = range(0, len(body), _SMALLEST_BLOCK)
    ends = sum(np.count_nonzero(codes[at : at + _SMALLEST_BLOCK] == ord("\n")) for at in blocks)
    return int(ends) + (bool(body) and not body.endswith(b"\n"))


def parse_cells(
    body: bytes, delimiter: str, decimal: str, width: int, **options: object
) -> pd.DataFrame:
    """Columns 0 to `width` - 1 and a row for each record; a ParserError if one is longer."""
    if not _pandas_rounds_exactly() and re.search(rb"\d{14}", body[:50_000] + body[-50_000:]):
        options["float_precision"] = "round_trip"
    quoted = b'"' in body
    # The row of names fixes the width, which pandas would otherwise take from the first row.
    top = delimiter.join(map(str, range(width))).encode() + b"\n"

    def parse(rows: bytes | memoryview) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(top + rows),
            sep=delimiter,
            decimal=decimal,
            index_col=False,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=quoted or delimiter == " ",  # slow, and needed only then
            low_memory=False,  # else it misses long rows and mixes types where its chunks meet
            **options,
        )

    cells = None
    if not quoted and len(body) > 2 * _SMALLEST_BLOCK:
        threads = min(os.cpu_count() or 1, _MOST_THREADS)
        blocks = _blocks(body, delimiter.encode(), width, threads)
        with ThreadPoolExecutor(threads) as pool:
            cells = _joined(list(pool.map(parse, blocks)))
    if cells is None:
        cells = parse(body)
    cells.columns = cells.columns.astype(int)
    return cells


def _blocks(body: bytes, delimiter: bytes, width: int, threads: int) -> list[memoryview]:
    size = min(max(len(body) // threads, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    blocks, start = list[memoryview](), 0
    while start < len(body):
        end = body.find(b"\n", start + size) + 1 or len(body)
        # pandas cuts a first row that is too long, where it refuses any other.
        if body.count(delimiter, start, body.find(b"\n", start) + 1 or end) >= width:
            return [memoryview(body)]
        blocks.append(memoryview(body)[start:end])
        start = end
    return blocks


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame | None:
    """The parts as one frame; None where a column holds numbers in one part and text in another."""
    kinds = {"".join(dtype.kind for dtype in part.dtypes).replace("i", "f") for part in parts}
    return pd.concat(parts, ignore_index=True) if len(kinds) == 1 else None


@functools.cache
def _pandas_rounds_exactly() -> bool:
    """Whether pandas' fast float parser is exact; in older versions, only up to 15 digits."""
    numbers = [n / 7919 for n in range(1, 60)]
    text = io.StringIO("\n".join(map(repr, numbers)))
    return pd.read_csv(text, header=None)[0].tolist() == numbers
