"""The open investments of a system as one vector, in the order of the model's columns."""

import numpy as np
import pandas as pd

from esom._case.decisions import Decisions
from esom._model.horizon import Horizon
from esom._model.system import System


def investments_of(system: System, decisions: Decisions) -> np.ndarray:
    """The investments in `decisions`, as a vector."""
    parts = [
        amounts[table.index].to_numpy(float)
        for amounts, table in (
            (decisions.units, system.open_units),
            (decisions.energy, system.open_energy),
            (decisions.units, system.open_lines),
        )
        if amounts is not None
    ]
    return np.concatenate([np.zeros(0), *parts])


def decisions_of(system: System, investments: np.ndarray) -> Decisions:
    """The inverse of `investments_of`."""
    tables = system.open_units, system.open_energy, system.open_lines
    parts = np.split(investments, np.cumsum([len(table) for table in tables[:-1]]))
    plants, energy, lines = (
        pd.Series(x, table.index) for x, table in zip(parts, tables, strict=True)
    )
    units = pd.concat([plants, lines])
    return Decisions(units if len(units) else None, energy if len(energy) else None)


def least_investments(system: System) -> np.ndarray:
    """Lower bounds: 0, except that a seasonal store must hold its initial level."""
    stores = system.open_energy
    room = (stores["initial_level"] - stores["energy_capacity"]).clip(lower=0).to_numpy(float)
    return np.concatenate(
        [np.zeros(len(system.open_units)), room, np.zeros(len(system.open_lines))]
    )


def typical_investments(system: System, horizon: Horizon) -> np.ndarray:
    """A typical size of each investment. It scales search steps, and is never a limit."""
    peaks = horizon.series["load"].max(0)
    megawatts = peaks[peaks > 0].mean() / 20 if (peaks > 0).any() else 1.0
    unit = system.open_units["unit_capacity"].to_numpy(float)
    hours = np.where(system.open_energy["is_seasonal"], 200.0, 4.0)
    per_megawatt = [1 / np.where(unit > 0, unit, 1.0), hours, np.ones(len(system.open_lines))]
    return megawatts * np.concatenate(per_megawatt)
