"""Regret against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from esom._studies.figures import style
from esom._studies.figures.regrets import with_regret

_FRONT: dict[str, Any] = {"color": "black", "linewidth": 2}
_LABEL_SIZE = (0.06, 0.04)  # as shares of the axes' width and height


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
    figure: Figure, rows: pd.DataFrame, colours: Mapping[str, str], full_seconds: float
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
    _number(axes, front[["total_seconds", "regret_percent"]].to_numpy())
    lines = ["Pareto front"]
    for number, point in enumerate(front.itertuples(), 1):
        lines.append(
            f"{number}. {style.shortened(point.method, 18)}, {point.weights}, k = {point.k}\n"
            f"     {style.plain(point.total_seconds)} s, {style.plain(point.regret_percent)} %"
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


def _number(axes: Axes, corners: np.ndarray) -> None:
    """Number the front's corners. Those too close for a label each share one, such as "2-4"."""
    places = (axes.transScale + axes.transLimits).transform(corners)
    apart = (np.abs(np.diff(places, axis=0)) > _LABEL_SIZE).any(axis=1)
    for group in np.split(np.arange(len(corners)), np.flatnonzero(apart) + 1):
        first, last = group[0], group[-1]
        text = str(first + 1) if first == last else f"{first + 1}-{last + 1}"
        corner = tuple(corners[group[len(group) // 2]])
        axes.annotate(text, corner, (-5, -5), textcoords="offset points", ha="right", va="top")
