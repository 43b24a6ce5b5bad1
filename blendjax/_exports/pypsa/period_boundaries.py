"""Ramps and commitment between representatives, which PyPSA takes to be consecutive."""

import numpy as np

from blendjax._exports.common import warn
from blendjax._exports.pypsa.attributes import Network, dense, set_at
from blendjax._support.messages import listing


def lift_ramp_limits(network: Network, starts: np.ndarray) -> None:
    """No ramp leads into the first snapshot of a representative."""
    starts = starts & (np.arange(len(starts)) > 0)
    for component in network.components:
        for attribute in ("ramp_limit_up", "ramp_limit_down"):
            if attribute in component.dynamic and not component.static.empty:
                limits = dense(network, component.name, attribute).dropna(axis=1, how="all")
                limits.loc[starts] = np.nan
                component.dynamic[attribute] = limits


def weight_start_up_costs(network: Network, counts: np.ndarray) -> None:
    """Multiply start-up and shut-down costs by how often each snapshot occurs.

    PyPSA applies no snapshot weighting to them.
    """
    # The first snapshot follows the state before the horizon, which is left only once.
    later = np.arange(len(counts)) > 0
    unweighted = []
    for component in network.components:
        static = component.static
        for attribute in static.columns.intersection(["start_up_cost", "shut_down_cost"]):
            committable = static.get("committable", False)
            if attribute not in component.dynamic:  # an older PyPSA, with one cost for all times
                unweighted += list(static.index[committable & (static[attribute] != 0)])
                continue
            costs = dense(network, component.name, attribute)
            costs = costs.loc[:, committable & costs.any()].mul(counts, axis=0)
            set_at(network, component.name, attribute, later, costs.loc[later])
    if unweighted:
        warn(
            f"a start-up or shut-down of {listing(dict.fromkeys(unweighted))} costs once, whatever "
            "the representative's weight; upgrade PyPSA to have these costs weighted"
        )


def warn_of_time_coupling(network: Network) -> None:
    """Name the assets whose constraints still reach from one representative into the next."""
    names = []
    for component in network.components:
        static = component.static
        flags = static.filter(regex=r"^(committable|maintainable|delay\d*)$")
        names += list(static.index[flags.fillna(0).astype(bool).any(axis=1)])
    if names:
        warn(
            f"the commitment, maintenance or delay of {listing(names)} runs on from one "
            "representative into the next, so a start-up or shut-down between them may be "
            "counted or missed, and PyPSA times it by the snapshot weightings or not at all; "
            "check these results"
        )
