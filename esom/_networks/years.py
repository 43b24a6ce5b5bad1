"""A network over some of its snapshots, which then stand for all."""

import copy

import numpy as np
import pandas as pd

from blendjax._support.durations import LONGEST_YEAR
from blendjax._support.messages import listing, quote
from esom._case.calendar import HOURS_PER_YEAR
from esom._networks import Network
from esom._networks.quiet import quietly

_CYCLIC = {"Store": "e_cyclic", "StorageUnit": "cyclic_state_of_charge"}


def snapshot_hours(network: Network, step_hours: float) -> np.ndarray:
    """How long each snapshot lasts. Equal weightings may be scaled, so the dates go first."""
    hours = network.snapshot_weightings["stores"].to_numpy(float)
    return hours if np.ptp(hours) > 0 else np.full(len(hours), step_hours)


def costed_years(network: Network) -> float:
    """PyPSA's `nyears`, if the objective stands for more than one. Capital costs follow it."""
    hours = float(network.snapshot_weightings["objective"].sum())
    return hours / HOURS_PER_YEAR if round(hours) > LONGEST_YEAR else 1.0


def over_snapshots(network: Network, rows: np.ndarray) -> Network:
    """A copy whose weightings keep their sums, so that costs and global limits stay comparable."""
    # Tables are cut before they are copied, or each year would cost as much as all.
    cut: dict[int, object] = {
        id(table): table.iloc[rows].copy()
        for component in network.components
        for table in component.dynamic.values()
        if len(table) == len(network.snapshots)
    }
    with quietly():
        part = copy.deepcopy(network, cut | {id(network.model): None})
        part.set_snapshots(network.snapshots[rows])
    weightings, whole = part.snapshot_weightings, network.snapshot_weightings.sum()
    shares = (weightings.sum() / whole).fillna(1.0)
    if not (shares[["objective", "generators"]] > 0).all():
        raise ValueError(f"the snapshots from {part.snapshots[0]} have no weight")
    for name in ("objective", "generators"):
        weightings[name] /= shares[name]
    return part


def share_limits_on_stores(part: Network, share: float) -> None:
    """Limits on what stores gain or lose, such as CO2 in the air, do not follow the weightings."""
    limits = part.global_constraints
    for name, limit in limits.iterrows():
        if limit["type"] == "primary_energy":
            amounts = part.carriers[limit["carrier_attribute"]]
            carriers = amounts.index[amounts != 0]
        elif limit["type"] == "operational_limit":
            carriers = [limit["carrier_attribute"]]
        else:
            continue
        stores = _not_cyclic(part)
        stores = stores.index[stores["carrier"].isin(carriers)]
        if len(stores) and part.generators.query("active")["carrier"].isin(carriers).any():
            raise ValueError(
                f"the global constraint {quote(name)} counts both generators and the stores "
                f"{listing(stores)}, so it cannot be shared among years; split it in two"
            )
        if len(stores):
            limits.at[name, "constant"] *= share


def stocks(network: Network) -> list[str]:
    """The stores that do not cycle: a part of the horizon has all that they hold or can take."""
    return list(_not_cyclic(network).index)


def _not_cyclic(network: Network) -> pd.DataFrame:
    tables = ((network.components[kind].static, cyclic) for kind, cyclic in _CYCLIC.items())
    return pd.concat([one.loc[one["active"] & ~one[cyclic], ["carrier"]] for one, cyclic in tables])
