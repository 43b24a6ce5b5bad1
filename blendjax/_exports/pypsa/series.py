"""The input series of a PyPSA network, as one table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network, input_series
from blendjax._exports.pypsa.uneven import evenly_spaced, steps_in_snapshots
from blendjax._reduction.weightings import as_runs
from blendjax._support.network_checks import check_numbers, needs_values
from blendjax._support.output import require


def from_pypsa(network: Network) -> pd.DataFrame:
    """Collect the input series of a PyPSA network.

    Results of a solve are left out, and so are series with gaps, such as set points. Series under
    attributes of your own count as inputs, unless they are named `loss`, `mu_*` or `*_opt`.

    The table's `attrs` tell `reduce` the length of a step, and the `objective` weightings if they
    differ. Snapshots follow one another in the network's order, whatever their labels, so they may
    be separate weeks. Snapshots that differ in length, as in a segmented network, are spread over
    the longest step that fits them all, and a day.

    Args:
        network: A `pypsa.Network`.

    Returns:
        A row for each snapshot or such step, and columns named like `generators-p_max_pu:wind`.

    Raises:
        ValueError: If the network is stochastic, lacks a value (NaN) in a demand, cost, efficiency
            or limit, or has no input that varies in time.

    Example:
        >>> import blendjax, pypsa
        >>> network = pypsa.Network(snapshots=range(3))
        >>> _ = network.add("Bus", "town")
        >>> _ = network.add("Load", "homes", bus="town", p_set=[3.0, 1.0, 3.0])
        >>> list(blendjax.from_pypsa(network))
        ['loads-p_set:homes']
    """
    check_network(network)
    network = evenly_spaced(network)
    frame = finite_series(network)
    if frame.columns.empty:
        raise ValueError("the network has no input that varies in time, so nothing to reduce")
    frame.attrs = {"step_hours": steps_in_snapshots(network)[1], "data": list(frame.columns)}
    if not _is_even(network.snapshots):
        frame.attrs["in_row_order"] = True
    if np.ptp(weightings := network.snapshot_weightings["objective"].to_numpy(float)):
        frame.attrs["weightings"] = as_runs(weightings)
    return frame


def check_network(network: Network) -> None:
    if not isinstance(network, require("pypsa", "pypsa").Network):
        raise ValueError(f"network must be a pypsa.Network, not {type(network).__name__}")
    if network.has_scenarios:
        raise ValueError(
            "a stochastic network cannot be reduced; reduce it before calling set_scenarios"
        )
    check_numbers(network)


def finite_series(network: Network) -> pd.DataFrame:
    parts = [
        table.loc[:, np.isfinite(table).all()].rename(columns=f"{prefix}{{}}".format)
        for prefix, _, _, table in named_inputs(network)
    ]
    frame = pd.concat(parts, axis=1) if parts else pd.DataFrame(index=network.snapshots)
    return frame.rename_axis(columns=None)


def named_inputs(network: Network) -> Iterator[tuple[str, Any, str, pd.DataFrame]]:
    """`input_series`, after the prefix that each one's columns have in `from_pypsa`."""
    for component, attribute, table in input_series(network):
        if needs_values(component.name, attribute) and table.isna().any(axis=None):
            table = _filled(table)
        yield f"{component.list_name}-{attribute}:", component, attribute, table


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Values are missing only while an asset is not active. But other years may pick those days."""
    if table.index.nlevels > 1:
        steps = table.groupby(level=0).cumcount().to_numpy()
        table = table.groupby(steps).bfill().groupby(steps).ffill()
    return table.ffill().fillna(0.0)


def _is_even(snapshots: pd.Index) -> bool:
    """Whether these are dates, or whole numbers, that rise in equal steps within each year."""
    times, years = snapshots.get_level_values(-1), snapshots.get_level_values(0)
    if not isinstance(times, pd.DatetimeIndex) and times.dtype.kind not in "iu":
        return False
    gaps = np.diff(times.to_numpy().astype(np.int64))
    if snapshots.nlevels > 1:
        gaps = gaps[years[1:] == years[:-1]]
    usual = gaps[:1] if isinstance(times, pd.DatetimeIndex) else 1
    return bool(((gaps == usual) & (gaps > 0)).all())
