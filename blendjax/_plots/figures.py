"""Making and saving the figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from blendjax._reduction.reduction import Reduction
from blendjax._reduction.scaling import column_position
from blendjax._support.checks import check_choice
from blendjax._support.output import PathLike, require, staged_folder
from blendjax._support.plot_style import STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["calendar", "weights", "duration", "series", "error", "hull"]
PLOTS: tuple[Kind, ...] = get_args(Kind)
_MOST_COLUMNS = 200


def plot(
    reduction: Reduction, kind: Kind = "calendar", *, columns: Sequence[str] | str | None = None
) -> Figure:
    """Draw a reduction on a new pyplot figure.

    Args:
        reduction: What to draw.
        kind: "calendar" (the picks), "weights" (a heat map), "duration" (curves), "series"
            (original and reconstruction), "error" (over k) or "hull" (in two dimensions).
        columns: The columns for "duration" and "series". By default all, or in a wide table
            those with the largest error.

    Returns:
        The Matplotlib figure.

    Raises:
        ValueError: If the kind or a column is unknown, or this kind takes no columns.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> import blendjax
        >>> import numpy as np
        >>> reduction = blendjax.Reduction.from_weights(np.arange(48.0), [0, 0], indices=[1])
        >>> blendjax.plot(reduction, "weights").get_suptitle()
        'Weights: 1 of 2 periods (custom, dirac weights)'

    ## The kinds of plot

    - **calendar** numbers the representatives, and colours every other period by its error. Past
      three years a row is a year. For k-means, the period nearest to each mean is marked.
    - **weights** is the weight matrix, with the representatives in calendar order and their totals
      beside it. On a long horizon, neighbouring periods are averaged.
    - **duration** sorts each column from high to low. With blends there are two reduced curves. The
      reconstruction averages representatives, so it is flatter than the original. The blue curve
      counts the representatives by their totals, as a model does.
    - **series** shows the original and the reconstruction over the whole horizon, and step by step
      around each column's worst period.
    - **error** is `Reduction.curve`, which `curve=True`, a search for k and `--plot` fill. Without
      it there is one point, but the hull method still has the largest distance after each pick.
    - **hull** shows the scaled periods on their first two principal components, with the outline of
      the representatives. The colour is the error in all dimensions, since a period inside the
      outline can lie outside the true hull. Sub-unit weights add zero as a corner; for conic
      weights, all periods are first scaled onto one plane.

    By default "duration" shows up to 12 columns and "series" up to 6; `columns` may name up to 200.
    Names are drawn as they are, never typeset, and long ones are cut in the middle. Plots need the
    extra `plot`.
    """
    check_choice("kind", kind, PLOTS)
    if columns is not None and kind not in ("duration", "series"):
        raise ValueError(f"columns applies to the duration and series plots, not to {kind!r}")
    names = _checked_columns(reduction, columns)
    figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
    return _draw(figure, reduction, kind, names)


def save_plots(
    reduction: Reduction,
    folder: PathLike,
    *,
    columns: Sequence[str] | str | None = None,
    format: Literal["png", "pdf", "svg"] = "png",
) -> list[Path]:
    """Write all six plots to a folder, or none if one fails. Needs no display.

    Args:
        reduction: What to draw.
        folder: Where the files go, each named for its kind of plot.
        columns: The columns for the duration and series plots, as for `plot`.
        format: The file format.

    Returns:
        The paths of the files.

    Raises:
        ValueError: If the format or a column is unknown, or the folder cannot be written.
        ImportError: If Matplotlib is not installed.

    Example:
        >>> import blendjax
        >>> import numpy as np
        >>> reduction = blendjax.Reduction.from_weights(np.arange(48.0), [0, 0], indices=[1])
        >>> [path.stem for path in blendjax.save_plots(reduction, "plots", format="svg")]
        ['calendar', 'weights', 'duration', 'series', 'error', 'hull']
    """
    check_choice("format", format, ("png", "pdf", "svg"))
    names = _checked_columns(reduction, columns)
    new_figure = require("matplotlib.figure", "plot").Figure
    with staged_folder(folder) as staged:
        for kind in PLOTS:
            figure = _draw(new_figure(layout="constrained"), reduction, kind, names)
            figure.savefig(staged / f"{kind}.{format}", dpi=130)
    return [Path(folder) / f"{kind}.{format}" for kind in PLOTS]


def _draw(figure: Figure, reduction: Reduction, kind: Kind, names: list[str] | None) -> Figure:
    from blendjax._plots import (
        calendar,  # these need matplotlib
        columns,  # these need matplotlib
        error,  # these need matplotlib
        hull,  # these need matplotlib
        weights,  # these need matplotlib
    )

    draw: dict[str, Callable[[Figure, Reduction], None]] = {
        "calendar": calendar.draw_calendar,
        "weights": weights.draw_weights,
        "duration": partial(columns.draw_duration, columns=names),
        "series": partial(columns.draw_series, columns=names),
        "error": error.draw_error,
        "hull": hull.draw_hull,
    }
    with require("matplotlib", "plot").rc_context(STYLE):
        draw[kind](figure, reduction)
    return figure


def _checked_columns(reduction: Reduction, columns: Sequence[str] | str | None) -> list[str] | None:
    if columns is None:
        return None
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(map(str, columns)))
    for name in names:
        column_position(reduction.original.columns, name, "columns")
    if not 1 <= len(names) <= _MOST_COLUMNS:
        raise ValueError(f"a plot shows 1 to {_MOST_COLUMNS} columns, not {len(names)}")
    return names
