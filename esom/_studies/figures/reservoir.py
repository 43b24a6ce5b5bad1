"""The largest reservoir over the horizon."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from blendjax._support.plot_style import shortened
from esom._studies.figures.style import KIND_NAMES, kinds_in, legend

_FULL: dict[str, Any] = {"color": "black", "linewidth": 2.2}
_UNITS = ((1e6, "TWh"), (1e3, "GWh"), (1.0, "MWh"))
_MOST_COLUMNS = 6


def draw(
    figure: Figure,
    rows: pd.DataFrame,
    colours: Mapping[str, str],
    case_row: pd.Series,
    levels: Mapping[Any, list[float]],
) -> None:
    """A panel for each kind of weight and k."""
    rows = rows[rows.index.isin(list(levels))].drop_duplicates(["method", "weights", "k"])
    kinds, ks = kinds_in(rows), sorted(rows["k"].unique())
    ks = [
        ks[place]
        for place in np.unique(np.linspace(0, len(ks) - 1, _MOST_COLUMNS).round()).astype(int)
    ]
    full = np.array(levels[case_row.name])
    factor, unit = next((one for one in _UNITS if full.max() >= 2 * one[0]), _UNITS[-1])
    days = np.arange(1, len(full) + 1) * case_row["period_hours"] / 24
    figure.set_size_inches(max(6.5, 1 + 2.2 * len(ks)), max(3.8, 1.2 + 1.7 * len(kinds)))
    panels = figure.subplots(len(kinds), len(ks), sharex=True, sharey=True, squeeze=False)
    for (line, column), axes in np.ndenumerate(panels):
        kind, k = kinds[line], ks[column]
        axes.plot(days, full / factor, **_FULL)
        own = rows[(rows["weights"] == kind) & (rows["k"] == k)]
        for row, method in own["method"].items():
            axes.plot(days, np.array(levels[row]) / factor, color=colours[method], linewidth=1.2)
        axes.set(xlabel="day", ylabel=f"{KIND_NAMES[kind]} weights")
        axes.set_title(f"k = {k}" if line == 0 else "")
        axes.label_outer()
    figure.supylabel(f"level of {shortened(case_row['reservoir'], 30)} ({unit})", fontsize=10)
    entries = [(method, {"color": colours[method]}) for method in rows["method"].unique()]
    legend(figure, [("full model", _FULL), *entries])
