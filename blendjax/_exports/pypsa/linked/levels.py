"""The state of charge over the whole horizon, from a network solved with linked storage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network
from blendjax._exports.pypsa.linked.record import KINDS, checked_timeline
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._support.messages import quote

_TOLERANCE = 1e-3  # of the highest level; far above any solver's


def state_of_charge(network: Network) -> pd.DataFrame:
    """The level of each `Store` and `StorageUnit` after each snapshot of the full network.

    Args:
        network: A reduced network that was solved with `link_storage`, or that read from a file.

    Returns:
        MWh, with a column for each storage. A `StorageUnit` that shares its name with a `Store`
        is called `NAME (StorageUnit)`. Draw it with `.plot()`.

    Raises:
        ValueError: The network was not solved with `link_storage`, or was since solved without.

    Example:
        >>> import blendjax, esom
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> reduced = blendjax.to_pypsa(reduction, network)
        >>> _ = reduced.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
        >>> len(blendjax.state_of_charge(reduced)) == len(network.snapshots)
        True
    """
    timeline, levels = checked_timeline(network), dict[str, np.ndarray]()
    for kind in KINDS:
        for storage in Storage.of(network, kind, timeline):
            name = f"{storage.name} ({kind.component})" if storage.name in levels else storage.name
            levels[name] = _real_levels(network, storage)
    return pd.DataFrame(levels, timeline.snapshots).rename_axis(columns="name")


def _real_levels(network: Network, storage: Storage) -> np.ndarray:
    timeline, kind = storage.timeline, storage.kind
    shown, change, first = (
        _result(network, storage, attribute)
        for attribute in (kind.level, kind.result("change"), kind.result("first"))
    )
    opening = dict(zip(timeline.first_periods, first[timeline.first_snapshots], strict=True))
    moved, starts, level = storage.spread @ change, np.zeros(len(timeline.steps)), 0.0
    for period, last in enumerate(timeline.last_steps):
        starts[period] = opening.get(period, level)
        level = starts[period] * storage.real_decay[last] + moved[last]

    # A later solve without `link_storage` leaves our results in place, but not PyPSA's level.
    mean = np.repeat(timeline.means @ starts, timeline.lengths.shape[1]) * storage.decay + change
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
    values = np.nan_to_num(np.asarray(results.get(storage.name, 0.0), float))
    return np.broadcast_to(values * storage.static["active"], len(network.snapshots))
