"""From the choice of representatives to their final values and weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._reduction import shaping
from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.fitting import fit
from blendjax._reduction.selection import choose


@dataclass(frozen=True)
class Part:
    """The reduction of one set of periods."""

    choice: Choice
    values: np.ndarray  # (k, steps, columns)
    weights: np.ndarray
    distances: np.ndarray
    segments: np.ndarray | None
    forced: np.ndarray  # (k,) whether each representative was forced
    notes: list[str]
    doubts: list[str]  # notes on what fell short of the request


def reduce_set(
    selector: Candidates, k: int, columns: pd.Index, kept_means: np.ndarray, padded: bool = False
) -> Part:
    """Select, segment, fit and keep means, in that order."""
    points, options = selector.points, selector.options
    with selector.progress.stage("select"):
        choice = choose(selector, k)
        if choice.rows is not None:
            values, rows = points.unscaled(choice.rows), choice.rows
        else:
            assert choice.labels is not None
            values = shaping.cluster_means(points, choice.labels, k)
            rows = _lone_members(choice.labels, k)
        segments = None
        if options.segments is not None:
            scaled = points.scaling(values).reshape(k, points.layout.period, -1)
            segments = np.array([shaping.best_segments(one, options.segments) for one in scaled])
            values = shaping.flatten_segments(values, segments)
    with selector.progress.stage("fit"):
        own = {int(row): slot for slot, row in enumerate(rows) if row >= 0}
        if options.kind == "conic":
            # An all-zero period is the cone's apex, which takes no weight.
            own = {row: slot for row, slot in own.items() if points[row].any()}
        weights, notes = fit(selector, points.scaling(values), own, padded)
        doubts = list(choice.warnings)
        forced = np.arange(k) < len(selector.forced)
        if len(kept_means):
            values, missed = shaping.restore_means(points, values, weights, kept_means, forced)
            doubts += shaping.missed_means(columns[missed])
        distances = points.distances(weights, values)
    return Part(choice, values, weights, distances, segments, forced, notes, doubts)


def _lone_members(labels: np.ndarray, k: int) -> np.ndarray:
    """For each cluster its only member, or -1 if it has several."""
    members = np.flatnonzero(labels >= 0)
    lone = np.full(k, -1)
    lone[labels[members]] = members
    return np.where(np.bincount(labels[members], minlength=k) == 1, lone, -1)
