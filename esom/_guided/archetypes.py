"""Rows whose convex hull lies close to all rows: corners of the bulk, not lone outliers."""

import numpy as np

from blendjax._reduction.fitting import exact_weights

_DIRECTIONS = 60
_ROUNDS = 10


def archetypes(rows: np.ndarray, allowed: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The k allowed rows nearest to the archetypes of Cutler and Breiman, and convex weights."""
    left, sizes, _ = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
    points = (left * sizes)[:, :_DIRECTIONS]
    candidates = points[allowed]
    picks = [int(np.square(candidates).sum(1).argmax())]
    while len(picks) < k:
        apart = np.min([np.square(candidates - candidates[pick]).sum(1) for pick in picks], 0)
        picks.append(int(apart.argmax()))
    corners = candidates[picks]
    for _ in range(_ROUNDS):
        weights = _convex_weights(points, corners)
        for slot in np.flatnonzero(weights.any(0)):
            own = weights[:, slot]
            wanted = corners[slot] + own @ (points - weights @ corners) / (own @ own)
            corners[slot] = exact_weights(wanted, candidates, "convex") @ candidates
    picks = []
    for corner in corners:
        apart = np.square(candidates - corner).sum(1)
        apart[picks] = np.inf
        picks.append(int(apart.argmin()))
    indices = np.flatnonzero(allowed)[sorted(picks)]
    return indices, _convex_weights(points, points[indices])


def _convex_weights(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    return np.array([exact_weights(point, corners, "convex") for point in points])
