"""The state of charge over the whole horizon, from a network solved with linked storage."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network
from blendjax._exports.pypsa.linked.record import KINDS, MARKER, checked_timeline
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._support.messages import quote

_TOLERANCE = 1e-3  # of the highest level; far above any solver's


def state_of_charge(network: Network) -> pd.DataFrame:
    """The level of each `Store` and `StorageUnit` after each snapshot of the full network.

    Args:
        network: A solved network from `to_pypsa`, or that read back from a file.

    Returns:
        MWh, with a column for each storage. A `StorageUnit` that shares its name with a `Store`
        is called `NAME (StorageUnit)`. With scenarios, those are the outer level of the columns.
        Draw it with `.plot()`.

    Raises:
        ValueError: The network is not solved, or was solved without its storage linked.

    Example:
        >>> import blendjax, esom
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> reduced = blendjax.to_pypsa(reduction, network)
        >>> _ = reduced.optimize(log_to_console=False)
        >>> len(blendjax.state_of_charge(reduced)) == len(network.snapshots)
        True
    """
    timeline, levels = checked_timeline(network), dict[Any, np.ndarray]()
    for kind in KINDS:
        for storage in Storage.of(network, kind, timeline):
            name = f"{storage.name} ({kind.component})" if storage.key in levels else storage.name
            if name != MARKER:
                key = (storage.key[0], name) if network.has_scenarios else name
                levels[key] = _real_levels(network, storage)
    names = ["scenario", "name"] if network.has_scenarios and levels else ["name"]
    return pd.DataFrame(levels, timeline.snapshots).rename_axis(columns=names)


def _real_levels(network: Network, storage: Storage) -> np.ndarray:
    timeline, kind = storage.timeline, storage.kind
    shown, change, first = (
        _result(network, storage, attribute)
        for attribute in (kind.level, kind.result("change"), kind.result("first"))
    )
    opening = dict(zip(timeline.first_periods, first[timeline.first_snapshots], strict=True))
    moved, starts, level = storage.spread @ change, np.zeros(len(timeline.steps)), 0.0
    if storage.record.pinned:
        mean_starts = first[timeline.beginnings]
        starts = timeline.weights @ mean_starts
    else:
        for period, last in enumerate(timeline.last_steps):
            starts[period] = opening.get(period, level)
            level = starts[period] * storage.real_decay[last] + moved[last]
        mean_starts = timeline.means @ starts

    # A later solve without `link_storage` leaves our results in place, but not PyPSA's level.
    mean = mean_starts[timeline.owners] * storage.decay + change
    errors = np.delete(mean - shown, timeline.last_snapshots)  # those hold the final level
    if not network.is_solved or (np.abs(errors) > _TOLERANCE * (1 + np.abs(shown).max())).any():
        raise ValueError(
            f"the network has no linked state of charge for {quote(storage.name)}; first call "
            "network.optimize(extra_functionality=blendjax.link_storage)"
        )
    return np.asarray(starts[timeline.period_of_step] * storage.real_decay + moved)


def _result(network: Network, storage: Storage, attribute: str) -> np.ndarray:
    """It is 0 where the storage is not active, and where a file has left out a series of zeros."""
    results = network.components[storage.kind.component].dynamic.get(attribute, {})
    values = np.nan_to_num(np.asarray(results.get(storage.key, 0.0), float))
    return np.broadcast_to(values * storage.static["active"], len(network.snapshots))
