"""The plots with a panel for each column: duration curves, and the series in time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blendjax._plots import labels
from blendjax._reduction.metrics import _sorted, step_counts
from blendjax._reduction.reduction import Reduction

_CURVE_POINTS = 1500
_OVERVIEW_POINTS = 400
_ZOOM_STEPS = 168


def draw_duration(figure: Figure, reduction: Reduction, columns: list[str] | None) -> None:
    errors = reduction.errors()
    names, which = _shown(reduction, columns, errors["duration_rmse"], most=12)
    across = min(len(names), 2 if len(names) == 4 else 3 if len(names) <= 12 else 6)
    down = -(-len(names) // across)
    figure.set_size_inches(max(3.3 * across, 7.5), 1.2 + max(2.1 * down, 2.8))
    panels = figure.subplots(down, across, squeeze=False).ravel()
    for spare in panels[len(names) :]:
        spare.remove()

    ranks = np.unique(np.linspace(0, reduction.steps - 1, _CURVE_POINTS).round().astype(int))
    share = 100 * (ranks + 0.5) / reduction.steps
    counts = step_counts(reduction)
    by_step = np.repeat(reduction._weightings, reduction._layout.lengths)
    for axes, name in zip(panels, names, strict=False):
        original, rebuilt = _sorted(np.array(_pair(reduction, name)), by_step)[:, ::-1][:, ranks]
        _lines(axes, share, original, rebuilt)
        rmse = labels.number(errors["duration_rmse"][name])
        if reduction.kind != "dirac":
            rmse += f"; by total weight {labels.number(errors['weighted_duration_rmse'][name])}"
            # The curve that a model sees if it uses only the total weights.
            values = reduction.representatives[name].to_numpy()
            order = np.argsort(-values)
            edges = 100 * np.r_[0, counts[order].cumsum()] / reduction.steps
            label = "representatives, by total weight"
            axes.stairs(values[order], edges, baseline=None, color=labels.PICKED, label=label)
        axes.set_title(f"{labels.shortened(name, 34)}\nRMSE {rmse}", loc="left")
    figure.supxlabel("% of the time at or above the value", size=9)
    _finish(figure, panels[0], f"Duration curves{which}")


def draw_series(figure: Figure, reduction: Reduction, columns: list[str] | None) -> None:
    errors = reduction.errors()["rmse"]
    names, which = _shown(reduction, columns, errors, most=6)
    figure.set_size_inches(11, 1.2 + 1.6 * max(len(names), 1.5))
    panels = figure.subplots(len(names), 2, squeeze=False, sharey="row", width_ratios=[3, 2])

    # Thousands of steps would blur into a band, so the overview shows means.
    block = reduction.period * -(-len(reduction.weights) // _OVERVIEW_POINTS)
    block = 1 if reduction.steps <= 2 * _OVERVIEW_POINTS else block
    starts = np.arange(0, reduction.steps, block)
    sizes = np.diff(starts, append=reduction.steps)
    hours = block * (reduction.step_hours or 0)
    span = f"{hours:g} h" if hours else f"{block} steps"
    means = "" if block == 1 else f", drawn as means of {span}"

    for (overview, zoom), name in zip(panels, names, strict=True):
        original, rebuilt = _pair(reduction, name)
        before, after = (np.add.reduceat(values, starts) / sizes for values in (original, rebuilt))
        _lines(overview, starts + (sizes - 1) / 2, before, after, width=1)
        labels.mark_time(overview, reduction, "step", most=12)
        title = f"{labels.shortened(name)}: RMSE {labels.number(errors[name])}{means}"
        overview.set_title(title, loc="left")
        _draw_worst(zoom, overview, reduction, original, rebuilt)
    for axes in panels[:-1].ravel():
        axes.set_xlabel("")
    _finish(figure, panels[0, 0], f"Original and reconstruction{which}")


def _draw_worst(
    zoom: Axes, overview: Axes, reduction: Reduction, original: np.ndarray, rebuilt: np.ndarray
) -> None:
    """Every step around the period that is reproduced worst."""
    periods = reduction.periods
    rows = periods["row"].to_numpy()
    worst = np.add.reduceat((original - rebuilt) ** 2, rows).argmax()
    own = periods[periods["group"] == periods["group"][worst]]
    count = max(_ZOOM_STEPS // reduction.period, 1)
    first = np.clip(worst - own.index[0] - count // 2, 0, max(len(own) - count, 0))
    near = own.iloc[first : first + count]
    start, stop = near["row"].iloc[0], near["row"].iloc[0] + near["steps"].sum()

    time = reduction.time[start:stop]
    if isinstance(time, pd.DatetimeIndex):
        _lines(zoom, np.arange(stop - start), original[start:stop], rebuilt[start:stop])
        zoom.set_xticks(*labels.date_ticks(time, most=7))
    else:
        _lines(zoom, np.arange(start, stop), original[start:stop], rebuilt[start:stop])
        zoom.set_xlabel("step")
    zoom.set_title(f"the shaded part, with its worst {labels.noun(reduction)}", loc="left")
    overview.axvspan(start, stop - 1, color=labels.PICKED, alpha=0.2, lw=1.5)


def _shown(
    reduction: Reduction, columns: list[str] | None, errors: pd.Series, most: int
) -> tuple[list[str], str]:
    """The columns to draw, and an addition to the title if some are left out."""
    if columns is not None or len(errors) <= most:
        return list(errors.index) if columns is None else columns, ""
    ranges = reduction.original.max() - reduction.original.min()
    relative = (errors / ranges.where(ranges > 0)).fillna(0)
    worst = relative.sort_values(ascending=False, kind="stable").index[:most]
    return list(worst), f": the {most} of {len(errors)} columns with the most error for their range"


def _pair(reduction: Reduction, name: str) -> tuple[np.ndarray, np.ndarray]:
    rebuilt = reduction.expand(reduction.representatives[name])
    return reduction.original[name].to_numpy(dtype=float), rebuilt.to_numpy()


def _lines(
    axes: Axes, x: np.ndarray, original: np.ndarray, rebuilt: np.ndarray, width: float = 1.3
) -> None:
    axes.plot(x, original, color=labels.ORIGINAL, lw=width + 0.4, label="original")
    axes.plot(x, rebuilt, color=labels.REDUCED, lw=width, label="reconstruction")
    axes.margins(x=0.01)
    axes.grid(axis="y", alpha=0.25)


def _finish(figure: Figure, sample: Axes, title: str) -> None:
    entries = sample.get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=3, title=title, title_fontsize=12)
