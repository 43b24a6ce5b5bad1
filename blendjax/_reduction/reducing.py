"""`reduce`: from a table of series to representative periods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from blendjax._reduction import search
from blendjax._reduction.options import Options
from blendjax._reduction.reduction import Reduction
from blendjax._reduction.series import as_series
from blendjax._support.checks import check_whole
from blendjax._support.durations import Duration
from blendjax._support.progress import Progress

_KNEE_MAX_K = 40
_LIKELY_MAX_K = 64  # where a search for k is expected to end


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
    hull: str | None = None,
    cache: str = "exact",
    distance: str = "euclidean",
    seed: int = 0,
    segments: int | None = None,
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
            array, or the path of a file.
        k: How many representatives, or "knee" for the knee of the error curve.
        period: The length of a period, in steps or as a duration such as "1D" or "168h".
        method: "hull", "kmeans", "kmedoids" or "hierarchical" (Ward).
        weights: "convex", "dirac", "subunit" or "conic".
        start: Where a period begins: after so many steps, at "06:00", on "monday", or at a date.
        step: The length of a step, such as "15min", for series without dates.
        per: The index levels, or "year", of which each value gets its own k representatives.
        scale: Which columns are scaled: "auto" (those not within [0, 1]), "all" or "none".
        column_weights: A factor on each named column once scaled; 0 carries it along.
        force: Periods to include within k: numbers, dates, or the rules "max:COLUMN",
            "min:COLUMN", "max-sum:COLUMN" and "min-sum:COLUMN".
        hull: "convex", "convex_with_null" or "conic"; by default the one that fits `weights`.
        cache: "exact", or "paper" for the cache rule that the paper prints.
        distance: "euclidean", or "cosine" for the clustering methods.
        seed: For "kmeans" and "kmedoids".
        segments: Cut each representative into so many runs of constant value.
        keep_means: Adjust the representatives to keep the mean of all, or of the named, columns.
        min_weight: Drop smaller weights and fit the others again.
        max_error: In place of k, a bound on `Reduction.rmse`.
        max_k: The largest k that `max_error`, "knee" or `curve` tries.
        curve: Also fit smaller k, and keep their errors in `Reduction.curve`.
        dtype: "float64" or "float32", for selection and fitting.
        device: "cpu", "gpu", "gpu:1" or a JAX device; by default JAX's own choice.
        device_bytes: Stream the periods through the device in blocks if they take more than this.
        progress: Report on standard error once the work takes more than two seconds.

    Raises:
        ValueError: If an argument or the data is unusable, or the work cannot fit in memory.
    """
    _check_size(k, max_error, max_k)
    options = Options(
        method=method,
        kind=weights,
        hull=hull,
        cache=cache,
        seed=seed,
        distance=distance,
        scale=scale,
        segments=segments,
        min_weight=min_weight,
        dtype=dtype if isinstance(dtype, str) else np.dtype(dtype).name,
        device_bytes=device_bytes,
    )
    # JAX loads here, so that those who only load a reduction do not wait for it.
    from blendjax._reduction.devices import compiling_for, find_device, running_on
    from blendjax._reduction.job import Job

    with running_on(find_device(device), options.dtype), Progress(progress) as clock:
        with clock.stage("read"):
            job = Job(
                as_series(frame),
                options,
                clock,
                period=period,
                start=start,
                step=step,
                per=per,
                force=force,
                column_weights=column_weights,
                keep_means=keep_means,
            )
        default = max(_KNEE_MAX_K, 2 * job.least) if k == "knee" else job.most
        most = min(max_k or default, job.most)
        if most < job.least:
            job.check(most, "max_k")
        likely = k if isinstance(k, Integral) else max_k or _LIKELY_MAX_K
        with compiling_for(job.series.size, len(job.layout), int(likely)):
            if max_error is not None:
                chosen = search.within_bound(job.error_at, max_error, job.least, most)
            elif k == "knee" or k is None:
                chosen = search.knee(job.error_at, job.least, most)
            else:
                chosen = int(k)
            job.check(chosen)
            if curve:
                for other in reversed(search.ladder(job.least, most if max_k else chosen)):
                    job.error_at(other)
            return job.result(chosen)


def _check_size(k: Any, max_error: Any, max_k: Any) -> None:
    if (k is None) == (max_error is None):
        raise ValueError("give either k, the number of representatives, or max_error")
    if k is not None and not (isinstance(k, str) and k == "knee"):
        check_whole("k", k, 1)
    if max_error is not None and not (isinstance(max_error, Real) and float(max_error) > 0):
        raise ValueError(f"max_error must be a positive number, not {max_error!r}")
    if max_k is not None:
        check_whole("max_k", max_k, 1)
