"""Cutting a representative into runs of steps with one value each."""

import math
from collections.abc import Sequence

import numpy as np

from blendjax._support.ward import merge_neighbours

# The exact search takes pieces² x segments operations, and a few tables of pieces² numbers.
_EXACT_WORK, _EXACT_PIECES = 2e8, 1500
_SWEEPS = 4

HeldStep = tuple[int, np.ndarray]  # a step, and the columns that must keep their value in it


def best_segments(steps: np.ndarray, count: int, held: Sequence[HeldStep] = ()) -> np.ndarray:
    """The lengths of `count` segments of one period, given as (steps, columns).

    They have the least squared error if the period is short enough for an exact search. A longer
    one is first merged into as many pieces as that search can take, or straight into segments.
    Each `held` step is a segment by itself, if there are enough segments for that.
    """
    length = len(steps)
    centred = steps - steps.mean(axis=0)
    sums = np.vstack([np.zeros(steps.shape[1]), centred]).cumsum(axis=0)
    fixed = np.unique([0, length, *(step + side for step, _ in held for side in (0, 1))])
    pieces = max(count, min(_EXACT_PIECES, math.isqrt(int(_EXACT_WORK / count))))
    edges = np.arange(length + 1)
    if pieces < length:
        labels = merge_neighbours(centred, pieces, np.isin(edges[1:-1], fixed))
        edges = np.append(np.flatnonzero(np.diff(labels, prepend=-1)), length)
    alone = count >= len(fixed) - 1
    if len(edges) - 1 > count:
        gains = _gains(sums[edges], edges)
        if not alone:
            gains -= _cost_of_holding(centred, sums[edges], edges, held)
        for edge in np.searchsorted(edges, fixed) if alone else ():
            gains[edge + 1 :, :edge] = -np.inf
        edges = edges[_best_path(gains, count)]
    if pieces < length and alone:
        edges = _moved(sums, edges, fixed)
    return np.diff(edges)


def _gains(sums: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """By a run's end and start, |its sum|² / its size: what it takes off the squared error."""
    gains, sizes = sums @ sums.T, edges[:, None] - edges
    norms = np.diag(gains).copy()
    gains *= -2  # in place, since these tables are the largest of the search
    gains += norms + norms[:, None]
    np.divide(gains, sizes, out=gains, where=sizes > 0)
    gains[sizes <= 0] = -np.inf
    return gains


def _cost_of_holding(
    steps: np.ndarray, sums: np.ndarray, edges: np.ndarray, held: Sequence[HeldStep]
) -> np.ndarray:
    """By a run's end and start, the error added by taking a held step's value for its mean."""
    costs = np.zeros((len(edges), len(edges)))
    for step, columns in held:
        at = int(np.searchsorted(edges, step))
        offsets = sums[:, columns] - edges[:, None] * steps[step, columns]
        costs[at + 1 :, : at + 1] += _gains(offsets, edges)[at + 1 :, : at + 1]
        for later, others in held:
            if later > step and np.isin(columns, others).any():
                costs[np.searchsorted(edges, later) + 1 :, : at + 1] += np.finfo(np.float32).max
    return costs


def _best_path(gains: np.ndarray, count: int) -> list[int]:
    """The edges of the `count` runs with the highest total gain, by dynamic programming."""
    best, starts, ends = gains[:, 0], [], np.arange(len(gains))
    options = np.empty_like(gains)
    for _ in range(count - 1):
        starts.append(np.add(gains, best, out=options).argmax(axis=1))
        best = options[ends, starts[-1]]
    path = [len(gains) - 1]
    for start in reversed(starts):
        path.append(start[path[-1]])
    return [0, *reversed(path)]


def _moved(sums: np.ndarray, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Move every other edge to its best place between its neighbours, in turns."""
    edges, places = edges.copy(), np.arange(edges[-1])
    for turn in range(2 * _SWEEPS):
        free = ~np.isin(edges, fixed) & (np.arange(len(edges)) % 2 == turn % 2)
        stay = edges[~free]
        run = np.searchsorted(stay, places, side="right") - 1
        gain = np.zeros(len(places))
        for side in (stay[run], stay[run + 1]):
            part = sums[side] - sums[:-1]
            gain += np.einsum("sc,sc->s", part, part) / np.maximum(np.abs(side - places), 1)
        gain[stay[:-1]] = -np.inf
        best = np.lexsort((-gain, run))[stay[:-1]]
        edges[free] = best[run[edges[free]]]
    return edges


def flatten_segments(representatives: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Replace each step by the mean of its segment."""
    lengths = segments.ravel()
    steps = representatives.reshape(-1, representatives.shape[-1])
    means = np.add.reduceat(steps, lengths.cumsum() - lengths) / lengths[:, None]
    return np.repeat(means, lengths, axis=0).reshape(representatives.shape)
