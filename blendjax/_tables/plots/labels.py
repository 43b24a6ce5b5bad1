"""Colours, names and time axes that the plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..reduction import Reduction

ORIGINAL, REDUCED, PICKED = "#4d4d4d", "#d55e00", "#0060a8"
ERROR_COLOURS, ERROR_LABEL = "YlOrRd", "RMSE of the period (scaled)"


def shortened(name: object, most: int = 40) -> str:
    """One line, cut in the middle: names tend to differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def group_names(reduction: Reduction) -> list[str]:
    return [shortened(", ".join(map(str, row)), 24) for row in reduction.groups.to_numpy(object)]


def noun(reduction: Reduction) -> str:
    hours = reduction.period * (reduction.step_hours or 0)
    return {24: "day", 168: "week"}.get(round(hours, 6), "period")  # type: ignore[arg-type]


def summary(reduction: Reduction) -> str:
    return (
        f"{reduction.k} of {len(reduction.weights)} {noun(reduction)}s "
        f"({reduction.method}, {reduction.kind} weights)"
    )


def period_errors(reduction: Reduction) -> np.ndarray:
    values = reduction.periods["steps"].to_numpy() * max(np.count_nonzero(reduction.scales), 1)
    return reduction.distances / np.sqrt(values)


def error_range(errors: np.ndarray) -> tuple[float, float]:
    """The ends of the colour scale. Rounding noise in an exact fit must not look like error."""
    return 0.0, max(float(errors.max()), 1e-4)


def mark_time(axes: Axes, reduction: Reduction, steps_per_unit: float, most: int = 12) -> None:
    """Label an x axis that counts rows of the input, `steps_per_unit` at a time."""
    time = reduction.time
    if len(reduction.groups) > 1:
        rows = reduction.periods.groupby("group")["row"].first().to_numpy()
        every = -(-len(rows) // most)
        names = group_names(reduction)[::every]
        crowded = len(names) * max(map(len, names)) > 6 * most
        tilt: dict[str, Any] = {"rotation": -25, "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(rows[::every] / steps_per_unit, names, ha="left", **tilt)
    elif isinstance(time, pd.DatetimeIndex):
        mark_dates(axes, time, steps_per_unit, most)
    else:
        axes.set_xlabel("step" if steps_per_unit == 1 else "period")


def mark_dates(axes: Axes, time: pd.DatetimeIndex, steps_per_unit: float, most: int) -> None:
    """Tick the first row of each year, month, day or hour: the coarsest that gives three ticks."""
    local = time.tz_localize(None).to_numpy()
    years = "%b\n%Y" if time[0].year != time[-1].year else "%b"
    for unit, spelling in (("Y", "%Y"), ("M", years), ("D", "%d %b"), ("h", "%H:%M")):  # noqa: B007
        floor = local.astype(f"datetime64[{unit}]")
        rows = np.flatnonzero(np.r_[floor[0] == local[0], floor[1:] != floor[:-1]])
        if len(rows) >= 3:
            break
    rows = rows[:: max(-(-len(rows) // most), 1)]
    axes.set_xticks(rows / steps_per_unit, time[rows].strftime(spelling))
