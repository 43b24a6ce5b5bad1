"""The model's variables, their simple bounds and their costs. An array has a row a step."""

import cvxpy as cp
import numpy as np
import pandas as pd

from esom._model.horizon import Horizon
from esom._model.system import System

Variables = dict[str, cp.Variable]

INVESTMENTS = ("units", "energy", "line_capacity")


def declare(system: System, horizon: Horizon, open_ended: bool) -> Variables:
    """The variables that this system needs, by name.

    A limit that no investment can move is a bound here: (2p), (2q) and (2t)-(2v). The others
    are in `constraints`.
    """
    steps, series = horizon.steps, horizon.series
    stores, lines = system.stores, system.lines

    def ceiling(table: pd.DataFrame, column: str, growing: pd.DataFrame) -> np.ndarray:
        return np.where(table.index.isin(growing.index), np.inf, table[column].to_numpy(float))

    capacity = ceiling(system.assets, "capacity", system.open_units)
    available = np.where(np.isinf(capacity), 1.0, series["availability"]) * capacity
    size = ceiling(stores, "energy_capacity", system.open_energy)
    level_low, level_high = np.zeros((steps, len(stores))), np.tile(size, (steps, 1))
    seasonal = stores["is_seasonal"].to_numpy(bool)
    if horizon.blend is None:
        level_low[:, seasonal], level_high[:, seasonal] = series["level_low"], series["level_high"]

    # name: (rows, columns, lower bound, upper bound)
    table: dict[str, tuple[int, int, np.ndarray | float, np.ndarray | float]] = {
        "units": (1, len(system.open_units), 0.0, np.inf),
        "energy": (1, len(system.open_energy), 0.0, np.inf),
        "line_capacity": (1, len(system.open_lines), 0.0, np.inf),
        "output": (steps, len(capacity), 0.0, available),  # (2p)
        "charge": (  # (2q)
            steps,
            len(system.chargers),
            0.0,
            ceiling(system.chargers, "capacity", system.open_units),
        ),
        "flow": (  # (2v)
            steps,
            len(lines),
            -ceiling(lines, "import_capacity", system.open_lines),
            ceiling(lines, "export_capacity", system.open_lines),
        ),
        "level": (steps, len(stores), level_low, level_high),  # (2t), (2u)
        "start_level": (horizon.representatives, len(stores), 0.0, size),  # (2t)
        "spill": (steps, len(system.seasonal), 0.0, np.inf),
        "borrow": (steps, len(system.seasonal), 0.0, np.inf),
    }
    if open_ended:
        table["previous_output"] = (1, len(system.ramped), 0.0, np.inf)
    if horizon.blend is not None:
        count = len(system.seasonal)
        table["gain"] = (horizon.representatives, count, -np.inf, np.inf)
        periods = len(horizon.blend)
        # (2u), and (2k) in the last period
        table["period_level"] = (periods, count, series["level_low"], series["level_high"])
    return {
        name: cp.Variable(
            (rows, columns),
            name=name,
            bounds=[np.broadcast_to(bound, (rows, columns)) for bound in (low, high)],
        )
        for name, (rows, columns, low, high) in table.items()
        if columns
    }


def investment_prices(system: System) -> dict[str, np.ndarray]:
    """(2b): the yearly cost of one more of each open investment."""
    units = system.open_units
    return {
        "units": (units["investment_cost"] * units["unit_capacity"]).to_numpy(float),
        "energy": system.open_energy["energy_investment_cost"].to_numpy(float),
        "line_capacity": system.open_lines["investment_cost"].to_numpy(float),
    }


def operating_prices(system: System, horizon: Horizon) -> dict[str, np.ndarray]:
    """(2c): the cost of one more of each variable for a step, before the step's weight."""
    return {
        "output": system.assets["variable_cost"].to_numpy(float) * horizon.step_hours,
        "spill": system.seasonal["spillage_cost"].to_numpy(float),
        "borrow": system.seasonal["borrow_cost"].to_numpy(float),
    }
