"""A case's solved arrays as the labelled tables of a `Solution`."""

import numpy as np
import pandas as pd

from esom._adapters.solution import Solution
from esom._adapters.year_table import StepResults, year_table
from esom._case.boundaries import Starts, period_ends
from esom._case.calendar import Calendar
from esom._case.decisions import Decisions
from esom._lp.bounds import status_for_gap
from esom._model.constraints import intake_per_output
from esom._model.horizon import Horizon
from esom._model.system import System
from esom._model.variables import operating_prices
from esom._solvers.answer import Answer


def fixed_cost(system: System) -> float:
    """The cost of the investments that are already made."""
    return 0.0 if system.built is None else float(_investments(system, {})["cost"].sum())


def label(system: System, horizon: Horizon, answer: Answer) -> Solution:
    """An answer's arrays as the labelled tables of a `Solution`."""
    if horizon.blend is None:
        steps = pd.RangeIndex(horizon.steps, name="step")
    else:
        axes = [range(horizon.representatives), range(horizon.period)]
        steps = pd.MultiIndex.from_product(axes, names=["representative", "step"])

    def table(name: str, entities: pd.DataFrame) -> pd.DataFrame:
        values = answer.values.get(name, np.zeros((horizon.steps, 0)))
        return pd.DataFrame(values, steps, entities.index.rename(None), copy=False)

    dispatch, levels = table("output", system.assets), table("level", system.stores)
    converted = dispatch[system.converters.index] * intake_per_output(system.converters)
    charged = table("charge", system.chargers).reindex(columns=system.stores.index, fill_value=0.0)
    unserved = dispatch.loc[:, system.assets["is_unserved"].to_numpy(bool)] * horizon.step_hours
    borrowing = table("borrow", system.seasonal)

    def over_horizon(energy: pd.DataFrame) -> float:
        return float(horizon.repeats @ energy.to_numpy().sum(1))

    step_cost = horizon.step_weights[:, None] * horizon.step_hours
    # A representative that no period uses has no weight, and so no price.
    prices = np.divide(answer.balance_duals, np.where(step_cost > 0, step_cost, np.inf))

    investments = _investments(system, answer.values)
    terms = {"investment": float(investments["cost"].sum())}
    unit_costs = operating_prices(system, horizon)
    for term, name in (("generation", "output"), ("spillage", "spill"), ("borrowing", "borrow")):
        used = answer.values.get(name)
        terms[term] = 0.0 if used is None else float(horizon.step_weights @ used @ unit_costs[name])
    fixed = fixed_cost(system)
    is_long_run = system.has_open_investments and answer.algorithm != "Benders"
    period_levels = _period_levels(system, horizon, answer.values, levels)
    return Solution(
        cost=answer.cost + fixed,
        lower_bound=min(answer.lower_bound, answer.cost) + fixed,
        status=status_for_gap(answer.status, answer.cost + fixed, answer.lower_bound + fixed),
        algorithm=answer.algorithm,
        cost_terms=pd.Series(terms, name="cost"),
        decisions=_decisions(system, investments, period_levels, horizon.starts),
        unserved_energy=over_horizon(unserved),
        borrowed_energy=over_horizon(borrowing),
        investments=investments,
        dispatch=dispatch,
        intake=pd.concat([charged, converted], axis=1).rename_axis(columns=None),
        flows=table("flow", system.lines),
        levels=levels,
        period_levels=period_levels,
        spillage=table("spill", system.seasonal),
        borrowing=borrowing,
        prices=pd.DataFrame(prices + 0.0, steps, system.nodes, copy=False),
        unserved=unserved,
        price_kind="long-run" if is_long_run else "short-run",
    )


def years_of(
    system: System, horizon: Horizon, solution: Solution, calendar: Calendar
) -> pd.DataFrame:
    """The table `years` of a solution over the full horizon."""
    prices, weights = operating_prices(system, horizon), horizon.step_weights
    used = {"output": solution.dispatch, "spill": solution.spillage, "borrow": solution.borrowing}
    steps = StepResults(
        costs=weights * sum(table.to_numpy() @ prices[name] for name, table in used.items()),
        weights=weights,
        supply=solution.dispatch.to_numpy().sum(1),
        unserved=solution.unserved.to_numpy().sum(1) / horizon.step_hours,
        borrowed=solution.borrowing.to_numpy().sum(1),
    )
    return year_table(calendar, solution.cost_terms["investment"], steps)


def _investments(system: System, values: dict[str, np.ndarray]) -> pd.DataFrame:
    choices = System(system.case)

    def amounts(name: str, table: pd.DataFrame, field: str) -> pd.Series:
        if name in values:
            return pd.Series(np.maximum(values[name][0], 0.0), table.index)
        fixed = getattr(system.built, field, None)
        return pd.Series(fixed, table.index, dtype=float)

    assets, stores, lines = choices.open_units, choices.open_energy, choices.open_lines
    units, energy = amounts("units", assets, "units"), amounts("energy", stores, "energy")
    added = amounts("line_capacity", lines, "units")
    capacity = units * assets["unit_capacity"]
    parts = [
        {"units": units, "capacity": capacity, "cost": capacity * assets["investment_cost"]},
        {"energy": energy, "cost": energy * stores["energy_investment_cost"]},
        {"units": added, "capacity": added, "cost": added * lines["investment_cost"]},
    ]
    columns = ["units", "capacity", "energy", "cost"]
    stacked = pd.concat([pd.DataFrame(part, columns=columns, dtype=float) for part in parts])
    return stacked.groupby(level=0, sort=False).sum().rename_axis("asset")


def _period_levels(
    system: System, horizon: Horizon, values: dict[str, np.ndarray], levels: pd.DataFrame
) -> pd.DataFrame:
    names = system.seasonal.index.rename(None)
    if horizon.blend is None:
        at_ends = levels[names].to_numpy()[
            period_ends(horizon.steps, horizon.period, horizon.starts)
        ]
    else:
        at_ends = values.get("period_level", np.zeros((len(horizon.blend), 0)))
    return pd.DataFrame(at_ends, pd.RangeIndex(len(at_ends), name="period"), names)


def _decisions(
    system: System, investments: pd.DataFrame, levels: pd.DataFrame, starts: Starts
) -> Decisions:
    choices = System(system.case)
    if system.seasonal.empty:
        starts = ()  # nothing else in the full model knows of periods
    if not choices.has_open_investments:
        return Decisions(levels=levels, starts=starts) if len(levels.columns) else Decisions()
    units = investments["units"].loc[[*choices.open_units.index, *choices.open_lines.index]]
    energy = investments["energy"].loc[choices.open_energy.index]
    return Decisions(
        units=units if len(units) else None, energy=energy if len(energy) else None, starts=starts
    )
