"""The store that makes a saved network infeasible until it is linked.

A file holds no constraints, and PyPSA alone would let storage charge in a rare representative and
discharge in a frequent one. The store's limits contradict each other, so PyPSA logs its name.
"""

import numpy as np

from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.linked.delays import delays_of
from blendjax._exports.pypsa.linked.ramps import lifted_ramps
from blendjax._exports.pypsa.linked.record import KINDS, MARKER
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._exports.pypsa.linked.timeline import META_KEY, Timeline


def add_marker(network: Network) -> None:
    if MARKER not in network.stores.index.get_level_values("name"):
        bus = network.buses.index.get_level_values("name")[0]
        # The set point still contradicts them after a script makes every store extendable.
        limits = {"e_min_pu": 1, "e_max_pu": 0, "e_set": -1}
        network.add("Store", MARKER, bus=bus, e_nom=1, e_cyclic=True, **limits)


def remove_marker(network: Network) -> None:
    if MARKER in network.stores.index:
        network.remove("Store", MARKER)


def has_storage(network: Network) -> bool:
    return any(network.components[kind.component].static["active"].any() for kind in KINDS)


def needs_link(network: Network) -> bool:
    """Whether PyPSA's own equations would give another answer than the linked ones."""
    if any(lifted_ramps(network)):
        return True
    delayed = any(delays_of(network))
    if not delayed and not has_storage(network):
        return False
    try:
        timeline = Timeline.of(network)
    except ValueError:  # `link_storage` says what is wrong
        return True
    if not timeline.is_in_order or any(network.meta[META_KEY].get("pinned", {}).values()):
        return True
    if timeline.lengths.max() == 1:
        return delayed and timeline.lengths.min() == 0
    return delayed or any(
        _acts_within_snapshots(network, storage)
        for kind in KINDS
        for storage in Storage.of(network, kind, timeline)
    )


def _acts_within_snapshots(network: Network, storage: Storage) -> bool:
    """Whether losses, holding costs or limits depend on the level between two snapshots' ends."""
    costs = dense(network, storage.kind.component, "marginal_cost_storage")[storage.key]
    inner = np.ones(len(storage.timeline.snapshots), bool)
    inner[storage.timeline.lengths.cumsum() - 1] = False
    low, high, set_points = storage.limits()
    tighter = (low > low.min()) | (high < high.max()) | np.isfinite(set_points)
    return bool(costs.any() or (storage.step_decay != 1).any() or tighter[inner].any())
