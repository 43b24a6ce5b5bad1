"""One state of charge at the end of all representatives, so that no storage gains energy."""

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
    set_at,
)
from blendjax._exports.pypsa.bus_limits import BusLimits
from blendjax._exports.pypsa.long_term_stores import add_long_term_generators, warn_of_pins
from blendjax._support.messages import listing

# Unlimited storage is pinned at this many periods' demand, enough for any conversion loss.
_UNLIMITED_PERIODS = 10


def pin_storage(network: Network, full: Network, ends: np.ndarray) -> None:
    """Pin the storage of the reduced `network` at the snapshots marked in `ends`.

    `full` is the network that it stands for. Warnings name the storage whose cost may be off.
    """
    units, stores = network.storage_units, network.stores
    if units.empty and stores.empty:
        return
    limits = BusLimits.of(network, ends)
    _warn_of_set_points(network)
    if not units.empty:
        _pin_units(network, full, limits)
    if not stores.empty:
        add_long_term_generators(network, full, limits)
        _pin_stores(network, limits)
    warn(
        f"the level of {listing([*units.index, *stores.index])} is pinned at the end of each "
        "representative, which leaves out storage over longer times; to lift the pins, solve with "
        "extra_functionality=blendjax.link_storage"
    )


def _pin_units(network: Network, full: Network, limits: BusLimits) -> None:
    units = network.storage_units
    flags = "cyclic_state_of_charge", "state_of_charge_initial"
    cyclic, initial = is_cyclic(network, units, *flags), units["state_of_charge_initial"].copy()
    inflow, loss = (dense(network, "StorageUnit", name) for name in ("inflow", "standing_loss"))
    # PyPSA can tie a unit's level to a number, but not to a capacity yet to be chosen.
    power, largest = capacity(units, "p_nom", "min"), capacity(units, "p_nom", "max")
    size, most = absolute(units["max_hours"], power), absolute(units["max_hours"], largest)
    charging = -dense(network, "StorageUnit", "p_min_pu")
    pumping = absolute(charging * dense(network, "StorageUnit", "efficiency_store"), largest)
    pumps = pumping.max() > 0

    half = (size / 2).replace(np.inf, _UNLIMITED_PERIODS * limits.demand * limits.period_hours)
    costly = (loss.max() > 0) | (dense(network, "StorageUnit", "marginal_cost_storage").max() > 0)
    # No representative draws more than this, so a higher level would only cost more to hold.
    efficiency = dense(network, "StorageUnit", "efficiency_dispatch").min()
    half = half.clip(upper=(power * limits.period_hours / efficiency).where(costly, np.inf))
    stocked = ~cyclic & (initial > 0) & (~pumps | (units["max_hours"] > limits.period_hours))
    levels = half.where(cyclic, initial.clip(0, most))
    levels = levels.clip(upper=half.where(stocked & ~units["p_nom_extendable"], np.inf))
    levels = levels.clip(upper=limits.sustainable_level(inflow + pumping, loss))
    pins = pd.DataFrame([levels] * limits.ends.sum())
    set_at(network, "StorageUnit", "state_of_charge_set", limits.ends, pins)
    units.loc[~cyclic, "state_of_charge_initial"] = levels

    if stocked.any():
        hours = balance_hours(full, resets_per_period(network, units, *flags))
        # Inflow can be spilled, so no representative has to use its share.
        extra = limits.usable_energy(initial, largest / efficiency, loss, hours) / hours
        inflow += extra.where(stocked, 0)
        set_at(network, "StorageUnit", "inflow", np.ones(len(inflow), bool), inflow.loc[:, stocked])
        warn_of_pins(
            f"the initial state of charge of {listing(units.index[stocked])} becomes an even "
            "inflow, so it cannot be saved for the periods that need it most, and no "
            "GlobalConstraint counts its use; the cost may be far off"
        )
    if not (empty := units.index[cyclic & units["p_nom_extendable"] & (power == 0)]).empty:
        warn_of_pins(
            f"{listing(empty)} must be empty at the end of each representative, so too little "
            "may be built"
        )
    if not (drained := units.index[limits.lowest_mean(inflow + pumping) < 0]).empty:
        warn_of_pins(
            f"the negative inflow of {listing(drained)} cannot be made up for within a "
            "representative, so the pins make the network infeasible"
        )


def _pin_stores(network: Network, limits: BusLimits) -> None:
    stores = network.stores
    cyclic = is_cyclic(network, stores, "e_cyclic", "e_initial")
    extendable, size = stores["e_nom_extendable"], capacity(stores, "e_nom", "min")
    low, high = (dense(network, "Store", pu).loc[limits.ends] for pu in ("e_min_pu", "e_max_pu"))
    # Above a minimum that grows with the capacity, a pin in MWh would limit what can be built.
    if (relative := ~cyclic & extendable & (low.max() > 0)).any():
        stores.loc[relative, "e_cyclic_per_period" if network.has_periods else "e_cyclic"] = True
        stores.loc[relative, "e_initial"] = 0.0
        cyclic = cyclic | relative
    per_unit = cyclic & np.isfinite(size) & np.isfinite(low).all() & np.isfinite(high).all()

    loss = dense(network, "Store", "standing_loss")
    supply = limits.supply.reindex(columns=stores["bus"], fill_value=0)
    headroom = limits.sustainable_level(supply.set_axis(stores.index, axis=1), loss)
    costly = (loss.max() > 0) | (dense(network, "Store", "marginal_cost_storage").max() > 0)
    period_demand = limits.demand * limits.period_hours
    headroom = headroom.mask(costly & cyclic, headroom.clip(upper=period_demand))
    headroom = headroom.mask(
        cyclic & ~per_unit, headroom.clip(0, _UNLIMITED_PERIODS * period_demand)
    )

    # From here on, levels are per unit of capacity where `per_unit`, and else in MWh.
    headroom = (headroom / size.where(per_unit, 1)).fillna(0)
    largest = capacity(stores, "e_nom", "max").where(~per_unit, 1)
    low = absolute(low, size.where(~per_unit, 1)).where(low >= 0, absolute(low, largest))
    high = absolute(high, largest)
    floor, ceiling = low.max(), high.min()
    lossless = pd.Series(0.0, stores.index).clip(floor, ceiling)
    levels = ((floor + ceiling) / 2).fillna(0).where(cyclic, stores["e_initial"])
    levels = levels.clip(lossless - headroom, lossless + headroom).clip(floor, ceiling)
    # This changes nothing unless the limits leave no common level.
    pins = pd.DataFrame(np.clip(levels.to_numpy(), low, high), low.index, low.columns)

    for attribute in ("e_min_pu", "e_max_pu"):
        set_at(network, "Store", attribute, limits.ends, pins.loc[:, per_unit])
    set_at(network, "Store", "e_set", limits.ends, pins.loc[:, ~per_unit])
    # Otherwise the step to the first pin would be weighted like the first representative.
    stores.loc[~cyclic, "e_initial"] = pins.iloc[0]
    if not (clash := stores.index[floor > ceiling]).empty:
        warn_of_pins(
            f"e_min_pu and e_max_pu of {listing(clash)} allow no level that all representatives "
            "can end at; each ends at the nearest, so energy is gained or lost between them and "
            "the cost may be far off"
        )


def _warn_of_set_points(network: Network) -> None:
    names = []
    for component in (network.components["StorageUnit"], network.components["Store"]):
        for attribute in component.dynamic:
            if (
                attribute.endswith("_set")
                and attribute in component.static
                and attribute != "q_set"
            ):
                given = dense(network, component.name, attribute).notna().any()
                names += list(given.index[given])
    if names:
        warn_of_pins(
            f"the set points of {listing(dict.fromkeys(names))} may conflict with the pinned "
            "level and make the network infeasible"
        )
