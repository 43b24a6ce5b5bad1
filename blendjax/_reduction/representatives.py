"""The values of the chosen representatives: periods or cluster means, segmented and adjusted."""

from dataclasses import dataclass, replace

import numpy as np

from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.duration_curves import restore_duration_curves
from blendjax._reduction.forcing import Extreme
from blendjax._reduction.means import cluster_means, missed_means, restore_means
from blendjax._reduction.segments import best_segments, flatten_segments
from blendjax._support.messages import quote


@dataclass(frozen=True)
class Representatives:
    """The k representatives of one set: the paper's R."""

    choice: Choice
    values: np.ndarray  # (k, steps, columns), in the input's units
    rows: np.ndarray  # (k,) the period that each one is, or -1 for a mean of several
    segments: np.ndarray | None  # (k, segments) lengths
    forced: np.ndarray  # (k,) whether each one was forced
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def representatives_of(candidates: Candidates, choice: Choice, k: int) -> Representatives:
    """The values that `choice` stands for, cut into segments if the options ask for that."""
    points, options = candidates.points, candidates.options
    if choice.rows is not None:
        values, rows = points.unscaled(choice.rows), choice.rows
    else:
        assert choice.labels is not None
        values, rows = cluster_means(points, choice.labels, k), _lone_members(choice.labels, k)
    forced = np.arange(k) < len(candidates.forced)
    whole = Representatives(choice, values, rows, None, forced, choice.warnings)
    return _segmented(candidates, whole) if options.segments or options.block else whole


def _segmented(candidates: Candidates, whole: Representatives) -> Representatives:
    """Each step gets the mean of its segment, except that a forced extreme keeps its value."""
    points, options, (k, period, _) = candidates.points, candidates.options, whole.values.shape
    extremes: list[list[Extreme]] = [[] for _ in range(k)]
    for slot, number in enumerate(points.numbers[candidates.forced]):
        extremes[slot] = [one for one in candidates.extremes if one.period == number]
    if options.segments is None:
        segments = np.full((k, period // options.block), options.block)
    else:
        scaled, order = points.scaling(whole.values).reshape(k, period, -1), points.scaling.order
        held = [
            [(one.step, np.flatnonzero(np.isin(order, one.columns))) for one in own]
            for own in extremes
        ]
        segments = np.array([best_segments(scaled[n], options.segments, held[n]) for n in range(k)])
    values, notes = flatten_segments(whole.values, segments), []
    for slot, own in enumerate(extremes):
        notes += _hold(values[slot], whole.values[slot], segments[slot], own)
    return replace(whole, values=values, segments=segments, notes=tuple(notes))


def _hold(
    flat: np.ndarray, steps: np.ndarray, lengths: np.ndarray, extremes: list[Extreme]
) -> list[str]:
    """In `flat`, give the segment of each extreme that step's value. Returns notes on it."""
    segment_of, notes = np.repeat(np.arange(len(lengths)), lengths), []
    for one in extremes:
        run = np.flatnonzero(segment_of == segment_of[one.step])
        flat[np.ix_(run, one.columns)] = steps[one.step, one.columns]
        if len(run) > 1:
            notes.append(
                f"to keep the extreme of {quote(one.rule)}, its value lasts for all {len(run)} "
                f"steps of its segment, which shifts the mean of period {one.period}"
            )
    for one in extremes:
        if (flat[one.step, one.columns] != steps[one.step, one.columns]).any():
            raise ValueError(
                f"force: the extreme of {quote(one.rule)} shares a segment of period {one.period} "
                "with another, so only one can keep its value; use more segments or a shorter block"
            )
    return notes


def keep_duration_curves(
    candidates: Candidates, before: Representatives, weights: np.ndarray
) -> Representatives:
    """The representatives adjusted to each column's duration curve, if that is asked for."""
    if not candidates.options.keep_duration_curves:
        return before
    values = restore_duration_curves(
        candidates.points, before.values, weights, before.segments, before.forced
    )
    return replace(before, values=values)


def keep_means(
    candidates: Candidates, before: Representatives, weights: np.ndarray
) -> Representatives:
    """The representatives adjusted so that their blends have the means that are to be kept."""
    points = candidates.points
    columns = np.union1d(candidates.mean_columns, before.choice.mean_columns)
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
