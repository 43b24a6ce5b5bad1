"""The weight matrix as a heat map."""

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from blendjax._plots import labels
from blendjax._reduction.reduction import Reduction

_MOST_NAMES = 50
_MOST_COLUMNS = 550


def draw_weights(figure: Figure, reduction: Reduction) -> None:
    k, periods = reduction.k, len(reduction.weights)
    # In calendar order, seasons show as a band along the diagonal.
    centres = np.arange(periods) @ reduction.weights / np.maximum(reduction.weights.sum(0), 1e-12)
    order = np.argsort(centres if reduction.indices is None else reduction.indices, kind="stable")
    figure.set_size_inches(10, 1.5 + np.clip(0.25 * k, 1.5, 8.5))
    heat, bars = figure.subplots(1, 2, sharey=True, width_ratios=[6, 1])

    # A period narrower than a pixel would be dropped or blurred, so several share a column.
    block = -(-periods // _MOST_COLUMNS)
    starts = np.arange(0, periods, block)
    shown = np.add.reduceat(reduction.weights, starts) / np.diff(starts, append=periods)[:, None]
    image = heat.imshow(
        shown[:, order].T,
        cmap="Blues",
        norm=PowerNorm(0.6, 0, max(1.0, shown.max())),  # small weights stay visible
        aspect="auto",
        interpolation="nearest",
        extent=(0, len(starts) * block, k - 0.5, -0.5),
    )
    heat.set_ylabel("representative")
    labels.mark_time(heat, reduction, "period", most=12)
    every = -(-k // _MOST_NAMES)
    heat.set_yticks(range(0, k, every), _names(reduction)[order][::every])
    scale = "weight" if block == 1 else f"mean weight over {block} {labels.noun(reduction)}s"
    figure.colorbar(image, ax=bars, label=scale, fraction=0.2, aspect=25)

    totals = bars.barh(range(k), reduction.totals[order], color=labels.PICKED)
    if k <= _MOST_NAMES:
        bars.bar_label(totals, fmt="%.1f", padding=2, size=8)
        bars.margins(x=0.5)
    bars.set_xlabel(f"total, in {labels.noun(reduction)}s")
    bars.tick_params(axis="y", length=0)
    figure.suptitle(f"Weights: {labels.summary(reduction)}")


def _names(reduction: Reduction) -> np.ndarray:
    if reduction.indices is None:
        return np.arange(reduction.k).astype(str)
    dates = reduction.dates
    if isinstance(dates, pd.DatetimeIndex):
        daily = reduction.period * (reduction.step_hours or 1) >= 24
        places = list(dates.strftime("%Y-%m-%d" if daily else "%Y-%m-%d %H:%M"))
    else:
        places = [f"period {index}" for index in reduction.indices]
    groups = np.array(labels.group_names(reduction))[reduction.periods["group"][reduction.indices]]
    pairs = zip(groups, places, strict=True)
    names = [place if group in place[:4] else f"{group}, {place}" for group, place in pairs]
    return np.array([f"{name}  #{number}" for number, name in enumerate(names)])
