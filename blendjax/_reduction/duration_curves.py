"""Adjusting representatives so that, counted by their weights, they have each duration curve."""

import numpy as np

from blendjax._reduction.means import weighted_means
from blendjax._reduction.scaling import Points

_SWEEPS = 16  # so no step moves by more ranks than this


def restore_duration_curves(
    points: Points,
    representatives: np.ndarray,
    weights: np.ndarray,
    segments: np.ndarray | None,
    fixed: np.ndarray,
) -> np.ndarray:
    """Quantile mapping: by its rank, each step gets the mean of its part of the curve.

    That keeps the column's mean, and the order of the values within each representative.
    A segment moves as one. The representatives marked `fixed` stay as they are, unless all are.
    """
    if points.weightings is not None:
        points, copied = points.repeated(slice(0))
        weights = weights[copied]
    k, period, columns = representatives.shape
    lengths = np.ones(k * period, dtype=np.int64) if segments is None else segments.ravel()
    firsts, exists = lengths.cumsum() - lengths, points.layout.exists(points.numbers)
    counts = np.add.reduceat((weights.T @ exists).ravel(), firsts)
    values = representatives.reshape(-1, columns)[firsts]
    # Ties go by the periods that a step stands for, so solar stays 0 at night.
    typical = np.add.reduceat(weighted_means(points, weights).reshape(-1, columns), firsts)
    typical /= lengths[:, None]
    stays = (fixed & ~fixed.all())[firsts // period]
    rows = points.layout.take(np.arange(len(points.values))[:, None], points.numbers)[exists, 0]
    for column in range(columns):
        order = np.lexsort((typical[:, column], values[:, column]))
        free, kept = order[~stays[order]], order[stays[order]]
        curve = np.sort(points.values[rows, column]).astype(np.float64)
        curve, widths = _curve_left(curve, values[kept, column], counts[kept])
        if counts[free].sum() > 0 and len(curve):
            owners = np.where(typical[:, column] > curve[0], firsts // period, -1)
            free = free[_swapped(curve, widths, counts[free], owners[free])]
            values[free, column] = _means_of_parts(curve, widths, counts[free])
    return np.repeat(values, lengths, axis=0).reshape(representatives.shape)


def _curve_left(
    curve: np.ndarray, values: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rising curve, and each point's width, less the parts nearest to these rising values."""
    if not len(values):
        return curve, np.ones(len(curve))
    centres = (np.searchsorted(curve, values) + np.searchsorted(curve, values, side="right")) / 2
    before = counts.cumsum() - counts
    gaps = np.maximum.accumulate(centres - counts / 2 - before).clip(0, len(curve) - counts.sum())
    edges = np.column_stack([gaps + before, gaps + before + counts]).ravel()
    taken = np.column_stack([before, before + counts]).ravel()
    widths = 1 - np.diff(np.interp(np.arange(len(curve) + 1), edges, taken))
    return curve[widths > 1e-9], widths[widths > 1e-9]


def _swapped(
    curve: np.ndarray, widths: np.ndarray, counts: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """A nearby order of the parts that fits better, with narrow ones where the curve is steep.

    Neighbours swap only if their owners differ, and never those with the owner -1.
    """
    places, order = np.append(0, widths.cumsum()), np.arange(len(counts))
    areas = np.append(0, ((curve - curve.mean()) * widths).cumsum())
    sizes = counts * (places[-1] / counts.sum())

    def gain(*edges: np.ndarray) -> np.ndarray:
        parts = np.diff(np.interp(edges, places, areas), axis=0)
        return np.asarray((parts**2 / np.maximum(np.diff(edges, axis=0), 1e-9)).sum(axis=0))

    for sweep in range(_SWEEPS):
        at = np.arange(sweep % 2, len(order) - 1, 2)
        lower, upper, edges = order[at], order[at + 1], np.append(0, sizes[order].cumsum())
        start, end = edges[at], edges[at + 2]
        better = gain(start, start + sizes[upper], end) > gain(start, edges[at + 1], end) * (
            1 + 1e-9
        )
        better &= (owners[lower] != owners[upper]) & (np.minimum(owners[lower], owners[upper]) >= 0)
        order[at[better]], order[at[better] + 1] = upper[better], lower[better]
    return order


def _means_of_parts(curve: np.ndarray, widths: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Cut the rising curve into parts in proportion to `counts`, and give the mean of each."""
    places = np.append(0, widths.cumsum())
    edges = np.append(0, counts.cumsum()) * (places[-1] / counts.sum())
    area = np.interp(edges, places, np.append(0, (curve * widths).cumsum()))
    # Clipping to a part's own ends removes rounding, and gives an empty part a value.
    low, high = (
        curve[(np.searchsorted(places, ends) - 1).clip(0, len(curve) - 1)]
        for ends in (edges[:-1] + 1e-6, edges[1:] - 1e-6)
    )
    return (np.diff(area) / np.maximum(np.diff(edges), 1e-9)).clip(np.minimum(low, high), high)
