"""Recognizing columns by their values, whatever they are named."""

from __future__ import annotations

import numpy as np
import pandas as pd

# Columns count as equal within this relative difference: CSV parsers differ in the last digits.
_ROUNDING = 1e-12
_SAMPLED_ROWS = 256


def matching_columns(
    series: pd.DataFrame, original: pd.DataFrame, cube: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """For each column of `series`, the position of an equal one in `original`, or -1.

    Also returns warnings where several are equal but differ in their representatives, `cube`.
    """
    names, old, new = original.columns, original.to_numpy(), series.to_numpy()
    old_sums, new_sums = _checksums(old), _checksums(new)
    positions = {name: position for position, name in enumerate(names)}
    held = np.full(new.shape[1], -1)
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
        held[column] = first
    return held, notes


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0))


def _checksums(values: np.ndarray) -> np.ndarray:
    """A number that equal columns share, so that not every pair has to be compared in full."""
    # Random rows, since a fixed stride could meet only nights.
    rng = np.random.default_rng(0)
    rows = rng.integers(len(values), size=_SAMPLED_ROWS)
    return rng.random(_SAMPLED_ROWS) @ np.abs(values[rows].astype(np.float64))
