"""The result of a reduction."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction import given, metrics, shaping, storage
from blendjax._reduction.matching import matching_columns
from blendjax._reduction.periods import Layout, cut, group_edges, step_length, time_of
from blendjax._reduction.scaling import Points, choose_scaling, column_ranges
from blendjax._reduction.series import as_series
from blendjax._support.durations import Duration, period_steps
from blendjax._support.output import PathLike, staged_folder


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reduction:
    """k representative periods, and each of the D periods of a series as a blend of them.

    Made by `reduce`, `load_reduction` or `Reduction.from_weights`. Numbering starts at 0.
    """

    original: pd.DataFrame
    representatives: pd.DataFrame  # rows are (representative, step), in the input's units
    weights: np.ndarray  # (D, k)
    indices: np.ndarray | None  # (k,) the period that each representative is, if it is one
    distances: np.ndarray  # (D,) from a period to its blend, in scaled units
    method: str
    kind: str
    step_hours: float | None
    groups: pd.DataFrame  # a row for each year or scenario
    sets: np.ndarray  # (k,) the set that each representative belongs to
    scales: pd.Series  # the factor that takes each column to scaled units
    segments: np.ndarray | None = None  # (k, n) lengths
    pick_distances: np.ndarray | None = None  # (k,) the largest distance left after each pick
    seconds: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _layout: Layout
    _group_sets: np.ndarray  # the set that serves each group
    _curve: pd.DataFrame | None = None
    _labels: np.ndarray | None = None  # (D,) the k-means cluster of each period, or -1
    _forced: np.ndarray | None = None  # (k,) whether each representative was forced
    _keep_means: bool | list[str] = False

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __repr__(self) -> str:
        return (
            f"<Reduction of {len(self.weights)} periods of {self.period} steps to {self.k}: "
            f"{self.method}, {self.kind} weights, scaled RMSE {self.rmse:.4g}>"
        )

    @property
    def k(self) -> int:
        """The number of representatives, over all sets."""
        return self.weights.shape[1]

    @property
    def period(self) -> int:
        """The steps in a period."""
        return self._layout.period

    @property
    def steps(self) -> int:
        """The steps in the whole horizon."""
        return len(self.original)

    @property
    def shares(self) -> np.ndarray:
        """The share of each period that exists: 1, except in a short first or last one."""
        return self._layout.shares

    @property
    def totals(self) -> np.ndarray:
        """How many periods each representative stands for."""
        return self.shares @ self.weights

    @property
    def mean_squared_distance(self) -> float:
        return float(np.square(self.distances).sum() / self.shares.sum())

    @property
    def rmse(self) -> float:
        """The root mean squared error over all scaled values of the columns that steer."""
        features = self.period * np.count_nonzero(self.scales)
        return float(np.sqrt(self.mean_squared_distance / features))

    @property
    def curve(self) -> pd.DataFrame:
        """`rmse` and `max_distance` at each k (of one set) that was fitted."""
        if self._curve is not None:
            return self._curve
        index = pd.Index([np.count_nonzero(self.sets == 0)], name="k")
        return pd.DataFrame({"rmse": self.rmse, "max_distance": self.distances.max()}, index)

    @property
    def time(self) -> pd.Index:
        """The time stamp or step number of each row of `original`."""
        return time_of(self.original.index)

    @property
    def periods(self) -> pd.DataFrame:
        """For each period its `start`, first `row`, `steps`, `offset`, `group` and `set`."""
        layout = self._layout
        columns = {
            "start": self.time[layout.rows],
            "row": layout.rows,
            "steps": layout.lengths,
            "offset": layout.offsets,
            "group": layout.groups,
            "set": self._group_sets[layout.groups],
        }
        return pd.DataFrame(columns).rename_axis("period")

    @property
    def dates(self) -> pd.Index | None:
        """When each representative starts, if they are periods of the input."""
        return None if self.indices is None else self.time[self._layout.rows[self.indices]]

    @property
    def verbatim(self) -> bool:
        """Whether the representatives are whole, unchanged periods of the input."""
        if self.indices is None or not self._layout.whole[self.indices].all():
            return False
        return np.array_equal(self._layout.take(self.original.to_numpy(), self.indices), self._cube)

    @property
    def _cube(self) -> np.ndarray:
        return self.representatives.to_numpy().reshape(self.k, self.period, -1)

    def to_periods(self, frame: Any = None) -> np.ndarray:
        """The input, or other series on its time axis, as (periods, steps, columns)."""
        series = self.original if frame is None else self._aligned(frame)
        return self._layout.take(series.to_numpy(), np.arange(len(self.weights)))

    def reconstruct(self) -> pd.DataFrame:
        """The input as the representatives and weights give it back."""
        return self.expand(self.representatives)

    def errors(self) -> pd.DataFrame:
        """For each column, in its own unit: RMSE, MAE, mean and peak bias, and two duration RMSEs.

        `duration_rmse` is of the reconstruction; `weighted_duration_rmse` is of the representatives
        counted by their totals, which is what a model without blends sees.
        """
        return metrics.column_errors(self.original, self._layout, self.weights, self._cube)

    def expand(self, result: Any) -> Any:
        """Spread a result of the reduced model, such as a dispatch or a price, over the calendar.

        `result` has a row for each step of each representative, for each segment, or for each
        representative. A Series or 1-D array gives a Series, anything else a DataFrame.
        """
        values = given.result_by_step(result, self.k, self.period, self.segments)
        spread = metrics.blend(self._layout, self.weights, values)
        if np.ndim(result) == 1:
            return pd.Series(spread[:, 0], self.original.index, name=getattr(result, "name", None))
        return pd.DataFrame(spread, self.original.index, getattr(result, "columns", None))

    def apply(self, frame: Any) -> Reduction:
        """The same periods, weights and segments for other columns on the same time axis.

        A column whose values equal those of a column of `original` gets the representatives held
        for that one, whatever its name: custom ones cannot be derived from the periods again.
        """
        series = self._aligned(frame)
        points = _scaled_points(series, self._layout, self.kind)
        held, notes = matching_columns(series, self.original, self._cube)
        if self.indices is not None:
            values = points.unscaled(self.indices)
        elif self._labels is not None:
            values = shaping.cluster_means(points, self._labels, self.k)
        else:
            values = shaping.weighted_means(points, self.weights)
        if self.segments is not None:
            values = shaping.flatten_segments(values, self.segments)
        named = self._keep_means
        wanted = series.columns.isin(named) if isinstance(named, list) else named
        if len(kept := np.flatnonzero(wanted & (held < 0))) and self._forced is not None:
            period_sets = self._group_sets[self._layout.groups]
            values, missed = shaping.restore_means_by_set(
                points, values, self.weights, kept, self._forced, self.sets, period_sets
            )
            notes += shaping.missed_means(series.columns[missed])
        values = np.where(held >= 0, self._cube[..., held], values)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return replace(
            self,
            original=series,
            representatives=representatives_frame(values, series.columns),
            distances=points.distances(self.weights, values),
            scales=pd.Series(points.scaling.factors, series.columns),
            pick_distances=None,
            seconds={},
            notes=tuple(notes),
            _curve=None,
        )

    def _aligned(self, frame: Any) -> pd.DataFrame:
        series = as_series(frame)
        given.check_same_axis(series.index, self.original.index)
        return series.set_axis(self.original.index)

    def save(self, folder: PathLike) -> None:
        """Write the reduction, with CSV tables of it, to a folder: whole or not at all."""
        storage.check_target(folder)
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        with staged_folder(folder) as staged:
            storage.write(staged, state)
            storage.write_tables(staged, state, self.periods, self.totals, self.errors)
        storage.remove_stale_tables(folder, self.original)

    @classmethod
    def from_weights(
        cls,
        frame: Any,
        weights: Any,
        *,
        indices: Any = None,
        representatives: Any = None,
        period: int | Duration = 24,
        start: Any = None,
        step: Duration | None = None,
        method: str = "custom",
        kind: str | None = None,
    ) -> Reduction:
        """The reduction that another method found.

        `weights` is (D, k), or for each period the number of its representative. Give `indices`
        where the representatives are periods of `frame`, `representatives` where their values are
        others, or both. `kind` is by default the narrowest that describes the weights.
        """
        series = as_series(frame)
        duration = step_length(series, step)
        edges, groups = group_edges(series.index)
        layout = cut(series.index, edges, period_steps(period, duration), start)
        matrix, kind = given.checked_weights(weights, len(layout), kind)
        k = matrix.shape[1]
        points = _scaled_points(series, layout, kind)
        if indices is not None:
            indices = given.checked_indices(indices, k, len(layout))
        if representatives is not None:
            values = given.checked_representatives(
                representatives, k, layout.period, series.columns
            )
        elif indices is not None:
            values = points.unscaled(indices)
        else:
            raise ValueError("give the representatives, or their period numbers as indices")
        return cls(
            original=series,
            representatives=representatives_frame(values, series.columns),
            weights=matrix,
            indices=indices,
            distances=points.distances(matrix, values),
            method=method,
            kind=kind,
            step_hours=None if duration is None else duration / pd.Timedelta(hours=1),
            groups=groups,
            sets=np.zeros(k, dtype=np.int64),
            scales=pd.Series(points.scaling.factors, series.columns),
            _layout=layout,
            _group_sets=np.zeros(len(groups), dtype=np.int64),
        )


def load_reduction(folder: PathLike) -> Reduction:
    """Read what `Reduction.save` or `blendjax reduce --out` wrote."""
    stored = storage.read(folder)
    values = stored.pop("representatives")
    table = representatives_frame(values, stored["original"].columns)
    return Reduction(representatives=table, **stored)


def representatives_frame(values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
    k, period, _ = values.shape
    index = pd.MultiIndex.from_product([range(k), range(period)], names=["representative", "step"])
    return pd.DataFrame(values.reshape(k * period, -1), index, columns, copy=True)


def _scaled_points(series: pd.DataFrame, layout: Layout, kind: str) -> Points:
    values = series.to_numpy()
    ranges = column_ranges(values, series.columns)
    scaling = choose_scaling(series.columns, ranges, may_shift=kind in ("dirac", "convex"))
    return Points(values, layout, scaling, np.arange(len(layout)), np.dtype(np.float64))
