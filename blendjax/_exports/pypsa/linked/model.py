"""Replacing PyPSA's storage equations and delays in a reduced network's model, and adding ramps.

A storage's level is followed relative to the start of each representative. Each real period moves
the true level by its blend of those paths, and must keep it within the limits on the way.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network, dense, is_multi_period, variable_labels
from blendjax._exports.pypsa.linked.chain import Chain
from blendjax._exports.pypsa.linked.delays import delays_of, retime_delays
from blendjax._exports.pypsa.linked.marker import needs_link
from blendjax._exports.pypsa.linked.ramps import collect_ramps
from blendjax._exports.pypsa.linked.record import (
    KINDS,
    MARKER,
    STORE,
    UNIT,
    Kind,
    checked_timeline,
    warn_of_renamed,
)
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._exports.pypsa.linked.unpinning import correct_global_constraints, remove_pins
from blendjax._support.linopy_rows import Rows

_LINKED = "blendjax_linked"  # marks a linopy model


def link_model(network: Network) -> None:
    """What `link_storage` does to `network.model`."""
    timeline, model = checked_timeline(network), network.model
    if model is None:
        raise ValueError(
            "the network has no model yet; pass link_storage to optimize as extra_functionality, "
            "or call it after network.optimize.create_model()"
        )
    if (count := model.parameters["snapshots"].size) != len(network.snapshots):
        raise ValueError(
            f"link_storage needs all {len(network.snapshots)} snapshots of the reduced network, "
            f"but {count} are being optimised"
        )
    if _LINKED in model.parameters.attrs:
        return
    warn_of_renamed(network)
    chains = {kind: _add_variables(network, kind, timeline) for kind in KINDS}
    rows, every = Rows(model), [chain for own in chains.values() for chain in own]
    remove_pins(network, rows)
    for kind, own in chains.items():
        if own:
            _replace_balance(network, kind, own, rows)
            _correct_holding_costs(network, kind, own, rows)
    for chain in every:
        chain.collect(rows, is_multi_period(network))
        if chain.storage.name == MARKER:
            output = variable_labels(model, STORE.variable("p"))[chain.storage.key]
            rows.collect("linked-level", rows.pick(output), "=")
    collect_ramps(network, rows)
    rows.add_collected()
    correct_global_constraints(network, every, rows)
    if any(delays_of(network)) and needs_link(network):
        retime_delays(network, timeline, rows)
    model.parameters.attrs[_LINKED] = 1


def _add_variables(network: Network, kind: Kind, timeline: Timeline) -> list[Chain]:
    model = network.model
    if not (levels := variable_labels(model, kind.variable(kind.level))):
        return []
    storages = {storage.key: storage for storage in Storage.of(network, kind, timeline)}
    # PyPSA stores each variable over snapshots as a result, which `state_of_charge` reads.
    active = model[kind.variable(kind.level)].labels.transpose("snapshot", ..., "name") >= 0
    opening = np.zeros((len(active), len(levels)), bool)
    opening[timeline.beginnings] = [storages[key].record.pinned for key in levels]
    opening[timeline.first_snapshots] = True
    added = []
    for name, mask in (("change", active), ("first", active & opening.reshape(active.shape))):
        name = kind.variable(kind.result(name))
        model.add_variables(active * 0.0 - np.inf, name=name, mask=mask)
        added.append(variable_labels(model, name))
    # The others are not over snapshots. Without a hyphen in their name, PyPSA leaves them alone.
    periods, representatives = timeline.weights.shape
    name, size = f"{kind.component}_linked", periods + 3 * representatives
    index = pd.RangeIndex(len(levels) * size, name=f"{name}_index")
    others = model.add_variables(coords=[index], name=name).labels.values.reshape(-1, size)
    splits = periods + representatives * np.arange(3)

    nominal = variable_labels(model, kind.variable(kind.nominal))
    chains = []
    for key, rest in zip(levels, others, strict=True):
        own = (labels[key] for labels in (levels, *added))
        capacity = int(nominal.get(storages[key].name, [-1])[0])
        chains.append(Chain(storages[key], capacity, *own, *np.split(rest, splits)))
    return chains


def _replace_balance(network: Network, kind: Kind, chains: list[Chain], rows: Rows) -> None:
    """Keep the flows of PyPSA's energy balance, but add them up from 0 in each representative."""
    model, name = network.model, kind.variable("energy_balance")
    like = model[kind.variable(kind.level)].labels.transpose("snapshot", ..., "name")
    change = np.column_stack([chain.change for chain in chains])
    decay = np.column_stack([chain.storage.step_decay for chain in chains])
    previous = np.roll(change, 1, axis=0)
    previous[chains[0].timeline.beginnings] = -1
    kept = np.column_stack([chain.storage.within_snapshots[0] for chain in chains])
    flows = sp.diags_array(kept.ravel()) @ rows.terms(name, without=like.values)
    matrix = flows + rows.pick(previous, decay) - rows.pick(change)
    inflow = _true_inflow(network, chains, rows) if kind is UNIT else np.zeros(kept.shape)
    hours = network.snapshot_weightings["stores"].to_numpy()[:, None] * kept
    model.remove_constraints(name)
    rows.add(name, matrix, "=", -hours * inflow, like)


def _true_inflow(network: Network, chains: list[Chain], rows: Rows) -> np.ndarray:
    """The inflow without what the pins of version 1 added to it, which cannot be spilled either."""
    names = [chain.storage.key for chain in chains]
    added = np.array([chain.storage.record.added_inflow() for chain in chains])
    inflow = dense(network, UNIT.component, "inflow")[names].to_numpy() - added
    spills = variable_labels(network.model, UNIT.variable("spill"))
    for column in np.flatnonzero(added):
        spill = spills.get(names[column], np.full(len(inflow), -1))
        most = np.maximum(inflow[spill >= 0, column], 0)
        rows.collect("linked-extremes", rows.pick(spill[spill >= 0]), "<=", most)
    return np.asarray(inflow)


def _correct_holding_costs(network: Network, kind: Kind, chains: list[Chain], rows: Rows) -> None:
    """Charge `marginal_cost_storage` on the mean level, where PyPSA's own variable is another."""
    weights = network.snapshot_weightings["objective"]
    if is_multi_period(network):
        weights = weights.mul(network.investment_period_weightings["objective"], level=0)
    costs = dense(network, kind.component, "marginal_cost_storage")
    for chain in chains:
        cost = weights.to_numpy() * costs[chain.storage.key].to_numpy() * (chain.level >= 0)
        shown = np.union1d(np.flatnonzero(chain.timeline.lengths > 1), [*chain.final_levels])
        if cost[shown := shown.astype(int)].any():
            if network.has_scenarios:
                cost *= network.scenario_weightings.at[chain.storage.key[0], "weight"]
            excess = (chain.mean_level(rows) - rows.pick(chain.level))[shown]
            correction = sp.csr_array(cost[None, shown]) @ excess
            total = network.model.objective.expression + rows.expression("cost", correction).sum()
            network.model.add_objective(total, overwrite=True)
