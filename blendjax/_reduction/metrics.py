"""How far a reconstruction lies from the original, column by column."""

from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.periods import blocks, group_edges, time_of
from blendjax._reduction.state import ReductionState
from blendjax._reduction.validation import result_by_step

MEASURES = ("rmse", "mae", "duration_rmse", "mean_bias", "peak_bias", "weighted_duration_rmse")


def blend(reduction: ReductionState, representatives: np.ndarray) -> np.ndarray:
    """Spread (k, steps, columns) over the horizon by the weights, as (rows, columns)."""
    flat = reduction.weights @ representatives.reshape(len(representatives), -1)
    return reduction._layout.spread(flat.reshape(len(flat), reduction.period, -1))


def column_errors(reduction: ReductionState) -> pd.DataFrame:
    """The `MEASURES` for each column, in its own unit."""
    original, representatives = reduction.original, reduction._cube
    values = original.to_numpy()
    table = np.empty((values.shape[1], len(MEASURES)))
    counts = step_counts(reduction)
    by_step = np.repeat(reduction._weightings, reduction._layout.lengths)
    for columns in blocks(values.shape[1], len(values) // 4):
        true = np.ascontiguousarray(values[:, columns].T, dtype=np.float64)
        blended = np.ascontiguousarray(blend(reduction, representatives[..., columns]).T)
        error, peak_bias = blended - true, blended.max(axis=1) - true.max(axis=1)
        true = _sorted(true, by_step)
        by_duration = _sorted(blended, by_step) - true
        own = representatives[..., columns].reshape(len(counts), -1).T
        by_weight = np.array([_duration_curve(row, counts, len(values)) for row in own]) - true
        duration, weighted = (np.sqrt(np.square(x).mean(axis=1)) for x in (by_duration, by_weight))
        mse, mae, bias = ((x * by_step).mean(axis=1) for x in (error**2, np.abs(error), error))
        table[columns] = np.column_stack([np.sqrt(mse), mae, duration, bias, peak_bias, weighted])
    return pd.DataFrame(table, index=original.columns.rename("column"), columns=list(MEASURES))


def step_counts(reduction: ReductionState) -> np.ndarray:
    """How many steps of the horizon each step of each representative stands for."""
    weights = reduction.weights * reduction._weightings[:, None]
    return (weights.T @ reduction._layout.exists(np.arange(len(weights)))).ravel()


def _sorted(rows: np.ndarray, by_step: np.ndarray) -> np.ndarray:
    """The duration curve of each row, whose steps count as `by_step` says."""
    if (by_step == 1).all():
        return np.sort(rows)
    return np.array([_duration_curve(row, by_step, len(row)) for row in rows])


def _duration_curve(values: np.ndarray, counts: np.ndarray, length: int) -> np.ndarray:
    """The rising duration curve of `values`, each lasting its count, sampled at `length` points."""
    order = np.argsort(values)
    ends = counts[order].cumsum()
    return values[order][np.searchsorted(ends, (np.arange(length) + 0.5) / length * ends[-1])]


def expanded(reduction: ReductionState, result: Any, labels: Any) -> np.ndarray:
    """A reduced model's result as (steps, columns). `labels` are those of its rows, if any."""
    opening = np.zeros(0, int)
    if isinstance(labels, pd.Index) and (numbers := time_of(labels)).dtype.kind == "i":
        opening = np.flatnonzero(numbers < 0)
    if len(opening):
        first = np.asarray(result, float)[opening].reshape(len(opening), -1)
        result = np.delete(np.asarray(result), opening, axis=0)
    k, period, segments = reduction.k, reduction.period, reduction.segments
    spread = blend(reduction, result_by_step(result, k, period, segments))
    if len(opening):  # each run of them begins a group of steps
        starts = group_edges(reduction.original.index)[0]
        runs = np.split(first, np.flatnonzero(np.diff(opening) > 1) + 1)
        for start, run in zip(starts, runs, strict=False):
            spread[start : start + len(run)] = run
    return spread
