"""A PyPSA network in, a reduced network out."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from blendjax._exports.common import check_hours_covered, warn
from blendjax._exports.pypsa import dynamics
from blendjax._exports.pypsa.attributes import Network, with_snapshots
from blendjax._exports.pypsa.linked.marker import needs_link, remove_marker
from blendjax._exports.pypsa.linked.ramps import convert_ramp_limits
from blendjax._exports.pypsa.linked.record import KINDS, record_storage
from blendjax._exports.pypsa.linked.timeline import META_KEY
from blendjax._exports.pypsa.series import check_network
from blendjax._exports.pypsa.snapshots import reduced_snapshots
from blendjax._exports.pypsa.uneven import evenly_spaced
from blendjax._exports.pypsa.values import set_series
from blendjax._reduction.reduction import Reduction
from blendjax._support.checks import check_choice
from blendjax._support.messages import listing, quote, suggestion

StorageMode = Literal["linked", "free", "pinned"]


def to_pypsa(
    reduction: Reduction,
    network: Network,
    *,
    storage: StorageMode | Mapping[str, StorageMode] = "linked",
    allow_commitment: bool = False,
) -> Network:
    """Export to PyPSA: a copy of `network` with the representatives as its snapshots.

    Solve it with its own `optimize()`. Once it is saved and read back, it needs
    `optimize(extra_functionality=blendjax.link_storage)` if it has storage, ramp limits or delays.

    Args:
        reduction: A reduction on the network's time axis, usually of `from_pypsa(network)`.
        network: The full `pypsa.Network`, which is not changed.
        storage: "linked" (or "free") follows each state of charge through all real periods, as
            `link_storage` describes. "pinned" makes storage cyclic within each period, whatever its
            initial level. A mapping chooses by name or else by carrier, as in
            `{"battery": "pinned"}`, and links all other storage.
        allow_commitment: Export committable and maintainable assets, though their status then
            runs on between unrelated periods. Start-up and shut-down costs are weighted, and
            minimum up and down times are rounded up to the new snapshots.

    Returns:
        The reduced network, weighted to stand for all snapshots. Its snapshots are numbered in
        the order of `reduction.representatives`, so `reduction.expand` takes its results.

    Raises:
        ValueError: If the network is stochastic or already linked, lacks values, has what cannot be
            carried over, or its snapshots are not the reduction's steps.

    Example:
        >>> import blendjax, pypsa
        >>> network = pypsa.Network(snapshots=range(3))
        >>> _ = network.add("Bus", "town")
        >>> _ = network.add("Load", "homes", bus="town", p_set=[3.0, 1.0, 3.0])
        >>> frame = blendjax.from_pypsa(network)
        >>> reduction = blendjax.Reduction.from_weights(frame, [0, 1, 0], indices=[0, 1], period=1)
        >>> blendjax.to_pypsa(reduction, network).snapshot_weightings["objective"].tolist()
        [2.0, 1.0]

    ## The reduced network

    - All inputs are reduced by `Reduction.apply`, whichever series the reduction was made from.
      Series with gaps, such as set points, are copied from the picked periods.
    - There is a snapshot for each step of each representative, or for each segment or block.
    - The `objective` and `generators` weightings are the network's own, summed over the periods by
      their weights. The `stores` weighting is the length of the snapshot.
    - Each investment period has its own weightings, and with `per="period"` its own
      representatives.
    - A short period counts as its share of a whole one. If every period is its own representative,
      without segments, it keeps its length: the snapshots that pad it weigh 0 and have no prices.

    ## What depends on time

    | attribute | in the reduced network |
    |---|---|
    | Ramp limits | Between snapshots of a and b steps, (a + b) / 2 times as much. Once linked, also from the end of a representative that follows itself to its start. None between two different ones |
    | `p_init`; a delay that is not cyclic | These act once. So the first real periods keep snapshots of their own, with negative numbers |
    | Delays | In real time, once linked. Refused beside unequal `generators` weightings or a piecewise efficiency |
    | `e_min_pu`, `e_max_pu`, set levels | At their real times, once linked. The tables show a snapshot's tightest limit |
    | `standing_loss`, `marginal_cost_storage` | On the level after each real step, once linked |
    | `overnight_cost` | For the full network's years. It becomes `capital_cost` if the weights do not sum to those |
    | `committable`, `maintainable` | Refused without `allow_commitment`, unless no snapshot changes |

    ## Saved files

    A file cannot hold the constraints that link the periods. So where they matter, it gets a
    `Store` named `infeasible unless solved with extra_functionality=blendjax.link_storage`, which
    does just that. PyPSA logs its name, and once linked it holds nothing.
    """  # noqa: E501
    from blendjax._exports.pypsa.linked.reduced_network import link_itself  # loads PyPSA

    check_network(network)
    if META_KEY in network.meta and needs_link(network):
        raise ValueError(
            "the network is already reduced, and reducing it again would lose the real order of "
            "its periods, which its storage, ramps or delays need; reduce the full network"
        )
    pinned = _pinned(network, storage)
    full = evenly_spaced(network)
    _check_axis(reduction, full)
    snapshots = reduced_snapshots(
        reduction, full.snapshot_weightings, exact=True, opening=dynamics.opening_steps(full)
    )
    timeline = snapshots.timeline
    changed = full is not network or not timeline.is_in_order or (timeline.lengths != 1).any()
    if changed:
        dynamics.check_delays(full)
    if (committed := dynamics.committed(full)) and changed and not allow_commitment:
        raise ValueError(
            f"the unit commitment or maintenance of {listing(dict.fromkeys(committed))} cannot be "
            "carried over to representative periods or longer snapshots. Set committable and "
            "maintainable to False, or accept an approximation with allow_commitment=True "
            "(--allow-commitment)"
        )

    reduced = with_snapshots(full, snapshots.weightings)
    set_series(reduced, full, reduction, snapshots)
    remove_marker(reduced)
    _keep_years(reduced, full)
    ramps = convert_ramp_limits(full, reduced, timeline)
    if committed and changed:
        dynamics.convert_commitment(reduced, timeline, len(full.snapshots) / len(network.snapshots))
    for kind in KINDS:  # so that global constraints count no change of level
        reduced.components[kind.component].static.loc[pinned[kind.component], kind.cyclic] = True
    record = timeline.to_json() | record_storage(full, reduced, pinned) | ramps
    reduced.meta = reduced.meta | {META_KEY: record}
    link_itself(reduced)
    check_hours_covered(reduction, "PyPSA")
    if reduction.method == "netload":
        _warn_of_annual_limits(network)
    return reduced


def _pinned(network: Network, storage: str | Mapping[str, StorageMode]) -> dict[str, list[str]]:
    """The names of the storage that is to be cyclic within each period, by component."""
    tables = {kind.component: network.components[kind.component].static for kind in KINDS}
    known = [key for table in tables.values() for key in (*table.index, *table["carrier"])]
    chosen, usual = (storage, "linked") if isinstance(storage, Mapping) else ({}, storage)
    for mode in (usual, *chosen.values()):
        check_choice("storage", mode, ("linked", "free", "pinned"))
    for key in (key for key in chosen if key not in known):
        hint = suggestion(str(key), known)
        raise ValueError(
            f"storage: no Store or StorageUnit has the name or carrier {quote(key)}{hint}"
        )
    return {
        component: [
            name
            for name, carrier in table["carrier"].items()
            if chosen.get(name, chosen.get(carrier, usual)) == "pinned"
        ]
        for component, table in tables.items()
    }


def _keep_years(reduced: Network, full: Network) -> None:
    """PyPSA charges `overnight_cost` for the sum of the weightings, the same in each year."""
    if not np.allclose(reduced.nyears, full.nyears, rtol=1e-9, atol=0):
        for component in reduced.components:
            static = component.static
            if "overnight_cost" in static and (given := static["overnight_cost"].notna()).any():
                costs = full.components[component.name].periodized_cost.to_pandas()
                static.loc[given, "capital_cost"] = costs - static["fom_cost"].fillna(0)
                static.loc[given, "overnight_cost"] = np.nan
    elif reduced.has_periods and np.ptp(full.nyears) == 0:
        # Multiples of the total's last binary digit add up without rounding.
        total = full.snapshot_weightings["objective"].groupby(level=0).sum().iloc[0]
        digit = np.spacing(2 * total)
        weightings = (reduced.snapshot_weightings["objective"] / digit).round()
        years = weightings.groupby(level=0)
        weightings.loc[years.idxmax()] += (round(total / digit) - years.sum()).to_numpy()
        reduced.snapshot_weightings["objective"] = weightings * digit


def _warn_of_annual_limits(network: Network) -> None:
    kinds = network.global_constraints["type"]
    if len(limits := kinds.index[kinds.isin(("primary_energy", "operational_limit"))]):
        warn(
            f"netload does not see the limit {listing(limits)}, and a design that exceeds it "
            "slightly can cost twice the optimum; check the regret, or use esom's guided method"
        )


def _check_axis(reduction: Reduction, network: Network) -> None:
    snapshots = network.snapshots
    if len(snapshots) != reduction.steps:
        raise ValueError(
            f"the network has {len(snapshots)} snapshots, but the reduction was made from "
            f"{reduction.steps} steps; reduce from_pypsa(network)"
        )
    lengths = reduction.periods.groupby("group")["steps"].sum().tolist()
    own = [(snapshots.get_level_values(0) == year).sum() for year in network.periods]
    if lengths != (own or [len(snapshots)]):
        raise ValueError(
            "the reduction's years or scenarios are not the network's investment periods; "
            "reduce from_pypsa(network)"
        )
    ours, theirs = reduction.time, snapshots.get_level_values(-1)
    if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
        # Snapshots have no time zone: they may be in UTC or in the reduction's.
        spellings = [ours.tz_convert(None), ours.tz_localize(None)] if ours.tz else [ours]
        if not any((spelling == theirs).all() for spelling in spellings):
            row = np.argmax(spellings[0] != theirs)
            raise ValueError(
                f"snapshot {row} is {theirs[row]}, but that step of the reduction is {ours[row]}"
            )
