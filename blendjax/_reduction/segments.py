"""Cutting a representative into runs of steps with one value each."""

import numpy as np


def best_segments(steps: np.ndarray, count: int) -> np.ndarray:
    """The lengths of the `count` segments with the least squared error, by dynamic programming.

    `steps` is one period as (steps, features).
    """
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
