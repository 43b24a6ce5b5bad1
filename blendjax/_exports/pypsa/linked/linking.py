"""`link_storage`: a state of charge over all real periods, as (2i)-(2k) of the paper.

A storage's level is followed relative to the start of each representative. Each real period moves
the true level by its blend of those paths, and must keep it within the limits on the way.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network, dense, is_multi_period
from blendjax._exports.pypsa.linked.chain import Chain
from blendjax._exports.pypsa.linked.rows import Rows
from blendjax._exports.pypsa.linked.storage import KINDS, STORE, Kind, Storage
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._exports.pypsa.linked.unpinning import correct_global_constraints, remove_pins

_LEVELS = "blendjax_linked_storage"


def link_storage(network: Network, snapshots: Any = None) -> None:
    """Link each `Store` and `StorageUnit` of a reduced network across all real periods.

    Pass it to `optimize` as `extra_functionality`, or call it in a function of your own. It
    replaces the pins of `to_pypsa`, so storage can carry energy from summer to winter. Afterwards
    `stores_t.e` and `storage_units_t.state_of_charge` hold the mean level over the periods that a
    snapshot stands for; `blendjax.state_of_charge` gives the level over the whole horizon.

    Args:
        network: What `to_pypsa` returned, or that read back from netCDF or CSV, with its model.
        snapshots: Those being optimised, which PyPSA passes. They must be all.

    Returns:
        Nothing. The linopy model `network.model` is changed.

    Raises:
        ValueError: The network is not from `to_pypsa`, or some of its snapshots are left out.

    Example:
        >>> import blendjax, esom
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> reduced = blendjax.to_pypsa(reduction, network)
        >>> reduced.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
        ('ok', 'optimal')
    """
    timeline, model = Timeline.of(network), network.model
    if snapshots is not None and len(snapshots) != len(network.snapshots):
        raise ValueError(
            f"link_storage needs all {len(network.snapshots)} snapshots of the reduced network, "
            f"but {len(snapshots)} are being optimised"
        )
    levels = {kind: _labels(model, f"{kind.component}-{kind.level}") for kind in KINDS}
    levels = {kind: labels for kind, labels in levels.items() if labels is not None}
    if not levels or _LEVELS in model.variables:  # no storage, or linked already
        return

    # PyPSA stores each variable over snapshots as a result, which `state_of_charge` reads.
    periods = network.snapshots.get_level_values(0) if network.has_periods else None
    opening = np.arange(len(network.snapshots)) == 0 if periods is None else ~periods.duplicated()
    for kind, labels in levels.items():
        for result, mask in (("change", labels >= 0), ("first", (labels >= 0) & opening[:, None])):
            free = labels * 0.0 - np.inf
            model.add_variables(free, name=result_name(kind, result, "-"), mask=mask)
    count, size = sum(labels.shape[1] for labels in levels.values()), Chain.size(timeline)
    index = pd.RangeIndex(count * size, name=_LEVELS + "_index")
    spare = iter(model.add_variables(coords=[index], name=_LEVELS).labels.values.reshape(-1, size))

    rows, chains = Rows(model), []
    remove_pins(network, rows)
    for kind, labels in levels.items():
        storages = {one.name: one for one in Storage.of(network, kind, timeline)}
        own = [_chain(network, storages[n], timeline, next(spare)) for n in labels.indexes["name"]]
        _add_balance(network, kind, own, rows, labels)
        chains += own
    for chain in chains:
        chain.collect(rows)
    rows.add_collected()
    correct_global_constraints(network, chains, rows)
    _correct_holding_costs(network, chains, rows)


def result_name(kind: Kind, result: str, joint: str = "") -> str:
    """The attribute that holds a result, after the component's name if `joint` is given."""
    return f"{kind.component}{joint}" * bool(joint) + f"{kind.level}_{result}_opt"


def _labels(model: Any, name: str) -> Any:
    """A variable's labels as (snapshot, name), or None without any."""
    if name not in model.variables or not model[name].size:
        return None
    return model[name].labels.transpose(..., "name")


def _labels_of(model: Any, variable: str, name: str) -> Any:
    labels = _labels(model, variable)
    if labels is None or name not in labels.indexes["name"]:
        return np.array(-1)
    return labels.values[..., labels.indexes["name"].get_loc(name)]


def _chain(network: Network, storage: Storage, timeline: Timeline, spare: np.ndarray) -> Chain:
    kind = storage.kind
    variables = [f"{kind.component}-{kind.level}", f"{kind.component}-{kind.nominal}"]
    variables += [result_name(kind, result, "-") for result in ("change", "first")]
    level, nominal, change, first = (_labels_of(network.model, v, storage.name) for v in variables)
    multi_period = is_multi_period(network)
    return Chain(storage, timeline, level, int(nominal), change, first, spare, multi_period)


def _add_balance(network: Network, kind: Kind, chains: list[Chain], rows: Rows, like: Any) -> None:
    """PyPSA's energy balance, for the change of the level since a representative began."""
    model, hours = network.model, network.snapshot_weightings["stores"].to_numpy()
    if kind is not STORE:
        inflows, charging, discharging = (
            dense(network, kind.component, attribute)
            for attribute in ("inflow", "efficiency_store", "efficiency_dispatch")
        )
    matrices, sides = [], []
    for chain in chains:
        storage, name = chain.storage, chain.storage.name
        previous = np.roll(chain.change, 1)
        previous[:: chain.timeline.lengths.shape[1]] = -1
        matrix = rows.pick(previous, storage.step_decay) - rows.pick(chain.change)
        if kind is STORE:
            flows, inflow = {"p": -hours}, np.zeros(len(hours))
        else:
            flows = {
                "p_dispatch": -hours / discharging[name].to_numpy(),
                "p_store": hours * charging[name].to_numpy(),
                "spill": -hours,
            }
            inflow = inflows[name].to_numpy() - storage.added_inflow
            spill = _labels_of(model, "StorageUnit-spill", name)
            if storage.added_inflow and spill.ndim:
                most = np.maximum(inflow, 0)[spill >= 0]
                rows.collect("StorageUnit-linked-spill", rows.pick(spill[spill >= 0]), "<=", most)
        for flow, factors in flows.items():
            matrix += rows.pick(_labels_of(model, f"{kind.component}-{flow}", name), factors)
        matrices.append(matrix)
        sides.append(-hours * inflow)
    by_snapshot = np.arange(like.size).reshape(len(chains), -1).T.ravel()
    matrix = sp.vstack(matrices, format="csr")[by_snapshot]
    rows.add(f"{kind.component}-energy_balance", matrix, "=", np.transpose(sides), like)


def _correct_holding_costs(network: Network, chains: list[Chain], rows: Rows) -> None:
    """Charge `marginal_cost_storage` on the mean level also where the final one is shown."""
    weights = network.snapshot_weightings["objective"]
    if is_multi_period(network):
        weights = weights.mul(network.investment_period_weightings["objective"], level=0)
    costs = {kind: dense(network, kind.component, "marginal_cost_storage") for kind in KINDS}
    for chain in chains:
        cost = (weights * costs[chain.storage.kind][chain.storage.name]).to_numpy()
        if cost[shown := list(chain.final_levels)].any():
            excess = (chain.mean_level(rows) - rows.pick(chain.level))[shown]
            correction = sp.csr_array(cost[None, shown]) @ excess
            total = network.model.objective.expression + rows.expression("cost", correction).sum()
            network.model.add_objective(total, overwrite=True)
