"""Which figures a study has, and what each shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from blendjax._support.output import safe_file_name
from blendjax._support.plot_style import STYLE, shortened
from esom._studies.figures import geometry, regrets, reservoir, tradeoff, weather
from esom._studies.figures.style import colours_of

_CAPTIONS = {
    "weights": "Projection errors by kind of weight, on made-up periods with two features. The "
    "shaded area is reproduced exactly, and a line joins each period to its blend.",
    "hulls": "The three hulls of the same made-up periods. The more general the hull, the fewer "
    "representatives cover the data.",
    "regret-by-method": "Regret by method and kind of weight: a dot for each distinct run, and a "
    "bar at the median. The dashed line is the worst regret of hull with blended weights.",
    "regret-over-k": "Regret over the number of representatives: the mean and the range of the "
    "seeds that have a regret. The dashed line is the best mean at the smallest k.",
    "regret-against-time": "Mean regret against the mean time to select, fit and solve the reduced "
    "model, without compilation. Larger marks have more representatives. The black line is the "
    "Pareto front, and the dashed one the time to solve the full model.",
    "reservoir": "The level of the largest reservoir at the end of each period, in the reduced "
    "models (first seed) and in the full one.",
    "years": "Cost, unserved energy and loss-of-load hours in each weather year of the evaluation, "
    "at the largest k: the mean of the seeds.",
}


@dataclass(frozen=True)
class Drawing:
    name: str
    """Safe as a file name."""
    case: str | None
    caption: str
    figure: Figure


def draw_all(
    table: pd.DataFrame,
    cases: pd.DataFrame,
    levels: Mapping[str | int, list[float]],
    years: pd.DataFrame,
) -> list[Drawing]:
    """The two figures of geometry, and for each case those for which it has results."""
    colours = colours_of(table["method"])

    def draw(kind: str, case: str | None, plot: Callable[..., None], *data: Any) -> Drawing:
        with rc_context(STYLE):  # type: ignore[arg-type]
            figure = Figure(layout="constrained")
            plot(figure, *data)
            if case is not None:
                figure.suptitle(f"{shortened(case)}: {kind.replace('-', ' ')}")
        name = kind if case is None else f"{safe_file_name(case)}-{kind}"
        return Drawing(name, case, _CAPTIONS[kind], figure)

    drawings = [
        draw("weights", None, geometry.draw_weights),
        draw("hulls", None, geometry.draw_hulls),
    ]
    for case, case_row in cases.iterrows():
        rows = table[(table["case"] == case) & (table["status"] != "pending")]
        rows = rows[rows["weights"] != ""]
        if (own := years[years["case"] == case])["year"].nunique() > 1:
            drawings.append(draw("years", case, weather.draw, own, colours))
        if regrets.with_regret(rows).empty:
            continue
        drawings += [
            draw("regret-by-method", case, regrets.draw_by_method, rows),
            draw("regret-over-k", case, regrets.draw_over_k, rows, colours),
            draw("regret-against-time", case, tradeoff.draw, rows, colours, case_row["seconds"]),
        ]
        if case in levels:
            drawings.append(
                draw("reservoir", case, reservoir.draw, rows, colours, case_row, levels)
            )
    return drawings
