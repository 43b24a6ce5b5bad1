"""A constant sparse matrix whose product with a vector is a few gathers.

A scatter costs four gathers on a CPU. So rows are cut into pieces of equal width, and only the
pieces after a row's first are scattered.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from jax import Array, lax

_WIDTHS = (1, 2, 3, 4, 6, 8)
_SCATTER = 4


def take(values: Array, at: Any) -> Array:
    """`values[at]` for positions that are known to be valid, which saves their checks."""
    axes = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(values, at[..., None], axes, (1,), mode="promise_in_bounds")


def add_at(totals: Array, at: Any, values: Array) -> Array:
    """`totals.at[at].add(values)`, likewise."""
    axes = lax.ScatterDimensionNumbers((), (0,), (0,))
    return lax.scatter_add(totals, at[..., None], values, axes, mode="promise_in_bounds")


def ranks(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1 for each count, end to end."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


class Sparse(NamedTuple):
    """`columns` and `values` are (width, pieces): first for each row, then for `rows`."""

    columns: tuple[Any, Any]
    values: tuple[Any, Any]
    rows: Any

    @classmethod
    def of(cls, matrix: Any) -> "Sparse":
        """From a SciPy matrix in CSR form."""
        counts, firsts = np.diff(matrix.indptr), matrix.indptr[:-1]
        sizes = np.bincount(counts)

        def work(width: int) -> float:
            further = sizes @ (np.maximum(np.arange(len(sizes)) - 1, 0) // width)
            return float(len(counts) * width + further * (width + _SCATTER))

        width = min(_WIDTHS, key=work)
        further = np.maximum(counts - 1, 0) // width
        rows = np.repeat(np.arange(len(counts)), further)
        starts = firsts[rows] + width * (1 + ranks(further))
        order = np.argsort(matrix.indices[starts], kind="stable")  # so that memory is read in order
        columns, values = [], []
        for start, own in ((firsts, slice(None)), (starts[order], rows[order])):
            at = start + np.arange(width)[:, None]
            at[at >= matrix.indptr[1:][own]] = -1
            columns.append(np.append(matrix.indices, 0).astype(np.int32)[at])
            values.append(np.append(matrix.data, 0.0)[at])
        return cls(tuple(columns), tuple(values), rows[order].astype(np.int32))

    def __matmul__(self, vector: Array) -> Array:
        first, further = (
            cast(Array, sum(values[n] * take(vector, columns[n]) for n in range(len(columns))))
            for columns, values in zip(self.columns, self.values, strict=True)
        )
        return add_at(first, self.rows, further) if len(self.rows) else first
