"""Making representatives from periods: means of clusters, segments, and kept column means."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from blendjax._reduction.periods import blocks
from blendjax._reduction.scaling import Points


def weighted_means(points: Points, weights: np.ndarray) -> np.ndarray:
    """For each column of `weights`, the mean of the periods so weighted, as (k, steps, columns)."""
    period, columns = points.layout.period, points.values.shape[1]
    sums = np.zeros((weights.shape[1], period * columns))
    for rows in blocks(len(points), period * columns):
        sums += weights[rows].T @ points.unscaled(rows).reshape(-1, period * columns)
    totals = weights.sum(axis=0)
    return (sums / np.where(totals > 0, totals, 1)[:, None]).reshape(-1, period, columns)


def cluster_means(points: Points, labels: np.ndarray, k: int) -> np.ndarray:
    """The mean period of each cluster; the label -1 belongs to none."""
    return weighted_means(points, labels[:, None] == np.arange(k))


def best_segments(steps: np.ndarray, count: int) -> np.ndarray:
    """The lengths of the `count` runs of (steps, features) whose means lie closest to it."""
    length = len(steps)
    centred = np.vstack([np.zeros(steps.shape[1]), steps - steps.mean(axis=0)])
    sums = centred.cumsum(axis=0)
    gram = sums @ sums.T
    sizes = np.arange(length + 1) - np.arange(length + 1)[:, None]
    # The squared error of a partition is a constant minus the sum of |run's sum|² / run's size.
    squares = np.diag(gram) + np.diag(gram)[:, None] - 2 * gram
    gains = np.where(sizes > 0, squares / np.maximum(sizes, 1), -np.inf)
    best, starts = gains[0], []
    for _ in range(count - 1):
        options = best[:, None] + gains
        starts.append(options.argmax(axis=0))
        best = options.max(axis=0)
    edges = [length]
    for start in reversed(starts):
        edges.append(start[edges[-1]])
    return np.diff([0, *reversed(edges)])


def flatten_segments(representatives: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Replace each step by the mean of its segment."""
    lengths = segments.ravel()
    steps = representatives.reshape(-1, representatives.shape[-1])
    means = np.add.reduceat(steps, lengths.cumsum() - lengths) / lengths[:, None]
    return np.repeat(means, lengths, axis=0).reshape(representatives.shape)


def restore_means(
    points: Points,
    representatives: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    fixed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Adjust `columns` so that their reconstruction has the original's mean, within its range.

    Values are stretched away from the column's minimum, so that nights stay dark; only where that
    cannot reach the mean are they lifted. The representatives marked `fixed` stay as they are,
    unless all are. Returns the representatives and the columns whose mean is out of reach.
    """
    low, high, total = _range_and_sum(points, columns)
    usage = weights.T @ points.layout.exists(points.numbers)
    movable = (~fixed | fixed.all())[:, None, None]
    values = representatives[..., columns]
    tolerance = 1e-10 * usage.sum() * np.maximum(np.abs(low), np.abs(high))

    def excess(candidate: np.ndarray) -> np.ndarray:
        return np.einsum("rh,rhs->s", usage, candidate) - total

    for lift in (False, True):
        off = movable & (np.abs(excess(values)) > tolerance)
        if not off.any():
            break
        below, above = np.zeros(len(columns)), np.ones(len(columns))
        for _ in range(52):
            middle = (below + above) / 2
            if lift:
                moved = values + (2 * middle - 1) * (high - low)
            else:
                moved = low + (values - low) * middle / (1 - middle)
            trial = np.where(off, np.clip(moved, low, high), values)
            over = excess(trial) > 0
            below, above = np.where(over, below, middle), np.where(over, middle, above)
        values = trial
    adjusted = representatives.copy()
    adjusted[..., columns] = values
    return adjusted, columns[np.abs(excess(values)) > tolerance]


def restore_means_by_set(
    points: Points,
    representatives: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    fixed: np.ndarray,
    sets: np.ndarray,
    period_sets: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`restore_means` for each set of representatives, over the periods that it serves."""
    adjusted, missed = representatives.copy(), columns[:0]
    for number in np.unique(sets):
        rows, own = period_sets == number, sets == number
        adjusted[own], out_of_reach = restore_means(
            points.only(rows), adjusted[own], weights[np.ix_(rows, own)], columns, fixed[own]
        )
        missed = np.union1d(missed, out_of_reach)
    return adjusted, missed


def _range_and_sum(points: Points, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    lows, highs, sums = [], [], []
    for rows in blocks(len(points), points.layout.period * points.values.shape[1]):
        steps = points.unscaled(rows)[points.layout.exists(points.numbers[rows])][:, columns]
        lows.append(steps.min(axis=0))
        highs.append(steps.max(axis=0))
        sums.append(steps.sum(axis=0))
    return np.min(lows, axis=0), np.max(highs, axis=0), np.sum(sums, axis=0)


def missed_means(names: Iterable[str]) -> list[str]:
    """The note, if one is due, on columns whose mean was out of reach."""
    listed = ", ".join(map(repr, names))
    return [f"the mean of {listed} cannot be kept within the column's range"] if listed else []
