"""Each run's results over the weather years."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from esom._studies.figures.style import KIND_MARKERS, KIND_NAMES, legend
from esom._years.plot import label_years, short_number

_PANELS = {
    "cost": "cost a year",
    "unserved_energy": "unserved energy (MWh)",
    "loss_of_load_hours": "loss of load (hours)",
}


def draw(figure: Figure, rows: pd.DataFrame, colours: Mapping[str, str]) -> None:
    """A line for each method and kind of weight."""
    years, k = list(rows["year"].unique()), rows["k"].max()
    figure.set_size_inches(min(max(6.5, 2 + 0.24 * len(years)), 14), 6.5)
    panels, entries = figure.subplots(len(_PANELS), sharex=True), []
    for (method, kind), own in rows[rows["k"] == k].groupby(["method", "weights"], sort=False):
        style: dict[str, Any] = {"color": colours[method], "marker": KIND_MARKERS[kind]}
        means = own.groupby("year")[list(_PANELS)].mean(skipna=False).reindex(years)
        for axes, column in zip(panels, _PANELS, strict=True):
            axes.plot(means[column].to_numpy(), linewidth=1, markersize=4, **style)
        entries.append((f"{method}, {KIND_NAMES[kind]}", style))
    for axes, label in zip(panels, _PANELS.values(), strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_major_formatter(short_number)
    panels[0].set_title(f"k = {k}")
    label_years(panels[-1], years)
    legend(figure, entries)
