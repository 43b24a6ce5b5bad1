"""The values of the chosen representatives: periods or cluster means, segmented and adjusted."""

from dataclasses import dataclass, replace

import numpy as np

from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.means import cluster_means, missed_means, restore_means
from blendjax._reduction.segments import best_segments, flatten_segments


@dataclass(frozen=True)
class Representatives:
    """The k representatives of one set: the paper's R."""

    choice: Choice
    values: np.ndarray  # (k, steps, columns), in the input's units
    rows: np.ndarray  # (k,) the period that each one is, or -1 for a mean of several
    segments: np.ndarray | None  # (k, segments) lengths
    forced: np.ndarray  # (k,) whether each one was forced
    warnings: tuple[str, ...]


def representatives_of(candidates: Candidates, choice: Choice, k: int) -> Representatives:
    """The values that `choice` stands for, cut into segments if the options ask for that."""
    points, count, segments = candidates.points, candidates.options.segments, None
    if choice.rows is not None:
        values, rows = points.unscaled(choice.rows), choice.rows
    else:
        assert choice.labels is not None
        values, rows = cluster_means(points, choice.labels, k), _lone_members(choice.labels, k)
    if count is not None:
        scaled = points.scaling(values).reshape(k, points.layout.period, -1)
        segments = np.array([best_segments(one, count) for one in scaled])
        values = flatten_segments(values, segments)
    forced = np.arange(k) < len(candidates.forced)
    return Representatives(choice, values, rows, segments, forced, choice.warnings)


def keep_means(
    candidates: Candidates, before: Representatives, weights: np.ndarray
) -> Representatives:
    """The representatives adjusted so that their blends have the means that are to be kept."""
    points, columns = candidates.points, candidates.mean_columns
    if not len(columns):
        return before
    values, missed = restore_means(points, before.values, weights, columns, before.forced)
    warnings = (*before.warnings, *missed_means(points, missed))
    return replace(before, values=values, warnings=warnings)


def _lone_members(labels: np.ndarray, k: int) -> np.ndarray:
    """For each cluster its only member, or -1 if it has several."""
    members = np.flatnonzero(labels >= 0)
    lone = np.full(k, -1)
    lone[labels[members]] = members
    return np.where(np.bincount(labels[members], minlength=k) == 1, lone, -1)
