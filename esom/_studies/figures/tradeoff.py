"""Regret against time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esom._studies.figures import style
from esom._studies.figures.regrets import with_regret

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRONT: dict[str, Any] = {"color": "black", "linewidth": 2}


def mean_runs(rows: pd.DataFrame) -> pd.DataFrame:
    """Time and regret of each method, kind and k, as means over the seeds that have a regret."""
    groups = with_regret(rows).groupby(["method", "weights", "k"], sort=False, as_index=False)
    return groups[["total_seconds", "regret_percent"]].mean()


def pareto_front(points: pd.DataFrame) -> pd.DataFrame:
    """The points that no other beats in both time and regret, fastest first."""
    ordered = points.sort_values(["total_seconds", "regret_percent"])
    best_so_far = ordered["regret_percent"].cummin().shift(fill_value=np.inf)
    return ordered[ordered["regret_percent"] < best_so_far]


def draw(
    figure: "Figure", rows: pd.DataFrame, colours: Mapping[str, str], full_seconds: float
) -> None:
    points = mean_runs(rows)
    front = pareto_front(points)
    figure.set_size_inches(10, 5.4)
    axes, key = figure.subplots(1, 2, width_ratios=[5, 2])
    sizes = 20 + 70 * (points["k"].rank(method="dense") - 1) / max(points["k"].nunique() - 1, 1)
    for (method, kind), own in points.groupby(["method", "weights"]):
        look = {"color": colours[method], "marker": style.KIND_MARKERS[kind], "edgecolor": "white"}
        place = own["total_seconds"], own["regret_percent"]
        axes.scatter(*place, sizes[own.index], alpha=0.85, linewidth=0.5, zorder=3, **look)
    low = min(points["total_seconds"].min(), full_seconds) / 1.4
    high = max(points["total_seconds"].max(), full_seconds) * 1.4
    regrets = [*front["regret_percent"], front["regret_percent"].iloc[-1]]
    axes.step([*front["total_seconds"], high], regrets, where="post", **_FRONT)
    axes.axvline(full_seconds, **style.DASHED)
    axes.set(xscale="log", xlim=(low, high), xlabel="time to select, fit and solve (s)")
    axes.set_xticks(style.round_numbers(low, high))
    axes.xaxis.set_major_formatter(style.plain)
    style.regret_axis(axes, points["regret_percent"])
    axes.minorticks_off()
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)

    # Break points lie too close together for tick marks, so they are numbered and listed.
    lines = ["Pareto front"]
    for number, point in enumerate(front.itertuples(), 1):
        corner = point.total_seconds, point.regret_percent
        axes.annotate(
            str(number), corner, (-5, -5), textcoords="offset points", ha="right", va="top"
        )
        lines.append(
            f"{number}. {style.shortened(point.method, 18)}, {point.weights}, k = {point.k}\n"
            f"     {style.plain(corner[0])} s, {style.plain(corner[1])} %"
        )
    key.axis("off")
    lines += ["", "Larger marks have larger k."] * (points["k"].nunique() > 1)
    key.text(0, 1, "\n".join(lines), va="top", fontsize=min(9, 125 / len(lines)), linespacing=1.3)
    marks = {"color": "#555555", "linestyle": ""}
    entries: list[tuple[str, Mapping[str, Any]]] = [
        *((one, {"color": colours[one], "linewidth": 6}) for one in points["method"].unique()),
        *(
            (style.KIND_NAMES[kind], marks | {"marker": style.KIND_MARKERS[kind]})
            for kind in style.kinds_in(points)
        ),
        ("Pareto front", _FRONT),
        (f"full model: {style.plain(full_seconds)} s", style.DASHED),
    ]
    style.legend(figure, entries)
