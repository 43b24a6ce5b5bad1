"""A network over some of its snapshots, which then stand for all."""

import copy
from functools import partial

import numpy as np
import pandas as pd

from blendjax._support.durations import LONGEST_YEAR
from esom._case.boundaries import steps_in_hours
from esom._case.calendar import HOURS_PER_YEAR
from esom._networks import Network
from esom._networks.quiet import quietly
from esom._networks.stocks import refuse_in_part, share_stocks


def snapshot_hours(network: Network, step_hours: float) -> np.ndarray:
    """How long each snapshot lasts. Equal weightings may be scaled, so the dates go first."""
    hours = network.snapshot_weightings["stores"].to_numpy(float)
    return hours if np.ptp(hours) > 0 else np.full(len(hours), step_hours)


def costed_years(network: Network) -> float:
    """PyPSA's `nyears`, if the objective stands for more than one. Capital costs follow it."""
    hours = float(network.snapshot_weightings["objective"].sum())
    return hours / HOURS_PER_YEAR if round(hours) > LONGEST_YEAR else 1.0


def over_snapshots(network: Network, rows: np.ndarray) -> Network:
    """A copy that stands for the whole horizon, as if its snapshots came again and again.

    The `objective` and `generators` weightings keep their sums, and with them costs, `nyears` and
    limits on sums keep their meaning. Storage runs in real time.
    """
    # Tables are cut before they are copied, or each year would cost as much as all.
    cut: dict[int, object] = {
        id(table): table.iloc[rows].copy()
        for component in network.components
        for table in component.dynamic.values()
        if len(table) == len(network.snapshots)
    }
    with quietly():
        part = copy.deepcopy(network, cut | {id(network.model): None})
        part.set_snapshots(network.snapshots[rows])
    weightings, whole = part.snapshot_weightings, network.snapshot_weightings.sum()
    shares = (weightings.sum() / whole).fillna(1.0)
    if not (shares[["objective", "generators"]] > 0).all():
        raise ValueError(f"the snapshots from {part.snapshots[0]} have no weight")
    before = weightings["generators"].copy()
    for name in ("objective", "generators"):
        weightings[name] /= shares[name]
    if len(rows) < len(network.snapshots):
        _refuse_first_ramps(part)
        with quietly():
            _keep_delays(part, before)
        share_stocks(network, part, shares["stores"])
    return part


def snapshots_in_hours(hours: float, lengths: np.ndarray) -> int:
    """How many of the snapshots, which last this long, the first `hours` are."""
    if np.ptp(lengths) == 0:
        return steps_in_hours(hours, len(lengths), lengths[0], "network")
    ends = np.cumsum(lengths)
    nearest = int(np.abs(ends - hours).argmin())
    if not np.isclose(ends[nearest], hours, rtol=1e-6):
        raise ValueError(
            f"hours is {hours:g}, but no snapshot ends there; one does after {ends[nearest]:.9g}"
        )
    return nearest + 1


def _refuse_first_ramps(network: Network) -> None:
    for kind in ("Generator", "Link", "Process"):
        component = network.components[kind]
        static = component.static
        limited = static.filter(like="ramp_limit").notna().any(axis=1)
        for name in ("ramp_limit_up", "ramp_limit_down"):
            limited |= static.index.isin(component.dynamic[name].columns)
        starts = static.index[limited & static["active"] & static["p_init"].notna()]
        refuse_in_part(kind, starts, "the first ramp, from p_init", "set p_init to NaN")


def _keep_delays(part: Network, before: pd.Series) -> None:
    """PyPSA times a delay by the `generators` weighting, which was `before`."""
    after = part.snapshot_weightings["generators"]
    for kind in ("Link", "Process"):
        component = part.components[kind]
        static = component.static
        for column in static.filter(regex=r"^delay\d*$"):
            delayed, cyclic = static[static["active"] & (static[column] > 0)], f"cyclic_{column}"
            what = f"the start of a {column} that is not cyclic"
            refuse_in_part(kind, delayed.index[delayed[cyclic].eq(False)], what, f"set {cyclic}")
            for delay, names in delayed.groupby(column).groups.items():
                sources = partial(
                    component.get_delay_source_indexer, part.snapshots, is_cyclic=True
                )
                wanted = sources(before, delay)[0]
                # A delay is a whole number. One less escapes round-off at a snapshot's edge.
                scaled = int(delay * after.sum() / before.sum())
                tried = (scaled, scaled - 1, scaled + 1)
                fit = [one for one in tried if (sources(after, one)[0] == wanted).all()]
                if not fit or delay >= before.sum():
                    what = f"its {column} of {delay:g}"
                    refuse_in_part(kind, names, what, "keep more snapshots")
                static.loc[names, column] = fit[0]
