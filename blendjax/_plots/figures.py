"""Making and saving the figures."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from blendjax._plots.columns import draw_duration, draw_series
from blendjax._plots.error import draw_error
from blendjax._plots.hull import draw_hull
from blendjax._plots.picks import draw_calendar
from blendjax._plots.weights import draw_weights
from blendjax._support.output import PathLike, require, staged_folder
from blendjax._support.plot_style import STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blendjax._reduction.reduction import Reduction

Kind = Literal["calendar", "weights", "duration", "series", "error", "hull"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_BY_COLUMN = {"duration": draw_duration, "series": draw_series}
_WHOLE = {
    "calendar": draw_calendar,
    "weights": draw_weights,
    "error": draw_error,
    "hull": draw_hull,
}
_MOST_COLUMNS = 200


def plot(
    reduction: Reduction, kind: Kind = "calendar", *, columns: Sequence[str] | str | None = None
) -> Figure:
    """Draw a reduction on a new pyplot figure.

    `kind` is "calendar" (the picks), "weights" (a heat map), "duration" (curves), "series"
    (original and reconstruction), "error" (over k) or "hull" (in two dimensions). "duration"
    and "series" show `columns`: by default all, or of many those that are reproduced worst.
    """
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; not {kind!r}")
    if columns is not None and kind not in _BY_COLUMN:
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
    """Write all six plots to `folder`, or none, and return their paths. Needs no display."""
    if format not in ("png", "pdf", "svg"):
        raise ValueError(f"format must be png, pdf or svg, not {format!r}")
    names = _checked_columns(reduction, columns)
    new_figure = require("matplotlib.figure", "plot").Figure
    with staged_folder(folder) as staged:
        for kind in KINDS:
            figure = _draw(new_figure(layout="constrained"), reduction, kind, names)
            figure.savefig(staged / f"{kind}.{format}", dpi=130)
    return [Path(folder) / f"{kind}.{format}" for kind in KINDS]


def _draw(figure: Figure, reduction: Reduction, kind: Kind, columns: list[str] | None) -> Figure:
    with require("matplotlib", "plot").rc_context(STYLE):
        if kind in _BY_COLUMN:
            _BY_COLUMN[kind](figure, reduction, columns)
        else:
            _WHOLE[kind](figure, reduction)
    return figure


def _checked_columns(reduction: Reduction, columns: Sequence[str] | str | None) -> list[str] | None:
    if columns is None:
        return None
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(map(str, columns)))
    known = reduction.original.columns
    for name in names:
        if name not in known:
            shown = ", ".join(map(repr, known[:8])) + (", ..." if len(known) > 8 else "")
            raise ValueError(f"no column {name!r}; the columns are {shown}")
    if not 1 <= len(names) <= _MOST_COLUMNS:
        raise ValueError(f"a plot shows 1 to {_MOST_COLUMNS} columns, not {len(names)}")
    return names
