"""The parts of a case that do not change over time, as arrays for the constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from esom._case.case import Case
from esom._case.decisions import Decisions


def selector(positions: np.ndarray, size: int, values: np.ndarray | float = 1.0) -> sp.csr_array:
    """The matrix M for which `x @ M` puts column i of x, times values[i], at positions[i]."""
    count = len(positions)
    entries = np.broadcast_to(np.asarray(values, float), count)
    return sp.csr_array((entries, (np.arange(count), positions)), shape=(count, size))


@dataclass(frozen=True, eq=False)
class System:
    """A case's assets and lines, with investments either open or fixed at `built`."""

    case: Case
    built: Decisions | None = None
    power_unit: float = 1.0  # what 1 MW of a scaled case is in the user's, for messages

    @cached_property
    def nodes(self) -> pd.MultiIndex:
        """Every (location, carrier) that has a balance."""
        assets, demands, lines = self.case.assets, self.case.demands, self.case.lines
        takers = assets[assets["carrier_in"] != ""]
        pairs = [
            *zip(assets["location"], assets["carrier_out"], strict=True),
            *zip(takers["location"], takers["carrier_in"], strict=True),
            *zip(demands["location"], demands["carrier"], strict=True),
            *zip(lines["from"], lines["carrier"], strict=True),
            *zip(lines["to"], lines["carrier"], strict=True),
        ]
        return pd.MultiIndex.from_tuples(list(dict.fromkeys(pairs)), names=["location", "carrier"])

    def at_nodes(
        self, location: pd.Series, carrier: pd.Series, values: np.ndarray | float = 1.0
    ) -> sp.csr_array:
        """The incidence matrix from the rows of a table to their nodes."""
        position = {node: i for i, node in enumerate(self.nodes)}
        found = [position[node] for node in zip(location, carrier, strict=True)]
        return selector(np.array(found, int), len(position), values)

    @cached_property
    def assets(self) -> pd.DataFrame:
        """The assets, with `capacity` and `energy_capacity` after the investments in `built`."""
        assets = self.case.assets.copy()
        units = assets["initial_units"] + self._added("units", assets.index)
        assets["capacity"] = assets["unit_capacity"] * units  # (2n), (2o)
        assets["energy_capacity"] = assets["energy_capacity"] + self._added("energy", assets.index)
        return assets

    @cached_property
    def lines(self) -> pd.DataFrame:
        lines = self.case.lines.copy()
        added = self._added("units", lines.index) * lines["investment_cost"].notna()
        for direction in ("export_capacity", "import_capacity"):
            lines[direction] = lines[direction] + added
        return lines

    @cached_property
    def stores(self) -> pd.DataFrame:
        return self.assets[self.assets["type"] == "storage"]

    @cached_property
    def seasonal(self) -> pd.DataFrame:
        return self.stores[self.stores["is_seasonal"]]

    @cached_property
    def chargers(self) -> pd.DataFrame:
        return self.stores[self.stores["can_charge"]]

    @cached_property
    def converters(self) -> pd.DataFrame:
        return self.assets[self.assets["type"] == "conversion"]

    @cached_property
    def ramped(self) -> pd.DataFrame:
        """Generators with a ramp limit, except those that can never run."""
        assets = self.assets
        can_run = (assets["capacity"] > 0) | assets.index.isin(self.open_units.index)
        return assets[(assets["type"] == "generation") & (assets["ramping_rate"] < 1) & can_run]

    @cached_property
    def open_units(self) -> pd.DataFrame:
        return self._still_open(self.assets, "investment_cost")

    @cached_property
    def open_energy(self) -> pd.DataFrame:
        return self._still_open(self.stores, "energy_investment_cost")

    @cached_property
    def open_lines(self) -> pd.DataFrame:
        return self._still_open(self.lines, "investment_cost")

    @property
    def has_open_investments(self) -> bool:
        return bool(len(self.open_units) + len(self.open_energy) + len(self.open_lines))

    def _still_open(self, table: pd.DataFrame, cost: str) -> pd.DataFrame:
        return table[table[cost].notna() & (self.built is None)]

    def _added(self, field: str, ids: pd.Index) -> pd.Series:
        amounts = getattr(self.built, field, None)
        if amounts is None:
            return pd.Series(0.0, index=ids)
        return amounts.reindex(ids, fill_value=0.0).astype(float)
