"""Stores that run down or fill up over the horizon, such as a fuel stock or a CO2 budget.

A pinned store cannot do that, and a free one would count each representative once. PyPSA does
weight a generator's `e_sum_min` and `e_sum_max`, so a generator beside the store takes that part.
"""

from typing import Any

import numpy as np
import pandas as pd

from blendjax._exports.common import warn
from blendjax._exports.pypsa.attributes import (
    Network,
    absolute,
    balance_hours,
    capacity,
    dense,
    is_cyclic,
    resets_per_period,
)
from blendjax._exports.pypsa.bus_limits import BusLimits
from blendjax._support.messages import listing

GENERATOR_TYPE = "stored energy"
# Filling a store up to its minimum is left out if it takes less than this share of all demand.
_NEGLIGIBLE = 1e-3


def warn_of_pins(message: str) -> None:
    warn(f"{message} (unless solved with link_storage)")


def add_long_term_generators(network: Network, full: Network, limits: BusLimits) -> None:
    """Add generators to the reduced `network` for what its stores give or take in `full`."""
    stores = network.stores
    cyclic = is_cyclic(network, stores, "e_cyclic", "e_initial")
    extendable, initial = stores["e_nom_extendable"], stores["e_initial"]
    smallest, largest = capacity(stores, "e_nom", "min"), capacity(stores, "e_nom", "max")
    low, high = dense(full, "Store", "e_min_pu"), dense(full, "Store", "e_max_pu")
    loss = dense(full, "Store", "standing_loss")
    price = network.components["Store"].periodized_cost.to_pandas().where(extendable, 0)
    outlet = stores["bus"].map(limits.outlet.max())
    charges, discharges = stores["bus"].map(limits.supply.max()) > 0, outlet > 0

    size = absolute(high.max() - low.min(), largest.where(price == 0, smallest)).clip(lower=initial)
    seasonal = ~charges | ~discharges | (size > limits.demand * limits.period_hours)
    unlimited = np.isinf(absolute(high.min(), smallest)) & (loss.max() == 0)
    unlimited &= dense(full, "Store", "marginal_cost_storage").max() == 0

    last = low.iloc[-1]
    stock = initial - absolute(last, smallest.where(last > 0, largest))
    room = absolute(high.iloc[-1], largest) - initial
    separate = resets_per_period(network, stores, "e_cyclic", "e_initial")
    hours = balance_hours(full, separate)
    stock = limits.usable_energy(stock, outlet, loss, hours)
    seasonal |= -stock > _NEGLIGIBLE * limits.demand * hours

    added, priced = [], []
    for name in stores.index[stores["active"]]:
        generators = {}  # p_min_pu, p_max_pu, e_sum_min, e_sum_max and capital cost, by role
        if cyclic[name] and unlimited[name]:
            generators["exchange"] = (-1, 1, 0, 0, 0)
        elif not cyclic[name] and seasonal[name]:
            # Capacity that the level needs is paid for by the MWh.
            if discharges[name] and stock[name] > 0:
                cost = price[name] / -last[name] if last[name] < 0 else 0
                generators["discharge"] = (0, 1, max(-room[name], 0), stock[name], cost)
            if charges[name] and room[name] > 0:
                cost = -price[name] / high[name].iloc[-1] if price[name] else 0
                generators["charge"] = (-1, 0, -room[name], min(stock[name], 0), cost)
        for role, values in generators.items():
            _add_generator(network, full, name, role, separate[name], *values)
        added += [name] * bool(generators)
        priced += [name] * any(values[-1] for values in generators.values())

    if added:
        warn_of_pins(
            f"the long-term charge and discharge of {listing(added)} goes through added generators "
            f"of type {GENERATOR_TYPE!r}, named after each store; only its total is limited, not "
            "the level on the way"
        )
    if priced:
        warn_of_pins(
            f"e_nom_opt of {listing(priced)} leaves out what the added generators give or take; "
            "the capital cost of that is part of their marginal cost"
        )
    if not (pinned := stores.index[~cyclic].difference(added, sort=False)).empty:
        warn_of_pins(
            f"the non-cyclic stores {listing(pinned)} can neither fill up nor run down over the "
            "horizon, as they are taken for short-term storage"
        )


def _add_generator(
    network: Network,
    full: Network,
    name: str,
    role: str,
    each_period: bool,
    p_min_pu: float,
    p_max_pu: float,
    e_sum_min: float,
    e_sum_max: float,
    capital_cost: float,
) -> None:
    store = network.stores.loc[name]
    spans: dict[str, Any] = {f"{name} {role}": True}
    if each_period:
        years = network.snapshots.get_level_values(0)
        spans = {f"{name} {role} {year}": years == year for year in network.periods}
    # The store's level follows the `stores` weighting, and these limits the `generators` one.
    totals = full.snapshot_weightings.sum()
    scale = totals["generators"] / totals["stores"]
    cost = dense(network, "Store", "marginal_cost")[name]
    cost = cost + capital_cost * totals["stores"] / totals["objective"]
    for label, during in spans.items():
        while label in network.generators.index:
            label += "_"
        network.add(
            "Generator",
            label,
            type=GENERATOR_TYPE,
            # With the store's carrier, global constraints count the flow as they would its level.
            **store[["bus", "carrier", "sign", "build_year", "lifetime"]].to_dict(),
            p_nom=np.inf,
            p_min_pu=_compact(pd.Series(p_min_pu * during, network.snapshots)),
            p_max_pu=_compact(pd.Series(p_max_pu * during, network.snapshots)),
            e_sum_min=e_sum_min * scale,
            e_sum_max=e_sum_max * scale,
            marginal_cost=_compact(cost),
        )


def _compact(series: pd.Series) -> pd.Series | float:
    return float(series.iloc[0]) if series.nunique() == 1 else series.astype(float)
