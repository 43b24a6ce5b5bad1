"""Stores that do not cycle, such as fuel stocks and CO2 in the air, in a part of the horizon.

The part stands for the whole, so it may use only its share of what a store can gain or lose. The
level that the whole would end at, initial + (last − initial) / share, must keep the store's final
limits. No attribute of PyPSA says that, so the part notes share and limits in columns of its own.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blendjax._support.messages import listing
from esom._networks import Network

_SHARE = "share_of_horizon"
_FINAL = ("final_min_pu", "final_max_pu", "final_set")


class _Names(NamedTuple):
    level: str
    cyclic: str
    nominal: str


LEVELS = {
    "Store": _Names("e", "e_cyclic", "e_nom"),
    "StorageUnit": _Names("state_of_charge", "cyclic_state_of_charge", "p_nom"),
}


def not_cyclic(network: Network, kind: str) -> pd.DataFrame:
    static = network.components[kind].static
    return static[static["active"] & ~static[LEVELS[kind].cyclic]]


def refuse_in_part(kind: str, names: pd.Index, what: str, advice: str) -> None:
    if len(names):
        raise ValueError(
            f"{kind} {listing(names)}: a part of the horizon cannot stand for the whole in {what}; "
            f"{advice}, or solve all snapshots"
        )


def share_stocks(whole: Network, part: Network, share: float) -> None:
    """Note in `part`, which lasts this share of `whole`, what `hold_stocks` needs."""
    for kind in LEVELS:
        if (stores := not_cyclic(part, kind)).empty:
            continue
        final = _last_limits(whole, kind).loc[stores.index].assign(**{_SHARE: 1.0})
        if _SHARE in stores:  # it was cut before
            final = final.mask(stores[_SHARE].notna(), stores[final.columns], axis=0)
        final[_SHARE] *= share
        if part.snapshots[-1] == whole.snapshots[-1]:
            _lift_final_targets(part, kind)
        _refuse_one_off_effects(part, kind)
        part.components[kind].static[final.columns] = final
    for name in part.global_constraints.index:
        if _counts_only_stores(part, name):
            part.global_constraints.at[name, "constant"] *= share


def hold_stocks(network: Network) -> None:
    """Add to the model of a part, full or reduced, what its tables cannot say."""
    model = network.model
    for kind, (level, _, nominal) in LEVELS.items():
        stores = not_cyclic(network, kind)
        if _SHARE not in stores or (stores := stores[stores[_SHARE].notna()]).empty:
            continue
        initial, share = stores[f"{level}_initial"], stores[_SHARE]
        last = model[f"{kind}-{level}"].isel(snapshot=-1, drop=True).sel(name=stores.index)
        final, offset = last * (1 / share), initial * (1 - 1 / share)  # the level is their sum
        extendable = stores[f"{nominal}_extendable"]
        for column, sign in zip(_FINAL, (">=", "<=", "="), strict=True):
            limit, lhs = stores[column], final
            if sign != "=":
                if extendable.any():
                    size = model[f"{kind}-{nominal}"].sel(name=stores.index[extendable])
                    lhs = lhs.add(size * -limit[extendable], join="left")
                limit = (limit * stores[nominal]).mask(extendable | (limit == 0), 0.0)
            if (holds := np.isfinite(limit)).any():
                rhs = (limit - offset)[holds]
                model.add_constraints(lhs.sel(name=rhs.index), sign, rhs, name=f"{kind}-{column}")
        for name in network.global_constraints.index:
            # Its generators are weighted to stand for the whole, and so its stores must be.
            extra = _counted(network, name, stores) * (1 / share - 1)
            if extra.any() and not _counts_only_stores(network, name):
                row: Any = model.constraints[f"GlobalConstraint-{name}"]
                row.lhs, row.rhs = row.lhs - (last * extra).sum(), row.rhs - extra @ initial


def _counted(network: Network, name: str, assets: pd.DataFrame) -> pd.Series:
    """How much a global constraint counts each MWh that these assets give."""
    limit = network.global_constraints.loc[name]
    if limit["type"] == "primary_energy":
        return assets["carrier"].map(network.carriers[limit["carrier_attribute"]]).fillna(0.0)
    own = assets["carrier"] == limit["carrier_attribute"]
    return 1.0 * own * (limit["type"] == "operational_limit")


def _counts_only_stores(network: Network, name: str) -> bool:
    stores = any(_counted(network, name, not_cyclic(network, kind)).any() for kind in LEVELS)
    return stores and not _counted(network, name, network.generators.query("active")).any()


def _last_limits(network: Network, kind: str) -> pd.DataFrame:
    """The least and most level for each unit of capacity, and the set point."""

    def last(attribute: str) -> pd.Series:
        return network.get_switchable_as_dense(kind, attribute, network.snapshots[-1:]).iloc[0]

    if kind == "Store":
        limits = last("e_min_pu"), last("e_max_pu"), last("e_set")
    else:
        limits = 0.0, network.storage_units["max_hours"], last("state_of_charge_set")
    return pd.DataFrame(dict(zip(_FINAL, limits, strict=True)))


def _lift_final_targets(part: Network, kind: str) -> None:
    """The part need only go its share of the way to a target at the horizon's end."""
    names, dynamic = not_cyclic(part, kind).index, part.components[kind].dynamic
    points = dynamic[f"{LEVELS[kind].level}_set"]
    points.loc[part.snapshots[-1], names.intersection(points.columns)] = np.nan
    for attribute, loosest in (("e_min_pu", "min"), ("e_max_pu", "max")):
        if attribute in dynamic and len(own := names.intersection(dynamic[attribute].columns)):
            table = dynamic[attribute]
            table.loc[part.snapshots[-1], own] = table[own].iloc[-2:].agg(loosest)


def _refuse_one_off_effects(part: Network, kind: str) -> None:
    """What happens once, or builds up with the level, and so does not come again and again."""
    (level, cyclic, nominal), stores = LEVELS[kind], not_cyclic(part, kind)
    initial, advice = stores[f"{level}_initial"], f"set {cyclic}"

    def has(attribute: str) -> pd.Series:
        return part.get_switchable_as_dense(kind, attribute)[stores.index].ne(0).any()

    what = "the marginal_cost_storage of a store that is not cyclic"
    refuse_in_part(kind, stores.index[has("marginal_cost_storage")], what, advice)
    what = f"the standing_loss of its {level}_initial"
    refuse_in_part(kind, stores.index[has("standing_loss") & (initial != 0)], what, advice)
    least, most, point = (one for _, one in _last_limits(part, kind).loc[stores.index].items())
    size = stores[nominal].mask(stores[f"{nominal}_extendable"], stores[f"{nominal}_max"])
    outside = np.fmax.reduce([least * size - initial, initial - most * size, abs(point - initial)])
    what = f"the way from {level}_initial to the level that it must have at {part.snapshots[-1]}"
    refuse_in_part(kind, stores.index[outside > 1e-9 * initial.abs()], what, advice)
