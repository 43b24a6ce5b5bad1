"""Taking the pins out of a reduced network's linopy model."""

from __future__ import annotations

import numpy as np

from blendjax._exports.pypsa.attributes import Network, is_multi_period
from blendjax._exports.pypsa.linked.chain import Chain
from blendjax._exports.pypsa.linked.rows import Rows, replace_constraint
from blendjax._exports.pypsa.linked.storage import KINDS
from blendjax._exports.pypsa.long_term_stores import GENERATOR_TYPE


def remove_pins(network: Network, rows: Rows) -> None:
    """Remove every row on a state of charge, and stop the generators that stand in for stores."""
    model = network.model
    for kind in KINDS:
        sizes, sides = ("fix", "ext"), ("lower", "upper")
        limits = [f"{size}-{kind.level}-{side}" for size in sizes for side in sides]
        for family in (*limits, f"{kind.level}_set", "energy_balance"):
            if (name := f"{kind.component}-{family}") in model.constraints:
                model.remove_constraints(name)
    added = network.generators.index[network.generators["type"] == GENERATOR_TYPE]
    if added.empty:
        return
    output = model["Generator-p"].labels
    output = output.sel(name=added.intersection(output.indexes["name"])).values
    rows.collect("Generator-linked-off", rows.pick(output[output >= 0]), "=")
    for name in ("Generator-e_sum_min", "Generator-e_sum_max"):
        if name in model.constraints:
            replace_constraint(
                model, name, keep=~model.constraints[name].labels["name"].isin(added)
            )


def correct_global_constraints(network: Network, chains: list[Chain], rows: Rows) -> None:
    """Count what non-cyclic storage gives from its true initial level, not from the pinned one."""
    model, multi_period = network.model, is_multi_period(network)
    for name, limit in network.global_constraints.iterrows():
        added = []
        for chain in chains:
            static, kind = chain.storage.static, chain.storage.kind
            pinned = network.components[kind.component].static.loc[chain.storage.name]
            rate = _rate(network, limit, static["carrier"])
            same = all(pinned[key] == static[key] for key in (kind.initial, kind.cyclic))
            if same or not rate or static[kind.cyclic]:
                continue
            finals = [(last, 1.0) for last in chain.final_levels]
            if multi_period:
                years = network.investment_period_weightings["years"]
                finals = [
                    (last, years[network.snapshots[last][0]])
                    for last, _ in finals
                    if np.isnan(limit["investment_period"])
                    or network.snapshots[last][0] == limit["investment_period"]
                ]
            if not (multi_period and static[f"{kind.initial}_per_period"]):
                finals = [(last, 1.0) for last, _ in finals[-1:]]
            for last, weight in finals:
                if pinned[kind.cyclic]:  # so PyPSA has left it out
                    final = rows.expression("final", rows.pick([chain.level[last]])).sum()
                    added.append((static[kind.initial] - final) * (rate * weight))
                else:
                    added.append(rate * weight * (static[kind.initial] - pinned[kind.initial]))
        if added and (constraint := f"GlobalConstraint-{name}") in model.constraints:
            replace_constraint(model, constraint, added=sum(added))
        elif added:
            model.add_constraints(sum(added), limit["sense"], limit["constant"], name=constraint)


def _rate(network: Network, limit: dict[str, str], carrier: str) -> float:
    """What a MWh taken from storage of this carrier counts in a global constraint."""
    if limit["type"] == "primary_energy":
        return float(network.carriers[limit["carrier_attribute"]].get(carrier, 0.0))
    return float(limit["type"] == "operational_limit" and carrier == limit["carrier_attribute"])
