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
from blendjax._exports.pypsa.linked.record import (
    KINDS,
    UNIT,
    Kind,
    checked_timeline,
    warn_of_renamed,
)
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._exports.pypsa.linked.unpinning import correct_global_constraints, remove_pins
from blendjax._support.linopy_rows import Rows


def link_storage(network: Network, snapshots: Any = None) -> None:
    """Link each `Store` and `StorageUnit` of a reduced network across all real periods.

    Pass it to `optimize` as `extra_functionality`, or call it in a function of your own. It
    replaces the pins of `to_pypsa`, so storage can carry energy from summer to winter. Afterwards
    `stores_t.e` and `storage_units_t.state_of_charge` hold the mean level over the periods that a
    snapshot stands for; `blendjax.state_of_charge` gives the level over the whole horizon.

    Args:
        network: What `to_pypsa` returned, or that read back from netCDF or CSV, with its model.
        snapshots: Those being optimised, which PyPSA passes. They must be all. May be left out.

    Returns:
        Nothing. The linopy model `network.model` is changed.

    Raises:
        ValueError: The network is not from `to_pypsa`, has no model yet, or some of its snapshots
            are left out.

    Example:
        >>> import blendjax, esom
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> reduced = blendjax.to_pypsa(reduction, network)
        >>> reduced.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
        ('ok', 'optimal')

    ## The constraints

    For real period d, representative r, step t and weights W:

    ```text
    change[r, t]   PyPSA's energy balance in representative r, begun at 0
    level[d, t]  = start[d] · decay[t] + Σ W[d, r] · change[r, t]
    start[d + 1] = level[d, last]
    start[d] + Σ W[d, r] · highest[r] ≤ capacity, and the same from below
    ```

    `decay` is what standing losses leave, and `highest[r]` is the peak of `change[r, t]`. So two
    rows a period keep every step within the limits. They are exact for Dirac weights, and cautious
    for a blend whose representatives peak at different times. Set points, and steps where
    `e_min_pu` or `e_max_pu` is tighter than elsewhere, get rows of their own at their real times.

    Only the storage rows and the storage terms of global constraints are replaced. Initial levels,
    cycling and the flags for investment periods mean what they do in PyPSA. With every period its
    own representative, the cost is the full network's; out of calendar order, ramps and commitment
    aside. All that the link needs is in `network.meta["blendjax"]`. Constraints of your own can
    come before or after it.

    ## What to watch for

    - `marginal_cost_storage` is paid on the mean level. For storage that is not cyclic, the last
      snapshot of an investment period holds the final level instead.
    - The duals of the limits on the level are not assigned; `mu_energy_balance` is.
    - Changes after the export count. A changed snapshot of `e_min_pu`, `e_max_pu` or a set point
      applies wherever it is blended in. But rename storage, and scale series that hold pins, in the
      full network.
    - Limits and set points that differ from day to day can be infeasible with few representatives,
      since periods with the same weights move the level alike. Add representatives.
    - A rolling horizon is refused.
    """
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
    if any(kind.variable(kind.result("change")) in model.variables for kind in KINDS):
        return  # linked already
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
    rows.add_collected()
    correct_global_constraints(network, every, rows)


def _labels(model: Any, variable: str) -> dict[str, np.ndarray]:
    """A variable's labels for each asset that has it."""
    if variable not in model.variables or not model[variable].size:
        return {}
    labels = model[variable].labels.transpose("name", ...)
    return dict(zip(labels.indexes["name"], labels.values, strict=True))


def _add_variables(network: Network, kind: Kind, timeline: Timeline) -> list[Chain]:
    model = network.model
    if not (levels := _labels(model, kind.variable(kind.level))):
        return []
    # PyPSA stores each variable over snapshots as a result, which `state_of_charge` reads.
    active = model[kind.variable(kind.level)].labels.transpose(..., "name") >= 0
    opening = np.isin(np.arange(len(active)), timeline.first_snapshots)[:, None]
    free = active * 0.0 - np.inf
    change, first = (
        model.add_variables(free, name=kind.variable(kind.result(name)), mask=mask).labels.values.T
        for name, mask in (("change", active), ("first", active & opening))
    )
    # The others are not over snapshots. Without a hyphen in their name, PyPSA leaves them alone.
    periods, representatives = timeline.weights.shape
    name, size = f"{kind.component}_linked", periods + 3 * representatives
    index = pd.RangeIndex(len(levels) * size, name=f"{name}_index")
    others = model.add_variables(coords=[index], name=name).labels.values.reshape(-1, size)
    splits = periods + representatives * np.arange(3)

    nominal = _labels(model, kind.variable(kind.nominal))
    storages = {storage.name: storage for storage in Storage.of(network, kind, timeline)}
    return [
        Chain(storages[n], int(nominal.get(n, -1)), levels[n], *own, *np.split(rest, splits))
        for n, rest, *own in zip(levels, others, change, first, strict=True)
    ]


def _replace_balance(network: Network, kind: Kind, chains: list[Chain], rows: Rows) -> None:
    """Keep the flows of PyPSA's energy balance, but add them up from 0 in each representative."""
    model, name = network.model, kind.variable("energy_balance")
    like = model[kind.variable(kind.level)].labels.transpose(..., "name")
    change = np.column_stack([chain.change for chain in chains])
    decay = np.column_stack([chain.storage.step_decay for chain in chains])
    previous = np.roll(change, 1, axis=0)
    previous[:: chains[0].timeline.lengths.shape[1]] = -1
    matrix = rows.terms(name, without=like.values) + rows.pick(previous, decay) - rows.pick(change)
    inflow = _true_inflow(network, chains, rows) if kind is UNIT else np.zeros(like.shape)
    hours = network.snapshot_weightings["stores"].to_numpy()[:, None]
    model.remove_constraints(name)
    rows.add(name, matrix, "=", -hours * inflow, like)


def _true_inflow(network: Network, chains: list[Chain], rows: Rows) -> np.ndarray:
    """The inflow without what the pins added to it, which cannot be spilled either."""
    names = [chain.storage.name for chain in chains]
    added = np.array([chain.storage.record.added_inflow() for chain in chains])
    inflow = dense(network, UNIT.component, "inflow")[names].to_numpy() - added
    spills = _labels(network.model, UNIT.variable("spill"))
    for column in np.flatnonzero(added):
        spill = spills.get(names[column], np.full(len(inflow), -1))
        most = np.maximum(inflow[spill >= 0, column], 0)
        rows.collect("linked-extremes", rows.pick(spill[spill >= 0]), "<=", most)
    return np.asarray(inflow)


def _correct_holding_costs(network: Network, kind: Kind, chains: list[Chain], rows: Rows) -> None:
    """Charge `marginal_cost_storage` on the mean level also where the final one is shown."""
    weights = network.snapshot_weightings["objective"]
    if is_multi_period(network):
        weights = weights.mul(network.investment_period_weightings["objective"], level=0)
    costs = dense(network, kind.component, "marginal_cost_storage")
    for chain in chains:
        cost = weights.to_numpy() * costs[chain.storage.name].to_numpy()
        if cost[shown := list(chain.final_levels)].any():
            excess = (chain.mean_level(rows) - rows.pick(chain.level))[shown]
            correction = sp.csr_array(cost[None, shown]) @ excess
            total = network.model.objective.expression + rows.expression("cost", correction).sum()
            network.model.add_objective(total, overwrite=True)
