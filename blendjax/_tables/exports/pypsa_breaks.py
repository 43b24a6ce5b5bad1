"""Where one representative meets the next: PyPSA takes the two snapshots for neighbours."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .common import listed, tell


def lift_ramp_limits(network: Any, starts: np.ndarray) -> None:
    """No ramp leads into the first snapshot of a representative."""
    starts = starts & (np.arange(len(starts)) > 0)
    for component in network.components:
        for attribute in ("ramp_limit_up", "ramp_limit_down"):
            if attribute in component.dynamic and not component.static.empty:
                limits = _dense(network, component.name, attribute).dropna(axis=1, how="all")
                limits.loc[starts] = np.nan
                component.dynamic[attribute] = limits


def pin_storage(network: Any, ends: np.ndarray) -> None:
    """Give each store one level at the end of all representatives, so that none gains energy.

    That is its initial level or, if it is cyclic, half of what it can hold.
    """
    units, stores = network.storage_units, network.stores
    if not units.empty:
        # PyPSA can tie a unit's level to a number, but not to a capacity yet to be chosen.
        power = units["p_nom"].where(~units["p_nom_extendable"], units["p_nom_min"])
        cyclic = _is_cyclic(network, units, "cyclic_state_of_charge", "state_of_charge_initial")
        levels = (power * units["max_hours"] / 2).where(cyclic, units["state_of_charge_initial"])
        _set_at(network, "StorageUnit", "state_of_charge_set", ends, levels)
        if not (empty := units.index[cyclic & units["p_nom_extendable"] & (power == 0)]).empty:
            tell(
                f"{listed(empty)} must be empty at the end of each representative, so too little "
                'may be built; to let the solver choose that level, see storage="free" in '
                "docs/exports.md"
            )
    if not stores.empty:
        cyclic = _is_cyclic(network, stores, "e_cyclic", "e_initial")
        lowest = _dense(network, "Store", "e_min_pu").loc[ends].max()
        highest = _dense(network, "Store", "e_max_pu").loc[ends].min()
        if not (clash := stores.index[cyclic & (lowest > highest)]).empty:
            raise ValueError(
                f"e_min_pu and e_max_pu of {listed(clash)} allow no level that all "
                'representatives can end at; relax them, or use storage="free"'
            )
        for attribute in ("e_min_pu", "e_max_pu"):
            _set_at(network, "Store", attribute, ends, ((lowest + highest) / 2)[cyclic])
        _set_at(network, "Store", "e_set", ends, stores.loc[~cyclic, "e_initial"])
        if not cyclic.all():
            tell(
                f"the non-cyclic stores {listed(stores.index[~cyclic])} can neither fill up nor "
                "run down over the horizon; state a CO2 budget or a fuel stock as a "
                "GlobalConstraint or e_sum_max instead"
            )
    if names := [*units.index, *stores.index]:
        tell(
            f"PyPSA cannot link storage across representatives: the level of {listed(names)} is "
            "pinned at the end of each, which leaves out storage over longer times"
        )


def report_what_crosses(network: Any) -> None:
    names = []
    for component in network.components:
        static = component.static
        flags = static.filter(regex=r"^(committable|maintainable|delay\d*)$")
        names += list(static.index[flags.fillna(0).astype(bool).any(axis=1)])
    if names:
        tell(
            f"the commitment, maintenance or delay of {listed(names)} runs on from one "
            "representative into the next, and PyPSA times it by the snapshot weightings or "
            "not at all. A start-up or shut-down costs once, whatever the weight; check these "
            "results"
        )


def _is_cyclic(network: Any, static: pd.DataFrame, flag: str, initial: str) -> pd.Series:
    """In PyPSA, either flag for each investment period overrules the one for the horizon."""
    if not network.has_periods:
        return static[flag]
    return static[f"{flag}_per_period"] | (static[flag] & ~static[f"{initial}_per_period"])


def _dense(network: Any, component: str, attribute: str) -> pd.DataFrame:
    return network.get_switchable_as_dense(component, attribute).astype(float)


def _set_at(
    network: Any, component: str, attribute: str, rows: np.ndarray, values: pd.Series
) -> None:
    if values.empty:
        return
    dynamic = network.components[component].dynamic
    table = _dense(network, component, attribute)
    table.loc[rows, values.index] = np.tile(values.to_numpy(), (rows.sum(), 1))
    dynamic[attribute] = table.loc[:, table.columns.isin([*dynamic[attribute], *values.index])]
