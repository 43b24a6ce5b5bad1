"""The linear program that PyPSA and linopy state for a network, as plain arrays."""

import copy
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

import blendjax
from esom._lp.program import LinearProgram
from esom._networks import Network
from esom._networks.checks import check_linear, check_network
from esom._networks.quiet import quietly
from esom._networks.stocks import hold_stocks
from esom._networks.unlimited import can_grow, obstacles

ExtraFunctionality = Callable[[Network, pd.Index], object]

NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}


@dataclass(frozen=True, eq=False)
class Capacities:
    """Extendable capacities. All fields have one entry for each, in the same order."""

    names: pd.Index  # the asset's, followed by " (Component)" where two share it
    components: np.ndarray
    assets: np.ndarray
    columns: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    prices: np.ndarray  # their coefficients in the objective

    def take(self, chosen: np.ndarray) -> "Capacities":
        return Capacities(**{name: values[chosen] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class NetworkProgram:
    """A network's LP, and where each of linopy's variables and constraints lies in it.

    The arrays in `columns` and `rows` have an axis for all snapshots first, if they depend on
    time, and hold -1 where linopy masks an entry. PyPSA states most bounds as rows.
    """

    network: Network  # a private copy, whose `model` is the linopy model
    program: LinearProgram
    columns: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    extendable: Capacities
    decided: np.ndarray  # which of those are decisions; the others are unlimited at no cost
    limit_rows: np.ndarray  # those that hold their minima and maxima
    balance_rows: np.ndarray  # (snapshots, buses)
    buses: pd.Index

    @classmethod
    def of(
        cls,
        network: Network,
        extra_functionality: ExtraFunctionality | None = None,
        *,
        linked: bool = False,
    ) -> "NetworkProgram":
        """State a full network or, with `linked`, one from `to_pypsa`. It is not changed."""
        check_network(network)
        with quietly():
            network = unsolved_copy(network)
            network.consistency_check(strict=["unknown_buses"])
            model = network.optimize.create_model(
                multi_investment_periods=network.has_periods,
                include_objective_constant=False,
                consistency_check=False,
            )
            snapshots = model.parameters["snapshots"].to_index()
            # A saved reduced network says by a store's name that it must be linked.
            if linked or network.stores.index.astype(str).str.endswith(".link_storage").any():
                blendjax.link_storage(network, snapshots)
            hold_stocks(network)
            if extra_functionality is not None:
                extra_functionality(network, snapshots)
            check_linear(model)
            matrices = model.matrices
            columns, column_snapshots = _positions(model.variables, matrices.vlabels, snapshots)
            rows, row_snapshots = _positions(model.constraints, matrices.clabels, snapshots)
            program = _program(model, matrices, column_snapshots, row_snapshots)
        balances = [name for name in rows if name.startswith("Bus") and "nodal_balance" in name]
        buses = [bus for name in balances for bus in model.constraints[name].indexes["name"]]
        extendable = _capacities(network, columns, program.cost)
        limits = [at for name, at in rows.items() if name.endswith(("_nom-lower", "_nom-upper"))]
        limit_rows = np.concatenate([np.zeros(0, int), *limits], axis=None)
        limit_rows = limit_rows[limit_rows >= 0]
        decided = extendable.prices != 0
        if not decided.all():
            decided[~decided] = ~can_grow(
                obstacles(program, limit_rows, extendable.columns[~decided])
            )
        return cls(
            network,
            program,
            columns,
            rows,
            extendable,
            decided,
            limit_rows,
            np.hstack([rows[name] for name in balances]),
            pd.Index(buses),
        )

    @cached_property
    def capacities(self) -> Capacities:
        """Those that make up a design."""
        return self.extendable.take(self.decided)

    @property
    def unlimited(self) -> pd.Index:
        """The names of the others, which every solve chooses freely."""
        return self.extendable.names[~self.decided]

    @property
    def global_rows(self) -> dict[str, int]:
        """The row of each `GlobalConstraint`, by its name in the network."""
        prefix = "GlobalConstraint-"
        return {
            name.removeprefix(prefix): rows.item()
            for name, rows in self.rows.items()
            if name.startswith(prefix) and rows.size == 1 and rows.item() >= 0
        }

    def with_capacities(self, design: np.ndarray) -> LinearProgram:
        """The program of operation alone. Its cost still includes that of the capacities."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[self.capacities.columns] = upper[self.capacities.columns] = design
        return replace(self.program, lower=lower, upper=upper)

    def operating_costs(self, x: np.ndarray) -> np.ndarray:
        """The weighted cost of each snapshot."""
        timed = self.program.column_snapshots >= 0
        costs = (self.program.cost * x)[timed]
        return np.bincount(self.program.column_snapshots[timed], costs, len(self.balance_rows))

    def gradients(self, duals: np.ndarray) -> np.ndarray:
        """(snapshots, capacities): how one more unit changes the cost, through each one's rows."""
        timed = np.flatnonzero(self.program.row_snapshots >= 0)
        shape = len(self.balance_rows), len(duals)
        by_snapshot = sp.csr_array(
            (duals[timed], (self.program.row_snapshots[timed], timed)), shape
        )
        return -(by_snapshot @ self.program.matrix[:, self.capacities.columns]).toarray()


def unsolved_copy(network: Network) -> Network:
    """A deep copy without the linopy model. PyPSA's own refuses one with a solver attached."""
    return copy.deepcopy(network, {id(network.model): None})


def _extendables(network: Network) -> list[tuple[str, str]]:
    """Component and name of each extendable capacity."""
    found = []
    for component, attribute in NOMINAL.items():
        static = network.components[component].static
        chosen = static[f"{attribute}_extendable"] & static["active"]
        found += [(component, name) for name in static.index[chosen]]
    return found


def unique_names(components: list[str], assets: list[str]) -> pd.Index:
    """The assets' names, with the component added to those that occur twice."""
    counts = Counter(assets)
    pairs = zip(components, assets, strict=True)
    return pd.Index([f"{name} ({kind})" if counts[name] > 1 else name for kind, name in pairs])


def _program(model: Any, matrices: Any, *labels: np.ndarray) -> LinearProgram:
    # Newer linopy hands out the matrices with the user's scaling applied.
    scaling = getattr(matrices, "var_scaling", np.ones(len(matrices.c)))
    matrix = sp.csc_array(sp.csc_array(matrices.A) @ sp.diags_array(scaling))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return LinearProgram(
        matrices.c * scaling / getattr(model.objective, "scaling", 1.0),
        matrix,
        np.append(matrices.lb / scaling, np.where(matrices.sense == "<", -np.inf, matrices.b)),
        np.append(matrices.ub / scaling, np.where(matrices.sense == ">", np.inf, matrices.b)),
        *labels,
    )


def _positions(
    families: Any, active: np.ndarray, snapshots: pd.Index
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Where each family's labels lie among the `active` ones, and the snapshot of each of those."""
    labels = {name: family.labels for name, family in families.items()}
    # One entry more, so that the mask -1 maps to itself.
    position = np.full(
        max(int(one.values.max(initial=0)) for one in labels.values()) + 2, -1, np.int32
    )
    position[active] = np.arange(len(active))
    found, snapshot_of = {}, np.full(len(active), -1, np.int32)
    for name, one in labels.items():
        if "snapshot" not in one.dims:
            found[name] = position[one.values]
            continue
        values = position[one.transpose("snapshot", ...).values]
        found[name] = np.full((len(snapshots), *values.shape[1:]), -1, np.int32)
        found[name][snapshots.get_indexer(one.indexes["snapshot"])] = values
        present = found[name] >= 0
        snapshot_of[found[name][present]] = np.nonzero(present)[0]
    return found, snapshot_of


def _capacities(network: Network, columns: dict[str, np.ndarray], cost: np.ndarray) -> Capacities:
    parts = []
    for component, asset in _extendables(network):
        attribute, static = NOMINAL[component], network.components[component].static
        variable = f"{component}-{attribute}"
        column = columns[variable][network.model.variables[variable].indexes["name"].get_loc(asset)]
        limits = (static.at[asset, f"{attribute}_{side}"] for side in ("min", "max"))
        parts.append((component, asset, column, *limits))
    table = pd.DataFrame(parts, columns=["component", "asset", "column", "lower", "upper"])
    found = table["column"].to_numpy(int)
    return Capacities(
        unique_names(table["component"].tolist(), table["asset"].tolist()),
        table["component"].to_numpy(object),
        table["asset"].to_numpy(object),
        found,
        table["lower"].fillna(-np.inf).to_numpy(float),
        table["upper"].fillna(np.inf).to_numpy(float),
        cost[found],
    )
