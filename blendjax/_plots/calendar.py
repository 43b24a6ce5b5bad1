"""The picks on a calendar."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from blendjax._plots import labels
from blendjax._reduction.reduction import Reduction

_MOST_MONTHS = 36  # past these, a row is a year
_MOST_LABELLED_ROWS = 45
_ROW_WIDTHS = ((100, 10), (1100, 30), (5000, 100))  # without dates: periods in all, and in a row


def draw_calendar(figure: Figure, reduction: Reduction) -> None:
    dated = isinstance(reduction.time, pd.DatetimeIndex)
    cells, names, unit = _dated_cells(reduction) if dated else _numbered_cells(reduction)
    figure.set_size_inches(10, 1.5 + np.clip(0.3 * len(names), 1.2, 11))
    axes = figure.subplots()
    errors = labels.period_errors(reduction)
    span = cells["right"].max() - cells["left"].min()
    large_cells = (cells["right"] - cells["left"]).median() > span / 45 and len(names) <= 45
    tiles = PolyCollection(
        list(_corners(cells)),
        array=errors[cells["period"]],
        cmap=labels.ERROR_COLOURS,
        clim=labels.error_range(errors),
        edgecolors="white" if large_cells else "face",
        linewidths=0.6 if large_cells else 0.1,
        rasterized=len(cells) > 3000,
    )
    axes.add_collection(tiles)
    figure.colorbar(tiles, ax=axes, label=labels.ERROR_LABEL, pad=0.02, fraction=0.03)

    marks = _marked_periods(reduction)
    picked = cells[cells["period"].isin(marks)]
    if large_cells:
        axes.add_collection(
            PolyCollection(list(_corners(picked)), facecolors=labels.PICKED, edgecolors="white")
        )
    widest = picked.iloc[np.argsort(picked["left"] - picked["right"])].drop_duplicates("period")
    middles = (widest["left"] + widest["right"]) / 2
    numbered = large_cells or len(marks) <= 60
    if not large_cells:
        size = 190 if numbered else 36
        axes.scatter(middles, widest["row"], size, labels.PICKED, ec="white", lw=0.5, clip_on=False)
    if numbered:
        for middle, row, period in zip(middles, widest["row"], widest["period"], strict=True):
            text = str(marks[period])
            axes.text(middle, row, text, ha="center", va="center_baseline", color="white", size=8)

    every = -(-len(names) // _MOST_LABELLED_ROWS)
    axes.set_yticks(range(0, len(names), every), names[::every])
    axes.set(xlim=(cells["left"].min(), cells["right"].max()), ylim=(len(names) - 0.5, -0.5))
    axes.set_xlabel(unit)
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    what = "Representatives"
    if reduction.indices is None:
        what = f"The {labels.noun(reduction)} nearest to each representative"
    figure.suptitle(f"{what}, in blue: {labels.summary(reduction)}")


def _marked_periods(reduction: Reduction) -> dict[int, int]:
    """Map the period that is each representative, or is nearest to it, to that one's number."""
    periods = reduction.indices
    if periods is None:
        pure = reduction.weights == reduction.weights.max(axis=0)
        distances = reduction.distances / reduction.shares  # else a short period looks near
        periods = np.where(pure, distances[:, None], np.inf).argmin(axis=0)
    return {int(period): number for number, period in enumerate(periods)}


def _corners(cells: pd.DataFrame) -> np.ndarray:
    x = cells[["left", "right", "right", "left"]].to_numpy()
    y = cells[["row"]].to_numpy() + np.array([-0.5, -0.5, 0.5, 0.5])
    return np.stack([x, y], axis=-1)


def _dated_cells(reduction: Reduction) -> tuple[pd.DataFrame, list[str], str]:
    """The cells, row names and x label, with a row for each month or year.

    A period that runs over the end of a row has several cells.
    """
    step = pd.Timedelta(hours=reduction.step_hours or 1)
    by_month = reduction.steps * step <= pd.Timedelta(days=30.5 * _MOST_MONTHS)
    day, groups = np.timedelta64(1, "D"), labels.group_names(reduction)
    parts: list[pd.DataFrame] = []
    names: list[str] = []
    for group, periods in reduction.periods.groupby("group"):
        starts = pd.DatetimeIndex(periods["start"])
        # Clock changes are left out, so that days stay in line.
        starts = (starts[0].tz_localize(None) + (starts - starts[0])).to_numpy("datetime64[s]")
        ends = starts + (periods["steps"] * step).to_numpy("m8[s]")
        first, last = np.array([starts[0], ends[-1] - 1]).astype("M8[M]" if by_month else "M8[Y]")
        rows = np.arange(first, last + 1).astype("M8[s]")
        edges = np.unique(np.concatenate([starts, rows[1:], ends]))
        row = np.searchsorted(rows, edges[:-1], side="right") - 1
        own = np.searchsorted(starts, edges[:-1], side="right") - 1
        cells = {
            "period": periods.index[own],
            "row": row + len(names),
            "left": (edges[:-1] - rows[row]) / day + 0.5,
            "right": (edges[1:] - rows[row]) / day + 0.5,
        }
        parts.append(pd.DataFrame(cells)[edges[:-1] < ends[own]])  # 29 February may be absent
        for name in pd.DatetimeIndex(rows).strftime("%b %Y" if by_month else "%Y"):
            names.append(name if groups[group] in name else f"{groups[group]}: {name}")
    return pd.concat(parts), names, "day of the month" if by_month else "day of the year"


def _numbered_cells(reduction: Reduction) -> tuple[pd.DataFrame, list[str], str]:
    count = len(reduction.weights)
    width = next((width for most, width in _ROW_WIDTHS if count <= most), 1000)
    groups = labels.group_names(reduction)
    parts: list[pd.DataFrame] = []
    names: list[str] = []
    for group, periods in reduction.periods.groupby("group"):
        row, place = np.divmod(np.arange(len(periods)), width)
        cells = {"row": row + len(names), "left": place - 0.5, "right": place + 0.5}
        parts.append(pd.DataFrame({"period": periods.index, **cells}))
        prefix = f"{groups[group]}: " if groups[group] else ""
        names += [f"{prefix}{first} +" for first in periods.index[::width]]
    return pd.concat(parts), names, "period number"
