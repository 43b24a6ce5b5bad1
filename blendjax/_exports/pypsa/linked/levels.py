"""The state of charge over the whole horizon, from a network solved with linked storage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network
from blendjax._exports.pypsa.linked.linking import result_name
from blendjax._exports.pypsa.linked.storage import KINDS, Storage
from blendjax._exports.pypsa.linked.timeline import Timeline


def state_of_charge(network: Network) -> pd.DataFrame:
    """The level of each `Store` and `StorageUnit` after each snapshot of the full network.

    Args:
        network: A reduced network that was solved with `link_storage`, or that read from a file.

    Returns:
        MWh, with a column for each storage. A `StorageUnit` that shares its name with a `Store`
        is called `NAME (StorageUnit)`. Draw it with `.plot()`.

    Raises:
        ValueError: The network was not solved with `link_storage`.

    Example:
        >>> import blendjax, esom
        >>> network = esom.synthetic_network(days=14)
        >>> reduction = blendjax.reduce(blendjax.from_pypsa(network), 4)
        >>> reduced = blendjax.to_pypsa(reduction, network)
        >>> _ = reduced.optimize(extra_functionality=blendjax.link_storage, log_to_console=False)
        >>> len(blendjax.state_of_charge(reduced)) == len(network.snapshots)
        True
    """
    timeline, levels = Timeline.of(network), dict[str, np.ndarray]()
    years, period = timeline.investment_periods, timeline.period_of_step
    opening = np.diff(years, prepend=-1) > 0
    first_snapshots = years * (len(network.snapshots) // (years.max() + 1))
    for kind in KINDS:
        results = network.components[kind.component].dynamic
        for storage in Storage.of(network, kind, timeline):
            if result_name(kind, "change") not in results:
                raise ValueError(
                    "the network has no linked state of charge; first call "
                    "network.optimize(extra_functionality=blendjax.link_storage)"
                )
            change, first = (
                np.asarray(results.get(result_name(kind, result), {}).get(storage.name, 0.0))
                + np.zeros(len(network.snapshots))
                for result in ("change", "first")
            )
            moved, starts, level = timeline.spread @ change, np.zeros(len(years)), 0.0
            for d, last in enumerate(timeline.last_steps):
                starts[d] = first[first_snapshots[d]] if opening[d] else level
                level = starts[d] * storage.real_decay[last] + moved[last]
            name = f"{storage.name} ({kind.component})" if storage.name in levels else storage.name
            levels[name] = starts[period] * storage.real_decay + moved
    return pd.DataFrame(levels, timeline.snapshots).rename_axis(columns="name")
