"""The public `reduce`: it checks its arguments and runs `algorithm.py` on the chosen device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Literal

import numpy as np

from blendjax._reduction.options import Options, SizeRequest
from blendjax._reduction.reduction import Reduction
from blendjax._support.durations import Duration
from blendjax._support.progress import Progress


def reduce(
    frame: Any,
    k: int | Literal["knee"] | None = None,
    period: int | Duration = 24,
    method: str = "hull",
    weights: str = "convex",
    *,
    start: Any = None,
    step: Duration | None = None,
    per: str | Iterable[str] | None = None,
    scale: str = "auto",
    column_weights: Mapping[Any, float] | None = None,
    force: Any = None,
    demand: str | Iterable[str] | None = None,
    supply: str | Iterable[str] | None = None,
    hull: str | None = None,
    cache: str = "exact",
    distance: str = "euclidean",
    seed: int = 0,
    segments: int | None = None,
    block: int | Duration | None = None,
    keep_duration_curves: bool = False,
    keep_means: bool | Iterable[str] = False,
    min_weight: float = 0.0,
    max_error: float | None = None,
    max_k: int | None = None,
    curve: bool = False,
    dtype: Any = "float64",
    device: Any = None,
    device_bytes: int | None = None,
    progress: bool = False,
) -> Reduction:
    """Shrink time series to k representative periods, and weights that blend them.

    Args:
        frame: A DataFrame with a row for each step and a column for each series; or a Series, an
            array, an xarray Dataset or DataArray with a time dimension, or the path of a file.
        k: How many representatives, or "knee" for the knee of the error curve.
        period: The length of a period, in steps or as a duration such as "1D" or "168h".
        method: "hull", "netload" (for capacity expansion and other models with demand and
            variable supply), "kmeans", "kmedoids" or "hierarchical" (Ward).
        weights: "convex", "dirac", "subunit" or "conic".
        start: Where a period begins: after so many steps, at "06:00", on "monday", or at a date.
        step: The length of a step, such as "15min", for series without dates.
        per: The index levels, or "year", "season" or "month", of which each value gets its own
            k representatives.
        scale: Which columns are scaled: "auto" (those not within [0, 1]), "all" or "none".
        column_weights: A factor on each named column once scaled; with 0 the column is
            reduced too, but affects neither the selection nor the weights.
        force: Periods to include within k: numbers, dates, or rules. "max:" and "min:" go by
            step, "max-mean:" and "min-mean:" (or "-sum:") by period. A column or a sum of columns
            follows, as in "max:load-0.5*wind".
        demand: For "netload", the columns that are demand.
        supply: For "netload", the columns that are variable supply, such as wind and solar.
        hull: "convex", "convex_with_null" or "conic"; by default the one that fits `weights`.
        cache: "exact", or "paper" for the cache rule that the paper prints.
        distance: "euclidean", or "cosine" for the clustering methods.
        seed: For "netload", "kmeans" and "kmedoids".
        segments: Cut each representative into so many runs of constant value.
        block: Or into equal runs of this length, in steps or as a duration such as "3h".
        keep_duration_curves: Adjust the representatives so that, counted by their totals, they
            have the distribution of each column.
        keep_means: Adjust the representatives to keep the mean of all, or of the named, columns.
        min_weight: Drop smaller weights and fit the others again.
        max_error: In place of k, a bound on `Reduction.rmse`.
        max_k: The largest k that `max_error`, "knee" or `curve` tries.
        curve: Also fit smaller k, and keep their errors in `Reduction.curve`.
        dtype: "float64" or "float32", for selection and fitting.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default JAX's own choice.
        device_bytes: Stream the periods through the device in blocks if they take more than this.
        progress: Report on standard error once the work takes more than two seconds.

    Returns:
        The representatives, each period's weights on them, and the errors.

    Raises:
        ValueError: If an argument or the data is unusable, or the work cannot fit in memory.

    Example:
        >>> import blendjax
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"load": [0.0, 0.0, 8.0, 8.0, 2.0, 2.0]})
        >>> reduction = blendjax.reduce(frame, 2, period=2)
        >>> reduction.indices.tolist()
        [1, 0]
        >>> reduction.weights[2].round(3).tolist()
        [0.25, 0.75]
    """
    size = SizeRequest(k, max_error, max_k, curve)
    dtype = dtype if isinstance(dtype, str) else np.dtype(dtype).name
    given: dict[str, Any] = locals() | {"kind": weights}
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    # JAX loads here, so that importing `reduce` does not wait for it.
    from blendjax._reduction.algorithm import blended_representative_periods
    from blendjax._reduction.devices import find_device, running_on

    with running_on(find_device(device), options.dtype), Progress(progress) as clock:
        return blended_representative_periods(frame, size, options, clock)
