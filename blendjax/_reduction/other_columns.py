"""`Reduction.apply`: representatives for other columns on the same time axis."""

import numpy as np
import pandas as pd

from blendjax._reduction import means
from blendjax._reduction.duration_curves import restore_duration_curves
from blendjax._reduction.scaling import Points
from blendjax._reduction.segments import flatten_segments
from blendjax._reduction.state import ReductionState

# Columns count as equal within this relative difference: CSV parsers differ in the last digits.
_ROUNDING = 1e-12
_SAMPLED_ROWS = 256


def representatives_for(
    reduction: ReductionState, series: pd.DataFrame, points: Points
) -> tuple[np.ndarray, list[str]]:
    """The representatives of `series` as (k, steps, columns), and warnings about them."""
    matches, notes = _matching_columns(series, reduction.original, reduction._cube)
    if reduction.indices is not None:
        values = points.unscaled(reduction.indices)
    elif reduction._labels is not None:
        values = means.cluster_means(points, reduction._labels, reduction.k)
    else:
        values = means.weighted_means(points, reduction.weights)
    if reduction.segments is not None:
        values = flatten_segments(values, reduction.segments)
    named, forced = reduction._keep_means, reduction._forced
    wanted = series.columns.isin(named) if isinstance(named, list) else named
    kept = np.flatnonzero(wanted & (matches < 0))
    curves = reduction._keep_duration_curves and (matches < 0).any()
    if (len(kept) or curves) and forced is not None:
        values, missed = values.copy(), kept[:0]
        for number in np.unique(reduction.sets):
            rows, own = reduction._period_sets == number, reduction.sets == number
            members, weights = points.only(rows), reduction.weights[np.ix_(rows, own)]
            if curves:
                segments = None if reduction.segments is None else reduction.segments[own]
                values[own] = restore_duration_curves(
                    members, values[own], weights, segments, forced[own]
                )
            if len(kept):
                values[own], out_of_reach = means.restore_means(
                    members, values[own], weights, kept, forced[own]
                )
                missed = np.union1d(missed, out_of_reach)
        notes += means.missed_means(points, missed)
    return np.where(matches >= 0, reduction._cube[..., matches], values), notes


def _matching_columns(
    series: pd.DataFrame, original: pd.DataFrame, cube: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """For each column of `series`, the position of an equal one in `original`, or -1.

    Also returns warnings where several are equal but differ in their representatives, `cube`.
    """
    names, old, new = original.columns, original.to_numpy(), series.to_numpy()
    old_sums, new_sums = _checksums(old), _checksums(new)
    positions = {name: position for position, name in enumerate(names)}
    matches = np.full(new.shape[1], -1)
    notes: list[str] = []
    for column, name in enumerate(series.columns):
        values = new[:, column]
        # The name decides among equal columns. Exports put a prefix and a colon in front of it.
        namesakes = [positions[n] for n in (name, name.partition(":")[2]) if n in positions]
        first = next((n for n in namesakes if _equal(old[:, n], values)), None)
        if first is None:
            near = np.flatnonzero(np.isclose(old_sums, new_sums[column], 10 * _ROUNDING, 0))
            first = next((int(n) for n in near if _equal(old[:, n], values)), None)
            if first is None:
                continue
            same = np.isclose(cube[..., near], cube[..., [first]], _ROUNDING, 0).all(axis=(0, 1))
            if others := [n for n in near[~same] if _equal(old[:, n], values)]:
                notes.append(
                    f"{name!r} equals both {names[first]!r} and {names[others[0]]!r}, whose "
                    f"representatives differ, and gets those of {names[first]!r}; to choose, "
                    "give the two matching columns one name"
                )
        matches[column] = first
    return matches, notes


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0))


def _checksums(values: np.ndarray) -> np.ndarray:
    """A number that equal columns share, so that not every pair has to be compared in full."""
    # Random rows, since a fixed stride could sample only nights, when all solar columns are 0.
    rng = np.random.default_rng(0)
    rows = rng.integers(len(values), size=_SAMPLED_ROWS)
    return rng.random(_SAMPLED_ROWS) @ np.abs(values[rows].astype(np.float64))
