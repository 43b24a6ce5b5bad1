"""Bounds on the power that can charge or discharge storage, found without solving."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network, absolute, capacity, dense

# Holding a pinned level may lose this share of the demand, or of what can recharge the storage.
_TOLERATED_LOSS = 0.02


@dataclass(frozen=True)
class BusLimits:
    """The representatives of a reduced network, and the power at its buses."""

    ends: np.ndarray  # marks the last snapshot of each representative
    hours: np.ndarray  # the length of each snapshot
    demand: float  # the mean total load, in MW
    supply: pd.DataFrame  # by snapshot and bus, the most that can flow in, storage aside
    outlet: pd.DataFrame  # the same for flowing out

    @classmethod
    def of(cls, network: Network, ends: np.ndarray) -> "BusLimits":
        hours = network.snapshot_weightings["stores"].to_numpy()
        demand = np.average(dense(network, "Load", "p_set").abs().sum(axis=1), weights=hours)
        if not demand:  # such as trade with a market, where the plants set the scale
            sizes = pd.concat([network.generators["p_nom"], network.links["p_nom"]])
            demand = sizes[np.isfinite(sizes)].sum() or 1.0
        return cls(ends, hours, float(demand), *_bus_limits(network))

    @property
    def period_hours(self) -> float:
        return self.hours.sum() / self.ends.sum()

    def lowest_mean(self, power: pd.DataFrame) -> pd.Series:
        """The mean power in the representative where it is lowest."""
        numbers = self.ends.cumsum() - self.ends
        return power.mul(self.hours, axis=0).groupby(numbers).sum().min() / self.period_hours

    def sustainable_level(self, recharge: pd.DataFrame, standing_loss: pd.DataFrame) -> pd.Series:
        """The highest state of charge whose standing loss every representative can make up for."""
        loss = standing_loss.max().clip(0, 1)
        power = self.lowest_mean(recharge).clip(0, self.demand)
        level = _TOLERATED_LOSS * power * (1 - loss) ** self.period_hours / loss
        return level.where(loss > 0, np.inf)

    def usable_energy(
        self, stock: pd.Series, power: pd.Series, standing_loss: pd.DataFrame, hours: pd.Series
    ) -> pd.Series:
        """What standing losses leave of `stock` if it is drawn at up to `power` within `hours`."""
        rate = -np.log1p(-standing_loss.mean().clip(0, 1 - 1e-12))
        draw = power.clip(upper=self.demand)
        exponent = np.log1p(stock.clip(lower=0) * rate / draw).clip(
            upper=(rate * hours).clip(0, 700)
        )
        return stock * (exponent / np.expm1(exponent)).fillna(1)


def _bus_limits(network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    buses = network.buses.index
    supply, outlet = np.zeros((2, len(network.snapshots), len(buses)))

    def add(at: pd.Series, *extremes: pd.DataFrame) -> None:
        columns = buses.get_indexer(at)
        flows = np.stack(extremes)[..., columns >= 0]
        np.add.at(supply.T, columns[columns >= 0], flows.max(axis=0).clip(min=0).T)
        np.add.at(outlet.T, columns[columns >= 0], (-flows.min(axis=0)).clip(min=0).T)

    for component in network.components:
        static, name = component.static, component.name
        if static.empty or name == "Store":
            continue
        ports = static.filter(regex=r"^bus\d*$")
        if name == "Load":
            add(static["bus"], dense(network, name, "p_set") * static["sign"] * static["active"])
        elif name in ("Generator", "StorageUnit", "Link"):
            largest = capacity(static, "p_nom", "max").where(static["active"], 0)
            flows = [absolute(dense(network, name, pu), largest) for pu in ("p_min_pu", "p_max_pu")]
            for port in ports:
                factor = _port_factor(network, name, port)
                add(static[port], *(absolute(flow, factor) for flow in flows))
        else:
            connected = buses.isin(ports.to_numpy().ravel())
            supply[:, connected] = outlet[:, connected] = np.inf
    return tuple(pd.DataFrame(side, network.snapshots, buses) for side in (supply, outlet))


def _port_factor(network: Network, component: str, port: str) -> pd.DataFrame | pd.Series | int:
    """What flows into the bus at `port` for each unit of dispatch."""
    if port == "bus":
        return network.components[component].static["sign"]
    if port == "bus0":
        return -1
    attribute = "efficiency" if port == "bus1" else port.replace("bus", "efficiency")
    if attribute in network.components[component].dynamic:
        return dense(network, component, attribute)
    return network.components[component].static.get(attribute, 1)
