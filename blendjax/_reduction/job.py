"""A series that is cut, scaled and ready to be reduced at any k."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reading.cells import key
from blendjax._reduction.assembly import Part, reduce_set
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.devices import check_fits
from blendjax._reduction.forcing import forced_periods
from blendjax._reduction.methods import METHODS
from blendjax._reduction.options import Options
from blendjax._reduction.periods import cut, group_edges, layout_notes, step_length
from blendjax._reduction.reduction import Reduction, representatives_frame
from blendjax._reduction.scaling import Points, choose_scaling, column_position, column_ranges
from blendjax._support.durations import Duration, period_steps
from blendjax._support.progress import Progress


class Job:
    """Holds a selector for each set of periods, and the errors at each k tried so far."""

    def __init__(
        self,
        series: pd.DataFrame,
        options: Options,
        progress: Progress,
        *,
        period: int | Duration,
        start: Any,
        step: Duration | None,
        per: str | Iterable[str] | None,
        force: Any,
        column_weights: Mapping[Any, float] | None,
        keep_means: bool | Iterable[str],
    ) -> None:
        self.series, self.options, self.progress = series, options, progress
        self.step = step_length(series, step)
        levels = _levels(per, series)
        edges, self.groups = group_edges(series.index, by_year="year" in levels)
        self.layout = cut(series.index, edges, period_steps(period, self.step), start)
        if (options.segments or 0) > self.layout.period:
            raise ValueError(
                f"segments={options.segments}, but a period has only {self.layout.period} steps"
            )
        # A label that all rows share makes one set.
        shared = {*series.attrs.get("levels", {}).values(), *({"year"} & series.attrs.keys())}
        levels = [level for level in levels if level in self.groups or level not in shared]
        self.group_sets = _sets_of(self.groups, levels)
        self.notes = []
        if _names(per) and not self.group_sets.any():
            self.notes.append(
                f"per={', '.join(_names(per))} makes one set: all steps share its value"
            )
        period_sets = self.group_sets[self.layout.groups]
        sets = [np.flatnonzero(period_sets == n) for n in range(self.group_sets.max() + 1)]
        forced = forced_periods(force, series, self.layout, sets)
        is_flag = isinstance(keep_means, bool | np.bool_)
        self.keep_means = bool(keep_means) if is_flag else _names(keep_means)
        self.kept_means = _kept_means(self.keep_means, series.columns)
        values = series.to_numpy()
        self.scaling = choose_scaling(
            series.columns,
            column_ranges(values, series.columns),
            may_shift=options.may_shift,
            scale=options.scale,
            column_weights=column_weights,
        )
        dtype = np.dtype(options.dtype)
        self.selectors = [
            Candidates(
                Points(values, self.layout, self.scaling, numbers, dtype), own, options, progress
            )
            for numbers, own in zip(sets, forced, strict=True)
        ]
        self.least = max(1, *map(len, forced))
        self.most = min(map(len, sets))
        self._errors: dict[int, tuple[float, float]] = {}

    def check(self, k: int, name: str = "k") -> None:
        if k > self.most:
            where = "a set has" if len(self.selectors) > 1 else "the series has"
            raise ValueError(
                f"{name} = {k}, but {where} only {self.most} periods of {self.layout.period} steps"
            )
        if k < self.least:
            raise ValueError(f"{self.least} different periods are forced, more than {name} = {k}")
        check_fits(
            8.0 * len(self.layout) * k * (2 + len(self.selectors)),
            f"fitting {len(self.layout):,} periods to {k:,} representatives",
            "lower k, or make the periods longer",
        )
        for selector in self.selectors:
            count, name = len(selector.points), self.options.method
            if k > len(selector.forced) and not METHODS[name].streams:
                needed = 3 * selector.nbytes + 8.0 * count**2 * METHODS[name].pairwise
                hint = "the hull method streams, and needs far less"
                check_fits(needed, f"{name} on {count:,} periods", hint)

    def error_at(self, k: int) -> float:
        """The scaled RMSE with k representatives in each set."""
        if k not in self._errors:
            self.progress.context = f"trying k = {k}: "
            self._parts(k, padded=True)
            self.progress.context = ""
        return self._errors[k][0]

    def _parts(self, k: int, padded: bool = False) -> list[Part]:
        self.check(k)
        parts = [
            reduce_set(selector, k, self.series.columns, self.kept_means, padded)
            for selector in self.selectors
        ]
        distances = np.concatenate([part.distances for part in parts])
        values = len(self.series) * len(self.scaling.order)
        self._errors[k] = np.sqrt(np.square(distances).sum() / values), distances.max()
        return parts

    def result(self, k: int) -> Reduction:
        parts, count = self._parts(k), len(self.layout)
        alone = len(parts) == 1
        weights = parts[0].weights if alone else np.zeros((count, k * len(parts)))
        distances, labels, indices = np.empty(count), np.full(count, -1), []
        for number, (selector, part) in enumerate(zip(self.selectors, parts, strict=True)):
            numbers, choice = selector.points.numbers, part.choice
            distances[numbers] = part.distances
            if not alone:
                weights[numbers, number * k : (number + 1) * k] = part.weights
            if choice.labels is None:
                indices.append(numbers[choice.rows])
            else:
                labels[numbers] = np.where(choice.labels < 0, -1, choice.labels + number * k)
        segments = [part.segments for part in parts if part.segments is not None]
        picks = [part.choice.pick_distances for part in parts]
        curve = pd.DataFrame.from_dict(self._errors, "index", columns=["rmse", "max_distance"])
        doubts = dict.fromkeys(note for part in parts for note in part.doubts)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        notes = layout_notes(self.series.index, self.layout) + self.notes
        notes += [*(note for part in parts for note in part.notes), *doubts]
        return Reduction(
            original=self.series,
            representatives=representatives_frame(
                np.concatenate([part.values for part in parts]), self.series.columns
            ),
            weights=weights,
            indices=np.concatenate(indices) if indices else None,
            distances=distances,
            method=self.options.method,
            kind=self.options.kind,
            step_hours=None if self.step is None else self.step / pd.Timedelta(hours=1),
            groups=self.groups,
            sets=np.repeat(np.arange(len(parts)), k),
            scales=pd.Series(self.scaling.factors, self.series.columns),
            segments=np.concatenate(segments) if segments else None,
            pick_distances=None if any(p is None for p in picks) else np.array(picks).max(axis=0),
            seconds=dict(self.progress.seconds),
            notes=(*self.series.attrs.get("notes", ()), *notes),
            _layout=self.layout,
            _group_sets=self.group_sets,
            _curve=curve.sort_index().rename_axis("k"),
            _labels=None if indices else labels,
            _forced=np.concatenate([part.forced for part in parts]),
            _keep_means=self.keep_means,
        )


def _names(names: Any) -> list[str]:
    if names is None:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [str(name) for name in (names if several else [names])]


def _levels(per: str | Iterable[str] | None, series: pd.DataFrame) -> list[str]:
    """The index levels that `per` means. It may name them as the file did, in any case."""
    own = [str(name) for name in series.index.names[:-1]]
    known = {"year": "year", **series.attrs.get("levels", {}), **{name: name for name in own}}
    alike = {key(name): level for name, level in known.items()}
    levels = []
    for entry in _names(per):
        for name in [entry] if entry in known else entry.split(","):
            levels.append(known.get(name) or alike.get(key(name), name))
    return list(dict.fromkeys(levels))


def _sets_of(groups: pd.DataFrame, levels: list[str]) -> np.ndarray:
    """Number the groups so that those which agree in `levels` share a set."""
    for level in levels:
        if level not in groups.columns:
            known = " and ".join(map(repr, groups.columns))
            has = f"is grouped by {known}" if known else "has no years or scenarios of that name"
            raise ValueError(f"per={level!r}, but the series {has}")
    if not levels:
        return np.zeros(len(groups), dtype=np.int64)
    return groups.groupby(levels, sort=False, dropna=False).ngroup().to_numpy()


def _kept_means(keep_means: bool | list[str], columns: pd.Index) -> np.ndarray:
    if isinstance(keep_means, bool):
        return np.arange(len(columns) if keep_means else 0)
    positions = [column_position(columns, name, "keep_means") for name in keep_means]
    return np.unique(np.array(positions, dtype=np.int64))
