"""A program's solution as a solved PyPSA network, and that as the tables of a `Solution`."""

from typing import Any

import numpy as np
import pandas as pd

from esom._lp.checking import ProgramSolution
from esom._networks import Network
from esom._networks.program import NetworkProgram, unique_names, unsolved_copy
from esom._networks.quiet import quietly
from esom._networks.shedding import unserved_power

_BRANCHES = ("Line", "Transformer", "Link", "Process")


def solved_network(stated: NetworkProgram, found: ProgramSolution) -> Network:
    """A copy with the results that `network.optimize()` would have written."""
    from linopy.constants import Result, Solution, Status

    network, model = stated.network, stated.network.model
    with quietly():
        matrices, scaling = model.matrices, getattr(model.objective, "scaling", 1.0)
        x = found.x * getattr(matrices, "var_scaling", 1.0)
        primal = _by_label(model.variables, matrices.vlabels, x)
        dual = _by_label(model.constraints, matrices.clabels, scaling * found.duals)
        status = Status.from_termination_condition("optimal")
        model.assign_result(Result(status, Solution(primal, dual, scaling * found.cost)))
        network.optimize.assign_solution()
        network.optimize.assign_duals()
        network.optimize.post_processing()
        return unsolved_copy(network)


def _by_label(families: Any, labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    spread = np.full(max(family.range[1] for _, family in families.items()), np.nan)
    spread[labels] = values
    return spread


def operation_tables(network: Network) -> dict[str, Any]:
    """The fields of a `Solution` that run over the snapshots, and `unserved_energy`."""

    def result(component: str, attribute: str) -> pd.DataFrame:
        found = network.components[component]
        table = found.dynamic[attribute].reindex(network.snapshots, columns=found.static.index)
        return table.astype(float).fillna(0.0) + 0.0

    def joined(**tables: pd.DataFrame) -> pd.DataFrame:
        components = [component for component, table in tables.items() for _ in table.columns]
        table = pd.concat(tables.values(), axis=1)
        return table.set_axis(unique_names(components, list(table.columns)), axis=1)

    def at_bus(component: str, attribute: str) -> pd.DataFrame:
        return result(component, attribute) * network.components[component].static["sign"] + 0.0

    weightings, stored = network.snapshot_weightings, at_bus("Store", "p")
    shed = unserved_power(network)
    nodes = [network.buses.index, network.buses["carrier"]]
    # A representative that no period uses has no weight, and so no price.
    prices = result("Bus", "marginal_price").replace([np.inf, -np.inf], 0.0)
    return {
        "dispatch": joined(
            Generator=at_bus("Generator", "p"),
            StorageUnit=at_bus("StorageUnit", "p_dispatch"),
            Store=stored.clip(lower=0),
        ),
        "intake": joined(
            StorageUnit=at_bus("StorageUnit", "p_store"), Store=(0.0 - stored).clip(lower=0)
        ),
        "flows": joined(**{kind: result(kind, "p0") for kind in _BRANCHES}),
        "levels": joined(
            Store=result("Store", "e"), StorageUnit=result("StorageUnit", "state_of_charge")
        ),
        "spillage": joined(StorageUnit=result("StorageUnit", "spill")).mul(
            weightings["stores"], axis=0
        ),
        "borrowing": pd.DataFrame(index=network.snapshots),
        "prices": prices.set_axis(
            pd.MultiIndex.from_arrays(nodes, names=["location", "carrier"]), axis=1
        ),
        "unserved": shed.mul(weightings["stores"], axis=0),
        "unserved_energy": float(weightings["generators"] @ shed.sum(axis=1)),
    }


def investment_tables(stated: NetworkProgram, x: np.ndarray) -> dict[str, Any]:
    """The fields `investments` and `cost_terms` of a `Solution`."""
    capacities, costs = stated.capacities, stated.program.cost * x
    design, is_store = x[capacities.columns], capacities.components == "Store"
    power, cost = np.where(is_store, 0.0, design), costs[capacities.columns]
    # PyPSA keeps a piecewise cost in a variable of its own.
    for component in set(capacities.components):
        if (curve := f"{component}-capital_cost_piecewise") in stated.columns:
            assets = stated.network.model.variables[curve].indexes["name"]
            paid = pd.Series(costs[stated.columns[curve]], assets)
            own = capacities.components == component
            cost[own] += paid.reindex(capacities.assets[own], fill_value=0.0).to_numpy()
    columns = {"units": power, "capacity": power, "energy": design - power, "cost": cost}
    spill = stated.columns.get("StorageUnit-spill", np.zeros(0, int))
    # Levels between periods belong to no snapshot, but holding them is a cost of operation.
    holding = sum(
        costs[at].sum() for name, at in stated.columns.items() if name.endswith("_linked")
    )
    investment = costs[stated.program.column_snapshots < 0].sum() - holding
    spillage = costs[spill[spill >= 0]].sum()
    terms = {
        "investment": investment,
        "generation": stated.operating_costs(x).sum() + holding - spillage,
        "spillage": spillage,
        "borrowing": 0.0,
    }
    return {
        "investments": pd.DataFrame(columns, capacities.names.rename("asset")),
        "cost_terms": pd.Series(terms, name="cost"),
    }
