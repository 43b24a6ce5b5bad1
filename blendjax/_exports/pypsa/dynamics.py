"""What ties a snapshot to the one before it: ramps, delays and unit commitment.

PyPSA counts these in snapshots or in weightings, and takes each snapshot to follow the last.
"""

import numpy as np

from blendjax._exports.common import warn
from blendjax._exports.pypsa.attributes import Network, dense, ramp_limits
from blendjax._exports.pypsa.linked.delays import delays_of
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._support.messages import listing, quote

_COMMITMENT_TIMES = ["min_up_time", "min_down_time", "up_time_before", "down_time_before"]


def opening_steps(network: Network) -> int:
    """For how many steps the state before the horizon matters.

    A plant ramps from `p_init`, and a link without `cyclic_delay` starts empty. Both happen once,
    so they cannot be part of a representative that stands for other periods too.
    """
    steps = [0.0]
    for component, _, limits in ramp_limits(network):
        static = component.static.loc[limits.columns]
        names = static.index[static["p_init"].notna() & static["active"]]
        low, high = (dense(network, component.name, pu)[names] for pu in ("p_min_pu", "p_max_pu"))
        needed = (high.max() - low.min().clip(upper=0)) / limits[names].mean()
        steps += list(needed.dropna().clip(1, len(limits)))
    weighting = network.snapshot_weightings["generators"].median() or 1.0
    steps += [delay.hours / weighting for delay in delays_of(network) if not delay.cyclic]
    return int(np.ceil(max(steps) - 1e-9))


def check_delays(full: Network) -> None:
    """A delay is a number of steps only if the `generators` weightings are equal."""
    weightings = full.snapshot_weightings["generators"]
    years = full.snapshots.get_level_values(0) if full.has_periods else np.zeros(len(weightings))
    even = all(np.allclose(own.iloc[:-1], own.iloc[0]) for _, own in weightings.groupby(years))
    for delay in delays_of(full):
        what = f"{delay.component} {quote(delay.name)}: a delay cannot be reduced"
        if not even:
            raise ValueError(f"{what} where the `generators` weightings, which time it, differ")
        curves = full.components[delay.component].piecewise.get(delay.coefficient)
        if curves is not None and delay.name in curves.columns.get_level_values(0):
            raise ValueError(f"{what} beside a piecewise {delay.coefficient}")


def committed(network: Network) -> list[str]:
    """The assets with unit commitment or maintenance."""
    return [
        name
        for component in network.components
        for flag in ("committable", "maintainable")
        if flag in (static := component.static)
        for name in static.index[static[flag] & static["active"]]
    ]


def convert_commitment(network: Network, timeline: Timeline, steps_before: float) -> None:
    """Weight start-ups, and count times in the new snapshots. Old ones had `steps_before` steps."""
    counts = timeline.counts.sum(axis=0)[timeline.owners]
    counts[0] = min(counts[0], 1)  # the state before the horizon is left only once
    ratio = steps_before / timeline.lengths[timeline.lengths > 0].mean()
    for component in network.components:
        static = component.static
        if "committable" not in static or not (chosen := static["committable"]).any():
            continue
        times = static.loc[chosen, _COMMITMENT_TIMES] * ratio
        static.loc[chosen, _COMMITMENT_TIMES] = np.ceil(times - 1e-9).astype(int)
        for attribute in ("start_up_cost", "shut_down_cost"):  # PyPSA gives them no weighting
            costs = dense(network, component.name, attribute)
            costs = costs.loc[:, costs.any()].mul(counts, axis=0)
            component.dynamic[attribute] = costs.set_axis(network.snapshots)
    warn(
        f"the commitment or maintenance of {listing(dict.fromkeys(committed(network)))} is "
        "approximate: it runs on from one representative into the next, and its times are "
        "rounded to snapshots"
    )
