"""A picture of each year's cost and unserved demand."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blendjax._support.output import require
from blendjax._support.plot_style import STYLE, shortened
from esom._adapters.year_table import COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TRAIN, _TEST = "#0072b2", "#d55e00"
_BARS = {
    "unserved_energy": "unserved energy (MWh)",
    "loss_of_load_hours": "loss of load (hours)",
    "worst_event_energy": "worst event (MWh)",
}
_MOST_TICKS = 50


def plot_years(years: pd.DataFrame, *, title: str | None = None) -> "Figure":
    """Plot each year's cost, unserved energy, loss-of-load hours and worst event.

    Args:
        years: The table `years` of a `YearlyEvaluation`, a `Solution` or a `Regret`.
        title: A heading.

    Returns:
        A matplotlib figure, which needs no display.

    Raises:
        ValueError: If `years` is no such table.
        ImportError: If matplotlib is not installed.

    Example:
        >>> import esom
        >>> solution = esom.solve(esom.synthetic_case().first_hours(24))
        >>> esom.plot_years(solution.years).savefig("years.png")
    """
    if not isinstance(years, pd.DataFrame) or years.empty or not set(COLUMNS) <= set(years):
        raise ValueError("years must be the table result.years of an evaluation")
    matplotlib = require("matplotlib", "plot")
    from matplotlib.figure import Figure

    held_out = (
        years["held_out"].to_numpy(bool) if "held_out" in years else np.zeros(len(years), bool)
    )
    places, colours = np.arange(len(years)), np.where(held_out, _TEST, _TRAIN)
    with matplotlib.rc_context(STYLE):
        figure = Figure((min(max(6.5, 2 + 0.24 * len(years)), 14), 8), layout="constrained")
        top, *below = figure.subplots(4, sharex=True)
        _draw_costs(top, years, held_out)
        for axes, (column, label) in zip(below, _BARS.items(), strict=True):
            values = years[column].fillna(0.0)
            bars = axes.bar(places, values, 0.7, color=colours)
            axes.set(ylabel=label, ylim=(0, 1.1 * values.max() or 1))
            axes.yaxis.set_major_formatter(short_number)
            if not values.any():
                axes.text(0.5, 0.5, "none", ha="center", transform=axes.transAxes, color="grey")
        if values.any() and len(years) <= _MOST_TICKS:
            labels = [_day(row) for _, row in years.iterrows()]
            axes.bar_label(bars, labels, padding=2, fontsize=8, rotation=90 * (len(years) > 12))
            axes.set_ylim(0, (1.5 if len(years) > 12 else 1.2) * values.max())
        label_years(axes, list(years.index))
        figure.legend(loc="outside lower center", ncols=2, handletextpad=0.2)
        figure.align_ylabels()
        if title is not None:
            figure.suptitle(shortened(title, 70))
    return figure


def label_years(axes: "Axes", years: list[int]) -> None:
    """For years that are drawn at 0, 1, 2 and so on."""
    every = -(-len(years) // _MOST_TICKS)
    rotation = 90 * (len(years) > 12)
    axes.set_xticks(range(0, len(years), every), map(str, years[::every]), rotation=rotation)
    axes.set(xlabel="weather year", xlim=(-0.7, len(years) - 0.3))


def short_number(value: float, _position: object = None) -> str:
    for size, name in ((1e9, " bn"), (1e6, " M")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{name}"
    return f"{value:,.6g}"


def _draw_costs(axes: "Axes", years: pd.DataFrame, held_out: np.ndarray) -> None:
    costs, hours = years["cost"].to_numpy(), years["hours"].to_numpy()
    names = ("train years", "test years") if held_out.any() else ("years", "")
    for own, name, colour, marker in zip(
        (~held_out, held_out), names, (_TRAIN, _TEST), "os", strict=True
    ):
        if not own.any():
            continue
        if np.isfinite(mean := np.average(costs[own], weights=hours[own])):
            name += f" (mean cost {short_number(float(f'{mean:.4g}'))}, dashed)"
            axes.axhline(mean, color=colour, linestyle="--", linewidth=1)
        axes.plot(np.flatnonzero(own), costs[own], marker, color=colour, label=name)
    for place in np.flatnonzero(~np.isfinite(costs)).tolist():
        why = "infeasible" if np.isinf(costs[place]) else "timed out"
        where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "rotation": 90}
        axes.text(place, 0.5, why, ha="center", va="center", color="grey", **where)
    axes.set_ylabel("cost a year")
    axes.yaxis.set_major_formatter(short_number)
    axes.margins(y=0.1)


def _day(row: pd.Series) -> str:
    """When the worst event begins."""
    if pd.isna(start := row["worst_event_start"]):
        return ""
    if isinstance(start, pd.Timestamp):
        return f"{start.day} {start:%b}"
    step_hours = row["worst_event_hours"] / (row["worst_event_end"] - start + 1)
    return f"day {1 + (start - row['start']) * step_hours // 24:.0f}"
