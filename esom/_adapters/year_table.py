"""An operation over the full horizon, summed up for each weather year."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from esom._case.calendar import Calendar

_ROUND_OFF = 1e-6  # of the peak supply; less unserved power is the solver's tolerance
_EVENT = ("start", "end", "hours", "energy", "peak")
TIMES = ("start", "worst_event_start", "worst_event_end")
COLUMNS = [
    *("start", "hours", "cost", "unserved_energy", "loss_of_load_hours"),
    *(f"worst_event_{name}" for name in _EVENT),
    "borrowed_energy",
]


@dataclass(frozen=True, eq=False)
class StepResults:
    """Each array has an entry for each step."""

    costs: np.ndarray  # of operation, as weighted in the objective
    weights: np.ndarray
    supply: np.ndarray  # MW
    unserved: np.ndarray  # MW
    borrowed: np.ndarray  # MWh


def year_table(calendar: Calendar, investment: float, steps: StepResults) -> pd.DataFrame:
    """A year's cost is the objective if every year were like it."""
    unserved = np.where(steps.unserved > _ROUND_OFF * steps.supply.max(), steps.unserved, 0.0)
    records = {}
    for year in calendar.years:
        rows = calendar.rows([year])
        own, lost, weight = calendar.take(rows), unserved[rows], steps.weights[rows].sum()
        operation = steps.costs[rows].sum() * steps.weights.sum() / weight if weight else 0.0
        records[year] = {
            "start": own.times[0],
            "hours": own.hours.sum(),
            "cost": investment + operation,
            "unserved_energy": lost @ own.hours,
            "loss_of_load_hours": own.hours[lost > 0].sum(),
            **_worst_event(own, lost),
            "borrowed_energy": steps.borrowed[rows].sum(),
        }
    return as_table(records, calendar)


def as_table(records: dict[int, dict[str, Any]], calendar: Calendar) -> pd.DataFrame:
    times = calendar.times.dtype if calendar.has_dates else "Int64"
    columns = {
        name: pd.array([one.get(name) for one in records.values()], times)
        if name in TIMES
        else np.array([one.get(name, np.nan) for one in records.values()], float)
        for name in COLUMNS
    }
    return pd.DataFrame(columns, pd.Index(list(records), name="year"))


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows, ready for JSON: dates in ISO form, and None for what is missing or infinite."""

    def plain(value: Any) -> Any:
        if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
            return None
        return value.isoformat() if isinstance(value, pd.Timestamp) else value

    rows = table.reset_index().to_dict("records")
    return [{str(name): plain(value) for name, value in row.items()} for row in rows]


def _worst_event(calendar: Calendar, unserved: np.ndarray) -> dict[str, Any]:
    """The run of steps with unserved demand that lacks the most energy."""
    lacking = np.flatnonzero(unserved)
    event: tuple[Any, ...] = (None, None, 0.0, 0.0, 0.0)
    if len(lacking):
        runs = np.split(lacking, np.flatnonzero(np.diff(lacking) > 1) + 1)
        run = max(runs, key=lambda steps: unserved[steps] @ calendar.hours[steps])
        times, hours, power = calendar.times[run], calendar.hours[run], unserved[run]
        event = times[0], times[-1], hours.sum(), power @ hours, power.max()
    return {f"worst_event_{name}": value for name, value in zip(_EVENT, event, strict=True)}
