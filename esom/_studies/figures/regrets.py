"""Regret by method, kind of weight and k."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blendjax._support.plot_style import shortened
from esom._studies.figures.style import DASHED, KIND_NAMES, kinds_in, legend, plain, regret_axis


def with_regret(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[np.isfinite(rows["regret_percent"])]


def draw_by_method(figure: Figure, rows: pd.DataFrame) -> None:
    ks = sorted(rows["k"].unique())
    shades = dict(zip(ks, colormaps["viridis"](np.linspace(0, 0.9, len(ks))), strict=True))
    offsets = dict(zip(ks, np.linspace(-0.3, 0.3, len(ks) + 2)[1:-1], strict=True))
    counts = [rows.loc[rows["weights"] == kind, "method"].nunique() for kind in kinds_in(rows)]
    panels = _panels(figure, rows, width_ratios=counts)
    figure.set_figwidth(max(6.5, 1 + 0.7 * sum(counts)))
    for kind, axes in panels.items():
        names = []
        for place, (method, own) in enumerate(
            rows[rows["weights"] == kind].groupby("method", sort=False)
        ):
            # The seeds of a deterministic method are one run.
            runs = own.drop_duplicates(["k", "total_seconds", "regret_percent"])
            good = with_regret(runs)
            colours = [shades[k] for k in good["k"]]
            axes.scatter(place + good["k"].map(offsets), good["regret_percent"], 20, colours)
            axes.hlines(good["regret_percent"].median(), place - 0.33, place + 0.33, "black")
            lacking = len(runs) - len(good)
            names.append(shortened(method, 20) + (f"\n({lacking} unsolved)" if lacking else ""))
        axes.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.6, len(names) - 0.4)
    entries: list[tuple[str, Mapping[str, Any]]] = [
        (f"k = {k}", {"color": shades[k], "marker": "o", "linestyle": ""}) for k in ks
    ]
    blended = with_regret(rows[(rows["method"] == "hull") & (rows["weights"] != "dirac")])
    if len(blended):
        worst = blended["regret_percent"].max()
        for axes in panels.values():
            axes.axhline(worst, **DASHED)
        entries.append((f"worst blended hull: {plain(worst)} %", DASHED))
    legend(figure, entries)


def draw_over_k(figure: Figure, rows: pd.DataFrame, colours: Mapping[str, str]) -> None:
    good = with_regret(rows)
    spread = good.groupby(["weights", "method", "k"])["regret_percent"].agg(["mean", "min", "max"])
    ks = sorted(good["k"].unique())
    best = spread.xs(ks[0], level="k")["mean"].min()
    panels = _panels(figure, good)
    for (kind, method), line in spread.groupby(level=["weights", "method"]):
        axes, k, colour = panels[kind], line.index.get_level_values("k"), colours[method]
        axes.plot(k, line["mean"], color=colour, marker="o", markersize=4)
        axes.fill_between(k, line["min"], line["max"], color=colour, alpha=0.15, linewidth=0)
        axes.vlines(k, line["min"], line["max"], colour, linewidth=0.8)
    for axes in panels.values():
        axes.axhline(best, **DASHED)
        axes.set_xscale("log")
        axes.set(xlabel="representatives, k", xlim=(ks[0] / 1.2, ks[-1] * 1.2))
        shown = ks[:: -(-len(ks) // 8)]
        axes.set_xticks(shown, map(str, shown))
        axes.minorticks_off()
    entries = [(one, {"color": colours[one], "marker": "o"}) for one in good["method"].unique()]
    legend(figure, [*entries, (f"best at k = {ks[0]}: {plain(best)} %", DASHED)])


def _panels(figure: Figure, rows: pd.DataFrame, **grid: Any) -> dict[str, Axes]:
    """One for each kind of weight, with a common axis of regret."""
    kinds = kinds_in(rows)
    figure.set_size_inches(max(6.5, 1 + 2.5 * len(kinds)), 4.4)
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False, **grid)[0]
    regret_axis(panels[0], with_regret(rows)["regret_percent"])
    for axes, kind in zip(panels, kinds, strict=True):
        axes.set_title(f"{KIND_NAMES[kind]} weights")
        axes.grid(axis="y", color="#e6e6e6")
        axes.set_axisbelow(True)
    return dict(zip(kinds, panels, strict=True))
