"""The table of weather years, as the commands print it."""

import math
from typing import Any

import pandas as pd

from esom._cli.summary import number, row
from esom._years.yearly import YearlyEvaluation


def of_evaluation(result: YearlyEvaluation, step_hours: float) -> list[str]:
    lines = [*of_table(result.years, step_hours), ""]
    if not result.years["held_out"].any():
        return [*lines, row("mean cost", result.mean_cost, "a year")]
    return [
        *lines,
        row("mean of train years", result.train_cost),
        row("mean of test years", result.test_cost, "on weather that the decisions never saw"),
    ]


def of_table(years: pd.DataFrame, step_hours: float) -> list[str]:
    columns = {
        "year": [f"{year}{' test' * row.get('held_out', False)}" for year, row in years.iterrows()],
        "cost": [_cost(row) for _, row in years.iterrows()],
        "unserved MWh": list(map(_known, years["unserved_energy"])),
        "loss-of-load h": list(map(_known, years["loss_of_load_hours"])),
    }
    if (years["borrowed_energy"] > 1e-6).any():
        columns["borrowed MWh"] = list(map(_known, years["borrowed_energy"].round(3)))
    columns["worst event"] = [_event(row, step_hours) for _, row in years.iterrows()]
    aligned = []
    for name, cells in columns.items():
        pad = str.ljust if name in ("year", "worst event") else str.rjust
        width = max(map(len, [name, *cells]))
        aligned.append([pad(cell, width) for cell in (name, *cells)])
    return ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]


def _known(value: float) -> str:
    return number(value) if math.isfinite(value) else ""


def _cost(year: pd.Series) -> str:
    status = year.get("status", "optimal")
    return f"{status * (status != 'optimal')} {_known(year['cost'])}".strip()


def _event(year: pd.Series, step_hours: float) -> str:
    if pd.isna(year["worst_event_start"]):
        return ""

    def when(time: Any) -> str:
        if isinstance(time, pd.Timestamp):
            return f"{time:%Y-%m-%d %H:%M}"
        day, minute = divmod(round(60 * step_hours * (time - year["start"])), 24 * 60)
        return f"day {day + 1} {minute // 60:02}:{minute % 60:02}"

    hours, energy, peak = (number(year[f"worst_event_{x}"]) for x in ("hours", "energy", "peak"))
    return f"{when(year['worst_event_start'])} for {hours} h: {energy} MWh, peak {peak} MW"
