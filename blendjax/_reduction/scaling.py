"""From columns in any unit to the matrix that is clustered, one period a row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, blocks
from blendjax._reduction.weightings import copies, period_weightings
from blendjax._support.messages import listing, suggestion


@dataclass(frozen=True, eq=False)
class Scaling:
    """Scaled values are (values - shifts) * factors, of the columns in `order`."""

    shifts: np.ndarray
    factors: np.ndarray
    order: np.ndarray

    def __call__(self, periods: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
        """(periods, steps, columns) to (periods, features)."""
        shifts, factors = self.shifts[self.order], self.factors[self.order]
        if not np.array_equal(self.order, np.arange(periods.shape[-1])):
            periods = periods[..., self.order]
        if shifts.any() or (factors != 1).any():
            periods = periods - shifts
            periods *= factors
        return np.ascontiguousarray(periods, dtype=dtype).reshape(len(periods), -1)


def _column_ranges(values: np.ndarray, columns: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Each column's lowest and highest value, read a block at a time."""
    low, high = np.full(len(columns), np.inf), np.full(len(columns), -np.inf)
    for rows in blocks(*values.shape):
        block = values[rows]
        low, high = np.minimum(low, block.min(axis=0)), np.maximum(high, block.max(axis=0))
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            row, column = np.argwhere(~np.isfinite(block))[0]
            raise ValueError(
                f"column {columns[column]!r} is {block[row, column]} at step {rows.start + row}; "
                "every value must be a finite number"
            )
    return low, high


def scaled_points(
    series: pd.DataFrame,
    layout: Layout,
    may_shift: bool,
    scale: str = "auto",
    column_weights: Mapping[Any, float] | None = None,
    dtype: str = "float64",
) -> Points:
    """All periods, with columns scaled to [0, 1], or where zero must stay zero, within [-1, 1]."""
    values, columns = series.to_numpy(), series.columns
    low, high = _column_ranges(values, columns)
    outside = (low < 0) | (high > 1)
    chosen = outside if scale == "auto" else np.full(len(columns), scale == "all")
    spans = high - low if may_shift else np.maximum(-low, high)
    factors = 1 / np.where(chosen & (spans > 0), spans, 1)
    factors *= importance_of(columns, column_weights)
    # Sorting by name makes even the rounding independent of the order of the columns.
    by_name = np.argsort(np.array(columns, dtype=str), kind="stable")
    if all(name.isdecimal() for name in columns):
        by_name = np.array(sorted(by_name, key=lambda position: int(columns[position])))
    scaling = Scaling(np.where(chosen & may_shift, low, 0), factors, by_name[factors[by_name] > 0])
    numbers, weightings = np.arange(len(layout)), period_weightings(series, layout)
    return Points(values, columns, layout, scaling, numbers, np.dtype(dtype), weightings)


def importance_of(columns: pd.Index, column_weights: Mapping[Any, float] | None) -> np.ndarray:
    """The weight of each column; 1 for those that `column_weights` does not name."""
    column_weights = {} if column_weights is None else column_weights
    if not isinstance(column_weights, Mapping | pd.Series):
        raise ValueError("column_weights must map column names to numbers, like {'load': 2}")
    importance = np.ones(len(columns))
    for name, weight in column_weights.items():
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise ValueError(f"column_weights: {name!r} needs a number from 0 up, not {weight!r}")
        importance[column_position(columns, name, "column_weights")] = weight
    if not importance.any():
        raise ValueError(
            "column_weights: every column has weight 0, so there is nothing to select by"
        )
    return importance


def column_position(columns: Iterable[str], name: Any, argument: str) -> int:
    names = list(columns)
    if str(name) in names:
        return names.index(str(name))
    hint = suggestion(str(name), names) or f"; the columns are {listing(names, 8)}"
    raise ValueError(f"{argument}: there is no column {name!r}{hint}")


@dataclass(frozen=True, eq=False)
class Points:
    """The clustering matrix C, transposed: a scaled row for each of the periods in `numbers`.

    Rows are made on demand, so that the table, `values`, is never copied.
    """

    values: np.ndarray
    columns: pd.Index
    layout: Layout
    scaling: Scaling
    numbers: np.ndarray
    dtype: np.dtype
    weightings: np.ndarray | None = None  # of all periods, if they count unequally

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.layout.period * len(self.scaling.order)

    def __getitem__(self, rows: Any) -> np.ndarray:
        numbers = self.numbers[rows]
        scaled = self.scaling(self.layout.take(self.values, np.atleast_1d(numbers)), self.dtype)
        return scaled if np.ndim(numbers) else scaled[0]

    def only(self, rows: np.ndarray) -> Points:
        return replace(self, numbers=self.numbers[rows])

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """Each row of `weights` times its period's weighting."""
        if self.weightings is None:
            return weights
        # Not quite 0, so that periods without any weight still have a mean.
        return weights * np.maximum(self.weightings[self.numbers, None], 1e-12)

    def repeated(self, needed: np.ndarray | slice) -> tuple[Points, np.ndarray]:
        """Equal points in proportion to the weightings, and their rows here. `needed` rows stay."""
        assert self.weightings is not None
        counts = copies(self.weightings[self.numbers])
        counts[needed] = np.maximum(counts[needed], 1)
        rows = np.repeat(np.arange(len(self)), counts)
        return replace(self.only(rows), weightings=None), rows

    def unscaled(self, rows: Any) -> np.ndarray:
        """These rows as (periods, steps, columns), with every column, in the input's units."""
        return np.asarray(self.layout.take(self.values, self.numbers[rows]), dtype=np.float64)

    def exists(self, rows: Any) -> np.ndarray:
        """Which features of these rows exist, as (periods, features); short periods lack some."""
        return np.repeat(self.layout.exists(self.numbers[rows]), len(self.scaling.order), axis=1)

    @property
    def whole(self) -> np.ndarray:
        return self.layout.whole[self.numbers]

    def distances(self, weights: np.ndarray, representatives: np.ndarray) -> np.ndarray:
        """From each period to its blend of unscaled `representatives`, over the steps it has."""
        exact = replace(self, dtype=np.dtype(np.float64))
        vertices, whole = self.scaling(representatives), self.whole
        distances = np.empty(len(self))
        for rows in blocks(*self.shape):
            residual = weights[rows] @ vertices
            residual -= exact[rows]
            if not whole[rows].all():
                residual *= self.exists(rows)
            distances[rows] = np.sqrt(np.einsum("df,df->d", residual, residual))
        return distances


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    """Rows of length 1, between which Euclidean distance ranks as cosine distance does."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1)
