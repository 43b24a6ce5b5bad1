"""The reduced network whose design is reported: `to_pypsa`'s, with ties between designs broken."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import blendjax
from esom._networks import Network
from esom._networks.program import Capacities, extendables
from esom._networks.quiet import quietly

if TYPE_CHECKING:
    from blendjax import Reduction

TIE_BREAK = 1e-5
_TIE_NOTE = (
    f"in the reduced network each capital cost is raised by a different share of at most "
    f"{100 * TIE_BREAK:g} %, so that one design is best; costs are reported at the true prices"
)


@dataclass(frozen=True, eq=False)
class ReducedNetwork:
    network: Network  # not solved
    notes: tuple[str, ...]  # how it differs from what `to_pypsa` gives
    price_ratios: dict[tuple[str, str], float]  # true over raised, by component and asset

    def true_prices(self, capacities: Capacities) -> np.ndarray:
        keys = zip(capacities.components, capacities.assets, strict=True)
        return capacities.prices * [self.price_ratios.get(key, 1.0) for key in keys]


def reduced_network(network: Network, reduction: "Reduction") -> ReducedNetwork:
    """Every reduced solve starts here, and so does the file that users solve in PyPSA."""
    with quietly():
        reduced = blendjax.to_pypsa(reduction, network)
        ratios = _break_ties(reduced)
    return ReducedNetwork(reduced, (_TIE_NOTE,) if ratios else (), ratios)


def _break_ties(network: Network) -> dict[tuple[str, str], float]:
    before = _periodized_costs(network)
    # Square roots, so that two assets together seldom gain as much as two others.
    shares = TIE_BREAK * np.sqrt(np.arange(1, len(before) + 1) / max(len(before), 1))
    least = min((abs(cost) for cost in before.values() if cost), default=1.0)
    for (component, asset), share in zip(before, shares, strict=True):
        static = network.components[component].static
        overnight = "overnight_cost" in static and pd.notna(static.at[asset, "overnight_cost"])
        attribute = "overnight_cost" if overnight else "capital_cost"
        size = abs(static.at[asset, attribute]) or least
        static.at[asset, attribute] += share * size
    after = _periodized_costs(network)
    return {key: before[key] / after[key] if after[key] else 1.0 for key in before}


def _periodized_costs(network: Network) -> dict[tuple[str, str], float]:
    assets = extendables(network)
    kinds = {component for component, _ in assets}
    costs = {kind: network.components[kind].periodized_cost.to_pandas() for kind in kinds}
    return {(component, asset): float(costs[component][asset]) for component, asset in assets}
