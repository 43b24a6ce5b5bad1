"""Means of periods as representatives, and adjusting representatives to keep a column's mean."""

import numpy as np

from blendjax._reduction.periods import blocks
from blendjax._reduction.scaling import Points


def weighted_means(points: Points, weights: np.ndarray) -> np.ndarray:
    """For each column of `weights`, the mean of the periods so weighted, as (k, steps, columns)."""
    period, columns = points.layout.period, points.values.shape[1]
    sums, weights = np.zeros((weights.shape[1], period * columns)), points.weighted(weights)
    for rows in blocks(len(points), period * columns):
        sums += weights[rows].T @ points.unscaled(rows).reshape(-1, period * columns)
    totals = weights.sum(axis=0)
    return (sums / np.where(totals > 0, totals, 1)[:, None]).reshape(-1, period, columns)


def cluster_means(points: Points, labels: np.ndarray, k: int) -> np.ndarray:
    """The mean period of each cluster; the label -1 belongs to none."""
    return weighted_means(points, labels[:, None] == np.arange(k))


def restore_means(
    points: Points,
    representatives: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    fixed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Adjust `columns` so that their reconstruction has the original's mean, within its range.

    Values are stretched away from the column's minimum, so solar stays 0 at night; only where that
    cannot reach the mean are they shifted. The representatives marked `fixed` stay as they are,
    unless all are. Returns the representatives and the columns whose mean is out of reach.
    """
    low, high, total = _range_and_sum(points, columns)
    usage = points.weighted(weights).T @ points.layout.exists(points.numbers)
    movable = (~fixed | fixed.all())[:, None, None]
    values = representatives[..., columns]
    tolerance = 1e-10 * usage.sum() * np.maximum(np.abs(low), np.abs(high))

    def excess(candidate: np.ndarray) -> np.ndarray:
        return np.einsum("rh,rhs->s", usage, candidate) - total

    for shift in (False, True):
        off = movable & (np.abs(excess(values)) > tolerance)
        if not off.any():
            break
        below, above = np.zeros(len(columns)), np.ones(len(columns))
        for _ in range(52):  # bisection, to the last bit of a float64
            middle = (below + above) / 2
            if shift:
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


def _range_and_sum(points: Points, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    lows, highs, sums = [], [], []
    counts = points.weighted(points.layout.exists(points.numbers))
    for rows in blocks(len(points), points.layout.period * points.values.shape[1]):
        steps = points.unscaled(rows)[points.layout.exists(points.numbers[rows])][:, columns]
        lows.append(steps.min(axis=0))
        highs.append(steps.max(axis=0))
        sums.append((steps * counts[rows][counts[rows] > 0, None]).sum(axis=0))
    return np.min(lows, axis=0), np.max(highs, axis=0), np.sum(sums, axis=0)


def missed_means(points: Points, columns: np.ndarray) -> list[str]:
    """The warning that the means of these columns were out of reach, if there are any."""
    listed = ", ".join(map(repr, points.columns[columns]))
    return [f"the mean of {listed} cannot be kept within the column's range"] if listed else []
