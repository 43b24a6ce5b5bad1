"""Units of power and money in which a case's numbers suit a solver's absolute tolerances.

A typical price is 1 and a typical demand 1024.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esom._case.decisions import Decisions
from esom._lp.scaling import TYPICAL_POWER, power_of_two, typical_size
from esom._model.horizon import Horizon, annual_weight
from esom._model.system import System
from esom._solvers.answer import Answer

_OPERATING_COSTS = ["variable_cost", "spillage_cost", "borrow_cost"]
_INVESTMENT_COSTS = ["investment_cost", "energy_investment_cost"]
_AMOUNTS = ["energy_capacity", "initial_level", "peak_inflow"]
_SERIES = ("load", "inflow", "level_low", "level_high")


@dataclass(frozen=True, eq=False)
class SolverUnits:
    """What one internal unit is in the case's own. Each is a power of 2, which rounds nothing.

    Inside, an asset's unit capacity is 1, so every investment counts power or energy.
    """

    power: float
    price: float  # of energy, once the operating cost is weighted
    weight: float  # of the operating cost
    unit_capacities: pd.Series  # by asset, in internal power

    @classmethod
    def of(cls, system: System) -> "SolverUnits":
        case = system.case
        assets, weight = case.assets, annual_weight(system)
        demand = (
            typical_size(case.demands["peak_demand"])
            or typical_size(assets["unit_capacity"])
            or 1.0
        )
        investments = np.append(assets[_INVESTMENT_COSTS], case.lines["investment_cost"])
        prices = np.append(
            weight * assets[_OPERATING_COSTS], investments / (case.steps * case.step_hours)
        )
        power, price = power_of_two(demand / TYPICAL_POWER), typical_size(np.unique(prices)) or 1.0
        units = assets["unit_capacity"] / power
        return cls(float(power), float(power_of_two(price)), float(power_of_two(weight)), units)

    @property
    def money(self) -> float:
        return self.power * self.price

    def system(self, system: System) -> System:
        case = system.case
        assets, demands, lines = case.assets.copy(), case.demands.copy(), case.lines.copy()
        assets["initial_units"] *= self.unit_capacities
        assets["unit_capacity"] = np.sign(self.unit_capacities)
        assets[_AMOUNTS] /= self.power
        assets[_OPERATING_COSTS] *= self.weight / self.price
        assets[_INVESTMENT_COSTS] /= self.price
        demands["peak_demand"] /= self.power
        lines[["export_capacity", "import_capacity"]] /= self.power
        lines["investment_cost"] /= self.price
        weight = case.operations_weight / self.weight
        case = replace(case, assets=assets, demands=demands, lines=lines, operations_weight=weight)
        return System(case, system.built and self.decisions(system.built), self.power)

    def horizon(self, horizon: Horizon) -> Horizon:
        series = horizon.series | {name: horizon.series[name] / self.power for name in _SERIES}
        return replace(horizon, series=series, weights=horizon.weights / self.weight)

    def decisions(self, decisions: Decisions) -> Decisions:
        units, energy, levels = decisions.units, decisions.energy, decisions.levels
        if units is not None:  # those of a line are power already
            units = units * self.unit_capacities.reindex(units.index, fill_value=1 / self.power)
        energy, levels = (None if part is None else part / self.power for part in (energy, levels))
        return replace(decisions, units=units, energy=energy, levels=levels)

    def investments(self, system: System) -> np.ndarray:
        """What one of each open investment is inside, in the order of the model's columns."""
        others = np.full(len(system.open_energy) + len(system.open_lines), 1 / self.power)
        return np.append(self.unit_capacities[system.open_units.index], others)

    def undo(self, system: System, answer: Answer) -> Answer:
        """An answer of the scaled model, in the units of `system`."""
        values = {name: self.power * value for name, value in answer.values.items()}
        if "units" in values:
            sizes = self.unit_capacities[system.open_units.index].to_numpy()
            values["units"] = answer.values["units"] / np.where(sizes > 0, sizes, np.inf)
        return replace(
            answer,
            values=values,
            balance_duals=self.price * answer.balance_duals,
            cost=self.money * answer.cost,
            lower_bound=self.money * answer.lower_bound,
        )
