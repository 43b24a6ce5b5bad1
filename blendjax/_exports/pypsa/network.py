"""A PyPSA network in, a reduced network out."""

import copy
import re
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from blendjax._exports.common import check_hours_covered, check_one_year, step_hours, warn
from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.gaps import with_gaps
from blendjax._exports.pypsa.linked.record import record_storage
from blendjax._exports.pypsa.linked.timeline import META_KEY
from blendjax._exports.pypsa.period_boundaries import (
    lift_ramp_limits,
    warn_of_time_coupling,
    weight_start_up_costs,
)
from blendjax._exports.pypsa.pins import pin_storage
from blendjax._exports.pypsa.snapshots import reduced_snapshots, timeline_of
from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import listing
from blendjax._support.network_checks import check_numbers
from blendjax._support.output import require

# Results that a solve writes, though the component's table of attributes may not list them.
_UNLISTED_RESULT = re.compile(r"loss|mu_.+|.+_opt")
# Private in PyPSA; see `_forget_objective`.
_OBJECTIVE_ATTRIBUTES = ("_objective", "_objective_constant")


def from_pypsa(network: Network) -> pd.DataFrame:
    """Collect the input series of a PyPSA network.

    Results of a solve are left out, and so are series with gaps, such as set points. Series under
    attributes of your own count as inputs, unless they are named `loss`, `mu_*` or `*_opt`.

    Args:
        network: A `pypsa.Network`.

    Returns:
        A row for each snapshot, and columns named like `generators-p_max_pu:wind`.

    Raises:
        ValueError: If the network is stochastic, or has no input that varies in time.

    Example:
        >>> import blendjax, pypsa
        >>> network = pypsa.Network(snapshots=range(3))
        >>> _ = network.add("Bus", "town")
        >>> _ = network.add("Load", "homes", bus="town", p_set=[3.0, 1.0, 3.0])
        >>> list(blendjax.from_pypsa(network))
        ['loads-p_set:homes']
    """
    frame = _input_frame(network)
    if frame.columns.empty:
        raise ValueError("the network has no input that varies in time, so nothing to reduce")
    return frame


def to_pypsa(
    reduction: Reduction, network: Network, *, storage: Literal["pinned", "free"] = "pinned"
) -> Network:
    """Export to PyPSA: a copy of `network` with the representatives as its snapshots.

    Args:
        reduction: A reduction on the network's time axis, usually of `from_pypsa(network)`.
        network: The full `pypsa.Network`, which is not changed.
        storage: PyPSA would let storage charge in a rare representative and discharge in a
            frequent one. "pinned" fixes the state of charge at the end of each, and adds
            generators for stores that run down or fill up over the horizon. "free" leaves that
            to constraints of your own. Solving with `link_storage` works on both, and lifts pins.

    Returns:
        The reduced network, weighted to stand for all snapshots. Its snapshots are numbered in
        the order of `reduction.representatives`, so `reduction.expand` takes its results.

    Raises:
        ValueError: If the network is stochastic, or its snapshots differ in length or are not
            the reduction's steps.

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
      Series with gaps, such as set points, are copied from the picked periods, with a warning.
    - There is a snapshot for each step of each representative, or for each segment or block.
    - The `objective` and `generators` weightings are the network's own, summed over the periods by
      their weights. The `stores` weighting is the length of the snapshot.
    - Each investment period has its own weightings, and with `per="period"` its own
      representatives.
    - Ramp limits are lifted between representatives. Unit commitment, maintenance and link delays
      still run from one into the next, with a warning.
    - Start-up and shut-down costs are multiplied by the periods that a representative stands for.
      PyPSA 1.3 cannot vary them in time, so there they count once, with a warning.
    - A short period counts as its share of a whole one. If every period is its own representative,
      without segments, it keeps its length: the snapshots that pad it weigh 0 and have no prices.

    ## Pinned storage

    Pins let the export solve without `link_storage`. They lose seasonal storage and undervalue the
    rest, and can conflict with set points or a negative inflow; warnings name the storage.

    - Cyclic storage is pinned half full, or lower if that is costly to hold. An extendable
      `StorageUnit` is pinned at half of `max_hours` × `p_nom_min`, so by default empty.
    - Other storage is pinned at its initial level, moved inside its limits.
    - A `Store` that runs down, fills up or is unlimited, such as a fuel stock or a CO2 budget, also
      gets generators `NAME discharge`, `NAME charge` or `NAME exchange`, of type `stored energy`,
      whose `e_sum_min` and `e_sum_max` limit the total. Add their dispatch to the store's. Capacity
      built for them is paid for, but is not in `e_nom_opt`.
    - A `StorageUnit` that runs down gets its initial state of charge as an even `inflow`, which no
      global constraint counts.
    """
    if storage not in ("pinned", "free"):
        raise ValueError(f'storage must be "pinned" or "free", not {storage!r}')
    frame = _input_frame(network)
    _check_axis(reduction, network)
    if not frame.columns.empty:
        frame = reduction.apply(frame.set_axis(reduction.original.index)).representatives
    rows = reduced_snapshots(
        reduction, network.snapshot_weightings, network.has_periods, exact=True
    )
    positions = rows["position"].to_numpy()

    reduced = _without_series(network)
    if network.has_periods:
        periods = network.periods[rows["group"].to_numpy()]
        reduced.set_snapshots(pd.MultiIndex.from_arrays([periods, rows["snapshot"]]))
    else:
        reduced.set_snapshots(pd.Index(rows["snapshot"].to_numpy()))
    reduced.snapshot_weightings = rows[list(network.snapshot_weightings)].set_axis(
        reduced.snapshots
    )
    for prefix, component, attribute, table in _inputs(network):
        columns = [
            frame[key].to_numpy() if key in frame else with_gaps(reduction, table[name], key)
            for name in table
            for key in [f"{prefix}{name}"]
        ]
        reduced.components[component].dynamic[attribute] = pd.DataFrame(
            np.column_stack(columns)[positions], reduced.snapshots, table.columns
        )

    breaks = rows["breaks"].to_numpy()
    inflow = dense(reduced, "StorageUnit", "inflow")
    if breaks.any():
        lift_ramp_limits(reduced, np.roll(breaks, 1))
        weight_start_up_costs(reduced, rows["count"].to_numpy())
        if storage == "pinned":
            pin_storage(reduced, network, breaks)
        warn_of_time_coupling(reduced)
    added_inflow = (dense(reduced, "StorageUnit", "inflow") - inflow).max()
    record = timeline_of(reduction, network.snapshots, rows).to_json()
    record |= record_storage(network, reduced, added_inflow)
    reduced.meta = reduced.meta | {META_KEY: record}
    check_hours_covered(reduction, "PyPSA")
    if reduction.method == "netload":
        _warn_of_annual_limits(network)
    return reduced


def _warn_of_annual_limits(network: Network) -> None:
    kinds = network.global_constraints["type"]
    if len(limits := kinds.index[kinds.isin(("primary_energy", "operational_limit"))]):
        warn(
            f"netload does not see the limit {listing(limits)}, and a design that exceeds it "
            "slightly can cost twice the optimum; check the regret, or use esom's guided method"
        )


def snapshot_tables(reduction: Reduction) -> dict[str, pd.DataFrame]:
    """For series that came without a network: `snapshots.csv`, and the series row for row."""
    if reduction._sets_split_groups:
        raise ValueError(
            "PyPSA has one list of snapshots, and this reduction has representatives for each "
            "year or scenario; share one set, or start from a network with investment periods"
        )
    hours = pd.DataFrame(
        step_hours(reduction), range(reduction.steps), ["objective", "stores", "generators"]
    )
    rows = reduced_snapshots(reduction, hours, by_group=False)
    check_hours_covered(reduction, "PyPSA")
    check_one_year(reduction.steps * step_hours(reduction), "PyPSA")
    warn(
        "PyPSA cannot link storage across representatives, and lets it carry energy from one to "
        "the next whatever their weights; export from the network itself to have levels pinned "
        "or linked"
    )
    # PyPSA drops the first column of both files, and matches their rows by position.
    tables = {
        "snapshots": rows[["snapshot", *hours.columns]],
        "series": reduction.representatives.iloc[rows["position"]].reset_index(drop=True),
    }
    return {
        name: table.reset_index(names="", allow_duplicates=True) for name, table in tables.items()
    }


def _input_frame(network: Network) -> pd.DataFrame:
    _check_network(network)
    parts = [
        table.loc[:, np.isfinite(table).all()].rename(columns=f"{prefix}{{}}".format)
        for prefix, _, _, table in _inputs(network)
    ]
    frame = pd.concat(parts, axis=1) if parts else pd.DataFrame(index=network.snapshots)
    return frame.rename_axis(columns=None)


def _check_network(network: Network) -> None:
    if not isinstance(network, require("pypsa", "pypsa").Network):
        raise ValueError(f"network must be a pypsa.Network, not {type(network).__name__}")
    if network.has_scenarios:
        raise ValueError(
            "a stochastic network cannot be reduced; reduce it before calling set_scenarios"
        )
    check_numbers(network)


def _inputs(network: Network) -> Iterator[tuple[str, str, str, pd.DataFrame]]:
    """Column prefix, component, attribute and values of all series that are no results."""
    for component in sorted(network.components, key=lambda component: component.list_name):
        status = component.defaults["status"]
        for attribute, table in sorted(component.dynamic.items()):
            unlisted = "Output" if _UNLISTED_RESULT.fullmatch(attribute) else "Input"
            if not table.empty and not str(status.get(attribute, unlisted)).startswith("Output"):
                prefix = f"{component.list_name}-{attribute}:"
                yield prefix, component.name, attribute, table.astype(float)


def _check_axis(reduction: Reduction, network: Network) -> None:
    snapshots = network.snapshots
    if len(snapshots) != reduction.steps:
        raise ValueError(
            f"the network has {len(snapshots)} snapshots, but the reduction was made from "
            f"{reduction.steps} steps"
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


def _without_series(network: Network) -> Network:
    """A copy without its linopy model, and with nothing that varies in time."""
    # `Network.copy` refuses a solved network, and adds every asset anew if given snapshots.
    model = require("linopy", "pypsa").Model
    replaced = {id(value): None for value in vars(network).values() if isinstance(value, model)}
    for component in network.components:
        replaced |= {id(table): table.iloc[:, :0].copy() for table in component.dynamic.values()}
    reduced = copy.deepcopy(network, replaced)
    _forget_objective(reduced)
    return reduced


def _forget_objective(network: Network) -> None:
    """PyPSA has no public way to mark a copy as unsolved."""
    for name in _OBJECTIVE_ATTRIBUTES:
        if hasattr(network, name):
            setattr(network, name, None)
    if network.is_solved:
        warn("until the reduced network is solved, its objective is that of the full one")
