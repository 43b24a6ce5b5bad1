"""Taking PyPSA's limits on levels out of a linopy model, and the pins of files of version 1."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from blendjax._exports.pypsa.attributes import Network, is_multi_period
from blendjax._exports.pypsa.linked.chain import Chain
from blendjax._exports.pypsa.linked.record import KINDS
from blendjax._exports.pypsa.linked.timeline import META_KEY
from blendjax._support.linopy_rows import Rows, replace_constraint


def remove_pins(network: Network, rows: Rows) -> None:
    """Remove the limits on levels, and stop the generators that stand in for stores."""
    model = network.model
    families = ["{}_set", "fix-{}-lower", "fix-{}-upper", "ext-{}-lower", "ext-{}-upper"]
    for kind in KINDS:
        for family in families:
            if (name := kind.variable(family.format(kind.level))) in model.constraints:
                model.remove_constraints(name)
    if not (listed := network.meta[META_KEY].get("added_generators")):
        return
    added = network.generators.index.intersection(listed)
    if added.empty or "Generator-p" not in model.variables:
        return
    output = model["Generator-p"].labels
    output = output.sel(name=added.intersection(output.indexes["name"])).values
    rows.collect("linked-level", rows.pick(output[output >= 0]), "=")
    for name in ("Generator-e_sum_min", "Generator-e_sum_max"):
        if name in model.constraints:
            replace_constraint(
                model, name, keep=~model.constraints[name].labels["name"].isin(added)
            )


def correct_global_constraints(network: Network, chains: list[Chain], rows: Rows) -> None:
    """Count what non-cyclic storage gives from its true initial level, not from the pinned one."""
    model = network.model
    for name, limit in network.global_constraints.iterrows():
        terms = [term for chain in chains for term in _missing_terms(network, limit, chain, rows)]
        constraint = f"GlobalConstraint-{name}"
        if terms and constraint in model.constraints:
            replace_constraint(model, constraint, added=sum(terms))
        elif terms:
            model.add_constraints(sum(terms), limit["sense"], limit["constant"], name=constraint)


def _missing_terms(network: Network, limit: pd.Series, chain: Chain, rows: Rows) -> Iterator[Any]:
    static, kind = chain.storage.static, chain.storage.kind
    pinned = network.components[kind.component].static
    initial, cyclic = (pinned.at[chain.storage.key, key] for key in (kind.initial, kind.cyclic))
    if static[kind.cyclic] or (initial == static[kind.initial] and not cyclic):
        return
    if not (rate := _rate(network, limit, static["carrier"])):
        return
    for last, weight in _counted_snapshots(network, limit, chain):
        if cyclic:  # so PyPSA has left it out
            final = rows.expression("final", rows.pick([chain.level[last]])).sum()
            yield (static[kind.initial] - final) * (rate * weight)
        else:
            yield rate * weight * (static[kind.initial] - initial)


def _counted_snapshots(network: Network, limit: pd.Series, chain: Chain) -> list[tuple[int, float]]:
    """Where a global constraint reads a final level, and by which factor.

    PyPSA counts an initial level even where the storage is not active, except in a primary energy
    limit on one investment period.
    """
    lasts, storage = chain.timeline.last_snapshots.tolist(), chain.storage
    if is_multi_period(network):
        periods, only = network.snapshots.get_level_values(0), limit["investment_period"]
        if not pd.isna(only):
            counted = chain.final_levels if limit["type"] == "primary_energy" else lasts
            lasts = [last for last in counted if periods[last] == only]
        if storage.static[f"{storage.kind.initial}_per_period"]:
            years = network.investment_period_weightings["years"]
            return [(last, years[periods[last]]) for last in lasts]
    return [(last, 1.0) for last in lasts[-1:]]


def _rate(network: Network, limit: pd.Series, carrier: str) -> float:
    """What a MWh taken from storage of this carrier counts in a global constraint."""
    if limit["type"] == "primary_energy":
        return float(network.carriers[limit["carrier_attribute"]].get(carrier, 0.0))
    return float(limit["type"] == "operational_limit" and carrier == limit["carrier_attribute"])
