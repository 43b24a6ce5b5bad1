"""Other tools as methods of a study, written as any user's method is."""

from typing import Any

import numpy as np
import pandas as pd

from blendjax import Reduction
from blendjax._support.output import require


def tsam(
    series: pd.DataFrame, k: int, *, period: int, preserve_column_means: bool = True
) -> Reduction:
    """tsam's default: medoids of Ward's clusters, rescaled to keep each column's mean."""
    return from_tsam(series, k, period, preserve_column_means=preserve_column_means)


def from_tsam(
    series: pd.DataFrame, k: int, period: int, seen: pd.DataFrame | None = None, **options: Any
) -> Reduction:
    """`tsam.aggregate` with these options. `seen` is the series with further columns for it."""
    seen = series if seen is None else seen
    # tsam wants dates. Only the number of steps in a period matters, so each is called an hour.
    dated = seen.set_axis(pd.date_range("2030-01-01", periods=len(series), freq="h"))
    found = require("tsam", "tsam").aggregate(dated, k, period_duration=period, **options)
    values = found.cluster_representatives[series.columns]
    clusters = values.index.get_level_values(0).unique().to_numpy()
    return Reduction.from_weights(
        series,
        np.asarray(found.cluster_assignments)[:, None] == clusters,
        representatives=values.to_numpy().reshape(len(clusters), period, -1),
        period=period,
        method="tsam",
    )
