"""Generators that stand for unserved energy: finding a network's own, and adding some."""

import pandas as pd

from esom._networks import Network
from esom._networks.program import unsolved_copy
from esom._networks.quiet import quietly

CARRIER = "load shedding"
_WORDS = r"(?:\b|_|load)shed|unserved|not.served|lost.load|(?:\b|_)voll(?:\b|_)"


def shedding_generators(network: Network) -> pd.Index:
    """PyPSA does not mark them, so this goes by name. "load" is `add_load_shedding`'s carrier."""
    generators = network.generators
    carriers = generators["carrier"].astype(str).str.lower()
    described = carriers + " " + generators.index.astype(str).str.lower()
    return generators.index[(carriers == "load") | described.str.contains(_WORDS)]


def unserved_power(solved: Network) -> pd.DataFrame:
    """MW by snapshot, from each of those generators."""
    names = shedding_generators(solved)
    output = solved.generators_t["p"].reindex(solved.snapshots, columns=names).astype(float)
    shed = (output.fillna(0.0) + 0.0) * solved.generators.loc[names, "sign"]
    return shed.clip(lower=0).rename_axis(columns=None)


def peak_demands(network: Network) -> pd.Series:
    """By bus, for those with any demand."""
    loads = network.loads
    demand = network.get_switchable_as_dense("Load", "p_set") * -loads["sign"] * loads["active"]
    peaks = demand.T.groupby(loads["bus"]).sum().max(axis=1)
    return peaks[peaks > 0]


def with_load_shedding(network: Network, cost: float) -> Network:
    """A copy in which each bus can shed up to its peak demand, at `cost` for each MWh."""
    with quietly():
        network, peaks = unsolved_copy(network), peak_demands(network)
        if CARRIER not in network.carriers.index:
            network.add("Carrier", CARRIER)
        suffix = " unserved energy"
        while (peaks.index + suffix).isin(network.generators.index).any():
            suffix += "+"
        attributes = {"carrier": CARRIER, "p_nom": peaks.to_numpy(), "marginal_cost": cost}
        network.add("Generator", peaks.index + suffix, bus=peaks.index.to_numpy(), **attributes)
    return network
