"""What the figures share."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blendjax._support.plot_style import shortened
from esom._guided import choices

KIND_NAMES = dict(zip(choices.KINDS, ("Dirac", "convex", "sub-unit conic", "conic"), strict=True))
KIND_MARKERS = dict(zip(choices.KINDS, "sovD", strict=True))
DASHED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}

_METHOD_COLOURS = {
    "hull": "#d55e00",
    "kmeans": "#0072b2",
    "kmedoids": "#009e73",
    "guided": "#6a3d9a",
}
_SPARE_COLOURS = ("#cc79a7", "#e69f00", "#56b4e9", "#8c564b", "#7f7f7f", "#999933")


def colours_of(methods: Iterable[str]) -> dict[str, str]:
    others = itertools.cycle(_SPARE_COLOURS)
    return {
        method: _METHOD_COLOURS.get(method) or next(others) for method in dict.fromkeys(methods)
    }


def kinds_in(rows: pd.DataFrame) -> list[str]:
    return [kind for kind in choices.KINDS if (rows["weights"] == kind).any()]


def plain(value: float, _position: object = None) -> str:
    """Three significant digits, and no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def regret_axis(axes: Axes, values: pd.Series) -> None:
    """Logarithmic, but linear near zero where a regret is that small."""
    least, most = max(values.min(), 0.0), max(values.max(), 0.1)
    linear = 10.0 ** math.floor(math.log10(max(least, min(most / 1000, 0.1), 0.01)))
    bottom = least / 1.5 if least > linear else -0.1 * linear
    axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
    axes.set_ylim(bottom, 1.5 * most)
    ticks = round_numbers(max(bottom, linear), 1.5 * most)
    axes.set_yticks([0.0, *ticks] if bottom < 0 else ticks)
    axes.yaxis.set_major_formatter(plain)
    axes.set_ylabel("regret (%)")


def round_numbers(low: float, high: float) -> list[float]:
    """Ticks for a logarithmic axis."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = (1,) if high / low > 1000 else (1, 2, 5) if high / low > 15 else (1, 1.5, 2, 3, 5, 7)
    numbers = (step * 10.0**decade for decade in decades for step in steps)
    return [number for number in numbers if low <= number <= high]


def legend(figure: Figure, entries: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    """Add a legend below the panels. Each entry is a name and the properties of its line."""
    names, lines = zip(*((name, Line2D([], [], **style)) for name, style in entries), strict=True)
    labels = [shortened(name, 30) for name in names]
    fit = int(figure.get_figwidth() / (0.6 + 0.06 * max(map(len, labels))))
    figure.legend(lines, labels, loc="outside lower center", ncols=max(1, min(len(lines), fit)))
