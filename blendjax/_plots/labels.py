"""Colours, names and time axes that the plots share."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from blendjax._reduction.reduction import Reduction
from blendjax._support.plot_style import shortened

ORIGINAL, REDUCED, PICKED = "#4d4d4d", "#d55e00", "#0060a8"
ERROR_COLOURS, ERROR_LABEL = "YlOrRd", "RMSE of the period (scaled)"


def group_names(reduction: Reduction) -> list[str]:
    return [shortened(", ".join(map(str, row)), 24) for row in reduction.groups.to_numpy(object)]


def noun(reduction: Reduction) -> str:
    hours = reduction.period * (reduction.step_hours or 0)
    return {24.0: "day", 168.0: "week"}.get(round(hours, 6), "period")


def summary(reduction: Reduction) -> str:
    return (
        f"{reduction.k} of {len(reduction.weights)} {noun(reduction)}s "
        f"({reduction.method}, {reduction.kind} weights)"
    )


def period_errors(reduction: Reduction) -> np.ndarray:
    values = reduction.periods["steps"].to_numpy() * max(np.count_nonzero(reduction.scales), 1)
    return reduction.distances / np.sqrt(values)


def error_range(errors: np.ndarray) -> tuple[float, float]:
    """The limits of the colour scale, ignoring periods whose error is about zero."""
    inexact = errors[errors > 1e-4]
    if len(inexact) < 10:
        return 0.0, max(float(errors.max()), 1e-4)
    return 0.9 * float(inexact.min()), float(inexact.max())


def number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def mark_time(axes: Axes, reduction: Reduction, unit: Literal["step", "period"], most: int) -> None:
    """Label an x axis that counts the steps or the periods of the input, with `most` ticks."""
    time, periods = reduction.time, reduction.periods
    style: dict[str, Any] = {}
    if len(reduction.groups) > 1:
        every = -(-len(reduction.groups) // most)
        rows = periods.groupby("group")["row"].first().to_numpy()[::every]
        names = group_names(reduction)[::every]
        style = {"ha": "left"}
        if len(names) * max(map(len, names)) > 6 * most:
            style |= {"rotation": -25, "rotation_mode": "anchor"}
    elif isinstance(time, pd.DatetimeIndex):
        rows, names = date_ticks(time, most)
    else:
        axes.set_xlabel(unit)
        return
    if unit == "period":
        rows = np.interp(rows, [*periods["row"], reduction.steps], range(len(periods) + 1))
    axes.set_xticks(rows, names, **style)


def date_ticks(time: pd.DatetimeIndex, most: int) -> tuple[np.ndarray, list[str]]:
    """The first row of each year, month, day or hour: the coarsest that gives three ticks."""
    local = time.tz_localize(None).to_numpy()
    months = "%b\n%Y" if time[0].year != time[-1].year else "%b"
    for unit, date_format in (("Y", "%Y"), ("M", months), ("D", "%d %b"), ("h", "%H:%M")):
        floor = local.astype(f"datetime64[{unit}]")
        rows = np.flatnonzero(np.r_[floor[0] == local[0], floor[1:] != floor[:-1]])
        if len(rows) >= 3 or unit == "h":
            rows = rows[:: max(-(-len(rows) // most), 1)]
            names = list(time[rows].strftime(date_format))
            break
    return rows, names
