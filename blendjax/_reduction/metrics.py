"""How far a reconstruction lies from the original, column by column."""

from __future__ import annotations

import numpy as np
import pandas as pd

from blendjax._reduction.periods import Layout, blocks

MEASURES = ("rmse", "mae", "duration_rmse", "mean_bias", "peak_bias", "weighted_duration_rmse")


def blend(layout: Layout, weights: np.ndarray, representatives: np.ndarray) -> np.ndarray:
    """Spread (k, steps, columns) over the horizon, as (rows, columns)."""
    flat = weights @ representatives.reshape(len(representatives), -1)
    return layout.spread(flat.reshape(len(weights), layout.period, -1))


def column_errors(
    original: pd.DataFrame, layout: Layout, weights: np.ndarray, representatives: np.ndarray
) -> pd.DataFrame:
    values = original.to_numpy()
    table = np.empty((values.shape[1], len(MEASURES)))
    counts = step_counts(layout, weights)
    for columns in blocks(values.shape[1], len(values) // 4):
        true = np.ascontiguousarray(values[:, columns].T, dtype=np.float64)
        blended = np.ascontiguousarray(blend(layout, weights, representatives[..., columns]).T)
        error = blended - true
        true = np.sort(true)
        by_duration = np.sort(blended) - true
        own = representatives[..., columns].reshape(len(counts), -1).T
        by_weight = np.array([_duration_curve(row, counts, len(values)) for row in own]) - true
        table[columns] = np.column_stack(
            [
                np.sqrt(np.square(error).mean(axis=1)),
                np.abs(error).mean(axis=1),
                np.sqrt(np.square(by_duration).mean(axis=1)),
                error.mean(axis=1),
                by_duration[:, -1],
                np.sqrt(np.square(by_weight).mean(axis=1)),
            ]
        )
    return pd.DataFrame(table, index=original.columns.rename("column"), columns=list(MEASURES))


def step_counts(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """How many steps of the horizon each step of each representative stands for."""
    steps = np.arange(layout.period) - layout.offsets[:, None]
    return (weights.T @ ((steps >= 0) & (steps < layout.lengths[:, None]))).ravel()


def _duration_curve(values: np.ndarray, counts: np.ndarray, length: int) -> np.ndarray:
    """`length` values in rising order, among which each of `values` has its share of `counts`."""
    order = np.argsort(values)
    ends = counts[order].cumsum()
    return values[order][np.searchsorted(ends, (np.arange(length) + 0.5) / length * ends[-1])]
