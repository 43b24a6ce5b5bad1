"""`Reduction`, the result of `reduce`, and its methods. Its fields are in `state.py`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction import datasets, metrics, storage, validation
from blendjax._reduction.other_columns import representatives_for
from blendjax._reduction.periods import Layout, cut, group_edges, step_length
from blendjax._reduction.scaling import Points, scaled_points
from blendjax._reduction.series import as_series
from blendjax._reduction.state import ReductionState, representatives_frame
from blendjax._support.durations import Duration, period_steps
from blendjax._support.output import PathLike, staged_folder

_OF_AXIS = ("in_row_order", "weightings")  # the `attrs` that describe the steps, not the values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reduction(ReductionState):
    """k representative periods, and each of the D periods of a series as a blend of them.

    Made by `reduce`, `load_reduction` or `Reduction.from_weights`. It is frozen and can be pickled.
    Numbering starts at 0.

    Attributes:
        original: The input as it was read.
        representatives: Their values in the input's units, indexed by (representative, step).
        weights: (D, k) the weight of each representative in each period.
        totals: (k,) how many periods each representative stands for: `shares @ weights`, with a
            network's periods counted by their snapshot weightings.
        indices: (k,) the period that each representative is; None if they are not periods.
        dates: (k,) when each representative starts; None likewise.
        verbatim: Whether the representatives are whole, unchanged periods of the input.
        k, period, steps: The number of representatives, of steps in a period, and of steps in all.
        time: The timestamp or step number of each row of `original`.
        periods: Each period's `start`, first `row`, `steps`, `group`, `set`, and with `per` its
            `season` or `month`. The `offset` of its first step is 0, except in a short first one.
        shares: (D,) the share of each period that exists; below 1 in a short one.
        distances: (D,) the distance from each period to its blend, in scaled units.
        mean_squared_distance: The sum of their squares, over the sum of `shares`.
        rmse: The root mean squared error over all scaled values; 0.05 is about 5 % of a range.
        curve: `rmse` and `max_distance` at each k that was fitted.
        method: The name of the selection method.
        kind: The kind of weights: "dirac", "convex", "subunit" or "conic".
        step_hours: The hours in a time step, or None if that is unknown.
        groups: A row for each year or scenario.
        sets: (k,) the set that each representative belongs to; all 0 without `per`.
        scales: The factor that takes each column to scaled units, with its column weight.
        segments: (k, n) the steps in each segment, or None without segments.
        pick_distances: (k,) for the hull method, the largest distance left after each pick.
        seconds: The time that each stage took.
        notes: What was assumed or warned of.
    """

    def __repr__(self) -> str:
        return (
            f"<Reduction of {len(self.weights)} periods of {self.period} steps to {self.k}: "
            f"{self.method}, {self.kind} weights, scaled RMSE {self.rmse:.4g}>"
        )

    def to_periods(self, frame: Any = None) -> np.ndarray:
        """Cut a table into this reduction's periods.

        Args:
            frame: Series on the same time axis; by default the input.

        Returns:
            An array of (periods, steps, columns). A short period is padded from its neighbour.
        """
        series = self.original if frame is None else self._aligned(frame)
        return self._layout.take(series.to_numpy(), np.arange(len(self.weights)))

    def reconstruct(self) -> pd.DataFrame:
        """Return the input with each period replaced by its blend of representatives."""
        return self.expand(self.representatives)

    def errors(self) -> pd.DataFrame:
        """Compare the reconstruction with the original: a row for each column, in its own unit.

        - `rmse`, `mae`: the root mean squared and the mean absolute difference, step by step.
        - `duration_rmse`: the RMSE after sorting both.
        - `mean_bias`, `peak_bias`: how much too high the mean and the maximum are.
        - `weighted_duration_rmse`: as `duration_rmse`, for the representatives counted by their
          totals. A reduced model runs on that curve. With Dirac weights the two are equal.
        """
        return metrics.column_errors(self)

    def expand(self, result: Any) -> Any:
        """Spread a result of the reduced model, such as a dispatch or a price, over the calendar.

        Conic and sub-unit weights need not sum to 1, so they scale a price along with quantities.

        Args:
            result: A row for each step of each representative, for each segment, or for each
                representative. Or an xarray object with dimensions like those of `to_xarray`;
                it may have `segment` in place of `step`, or neither, or one dimension `snapshot`.
                Rows with negative numbers, as `to_pypsa` may add, are the first real steps.

        Returns:
            The blends on the input's time axis: a Series for 1-D input, otherwise a DataFrame.
            An xarray object stays one, with its other dimensions and coordinates.

        Raises:
            ValueError: If `result` has another number of rows, or holds NaN or infinity.
        """
        if datasets.expands_as_xarray(self, result):
            return datasets.expand_xarray(self, result)
        labels = getattr(result, "indexes", {}).get("snapshot", getattr(result, "index", None))
        spread = metrics.expanded(self, result, labels)
        if np.ndim(result) == 1:
            return pd.Series(spread[:, 0], self.original.index, name=getattr(result, "name", None))
        return pd.DataFrame(spread, self.original.index, getattr(result, "columns", None))

    def to_xarray(self) -> Any:
        """The representatives over the dimensions `representative` and `step`.

        The input's own `step`, `representative` or `total` gets an underscore until it is expanded.

        `--export netcdf` writes this as `representatives.nc` and its blends as `reconstruction.nc`,
        with zoned times in UTC. If netCDF does not allow a column's name, the columns become one
        variable over `series`.

        Returns:
            For xarray input, the same kind of object, with its other dimensions, coordinates,
            attributes and static variables. Otherwise a Dataset with a variable for each column.
            The coordinate `total` holds `totals`.
        """
        return datasets.representatives_as_xarray(self)

    def apply(self, frame: Any) -> Reduction:
        """The same periods, weights and segments for other columns on the same time axis.

        A column that equals one of `original` to 12 digits gets that one's representatives, since
        custom ones cannot be derived from the periods again. Among several equal columns the name
        decides, with or without a `prefix:`; else the first is taken, with a warning if it matters.

        Any other column is reduced from its own values: the periods in `indices`, or without those
        their weighted means. `keep_duration_curves` and `keep_means` are applied again.

        Args:
            frame: The other series, in any form that `reduce` takes. Without dates, row by row.

        Returns:
            The reduction of `frame`.

        Raises:
            ValueError: If the time axes differ.
        """
        series = self._aligned(frame)
        points = _default_points(series, self._layout, self.kind)
        values, notes = representatives_for(self, series, points)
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
        original = self.original
        of_axis = {name: original.attrs[name] for name in _OF_AXIS if name in original.attrs}
        if of_axis and isinstance(frame, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(frame)
            frame.attrs = frame.attrs | of_axis
        series = as_series(frame)
        validation.check_same_axis(series.index, original.index)
        series = series.set_axis(original.index)
        series.attrs |= of_axis
        return series

    def save(self, folder: PathLike) -> None:
        """Write the reduction, with CSV tables of it, to a folder: whole or not at all.

        - `representatives.csv` has `representative`, `step` and the columns. With segments it has a
          row for each, and its length in `steps`.
        - `totals.csv` has each `representative`, its `period`, group, `start` and `total` weight,
          and with `per` its `set` and `season` or `month`.
        - `weights.csv` has each `period`, its group and `start`, and a column per representative.
        - `errors.csv` is `errors()`. It and `weights.csv` are left out above 20 million values.
        - `reduction.json`, `reduction.npz` and `original.npy` are the reduction itself, with a copy
          of the input. [`load_reduction`][blendjax.load_reduction] describes them.

        The CSV files are not read back. They are UTF-8 with commas and decimal points, and text
        that a spreadsheet would run as a formula gets an apostrophe in front. A group that is named
        like another column gets `group_` in front: investment periods are in `group_period`.

        Args:
            folder: Where to write. An earlier reduction in it is replaced, and the exports and
                plots that the command wrote with it are removed. Other files stay.

        Raises:
            ValueError: If the folder cannot be written, or a file would be replaced that we did
                not write, or that was changed since.
        """
        with staged_folder(folder) as staged:
            storage.write(staged, self)
            storage.write_tables(staged, self)

    @classmethod
    def from_weights(
        cls,
        frame: Any,
        weights: Any,
        *,
        indices: Any = None,
        representatives: Any = None,
        period: int | Duration | None = None,
        start: Any = None,
        step: Duration | None = None,
        method: str = "custom",
        kind: str | None = None,
    ) -> Reduction:
        """Wrap the representatives and weights that another method found.

        Args:
            frame: The series, in any form that `reduce` takes.
            weights: A (D, k) matrix, or for each period the number of its representative.
            indices: The period that each representative is.
            representatives: Their values, if they are not just the periods in `indices`.
            period, start, step: How the series is cut into periods, as for `reduce`.
            method: A name for the method.
            kind: The kind of weights; by default the narrowest that describes them.

        Returns:
            A reduction that errors, plots, exports and regret work on.

        Raises:
            ValueError: If a shape or value is wrong, or no representatives are given.

        Example:
            >>> import blendjax
            >>> import numpy as np
            >>> load, weights = np.array([0.0, 8.0, 3.0]), [[1, 0], [0, 1], [0.5, 0.5]]
            >>> made = blendjax.Reduction.from_weights(load, weights, indices=[0, 1], period=1)
            >>> made.reconstruct()["0"].tolist()
            [0.0, 8.0, 4.0]
        """
        series = as_series(frame)
        duration = step_length(series, step)
        edges, groups = group_edges(series.index)
        layout = cut(series.index, edges, period_steps(period, duration), start)
        matrix, kind = validation.checked_weights(weights, len(layout), kind)
        k = matrix.shape[1]
        points = _default_points(series, layout, kind)
        if indices is not None:
            indices = validation.checked_indices(indices, k, len(layout))
        if representatives is not None:
            values = validation.checked_values(representatives, k, layout.period, series.columns)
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
            _period_sets=np.zeros(len(layout), dtype=np.int64),
        )


def _default_points(series: pd.DataFrame, layout: Layout, kind: str) -> Points:
    """The periods as `reduce` scales them by default for this kind of weights."""
    return scaled_points(series, layout, may_shift=kind in ("dirac", "convex"))
