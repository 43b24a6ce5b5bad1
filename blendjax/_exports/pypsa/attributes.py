"""Reading and writing the attributes of a PyPSA network, whether static or time-varying."""

from typing import Any

import numpy as np
import pandas as pd

Network = Any  # pypsa.Network, which is optional


def dense(network: Network, component: str, attribute: str) -> pd.DataFrame:
    """An attribute with a row for each snapshot and a column for each asset."""
    table = network.get_switchable_as_dense(component, attribute).astype(float)
    return table[network.components[component].static.index]


def set_at(
    network: Network, component: str, attribute: str, rows: np.ndarray, values: pd.DataFrame
) -> None:
    """Overwrite an attribute at the snapshots marked in `rows`, for the columns of `values`."""
    if values.empty:
        return
    dynamic = network.components[component].dynamic
    table = dense(network, component, attribute)
    # In NumPy, because pandas 3.0.0 cannot set a block of a table that has one column.
    cells = table.to_numpy(copy=True)
    cells[np.ix_(rows, table.columns.get_indexer(values.columns))] = values.to_numpy()
    table = pd.DataFrame(cells, table.index, table.columns)
    dynamic[attribute] = table.loc[:, table.columns.isin([*dynamic[attribute], *values.columns])]


def is_cyclic(network: Network, static: pd.DataFrame, flag: str, initial: str) -> pd.Series:
    """Which storage is cyclic. In PyPSA, the per-period flags overrule the horizon's flag."""
    if not network.has_periods:
        return static[flag]
    return static[f"{flag}_per_period"] | (static[flag] & ~static[f"{initial}_per_period"])


def resets_per_period(network: Network, static: pd.DataFrame, flag: str, initial: str) -> pd.Series:
    """Whether each investment period has a storage balance of its own."""
    return (static[f"{flag}_per_period"] | static[f"{initial}_per_period"]) & network.has_periods


def balance_hours(network: Network, resetting: pd.Series) -> pd.Series:
    """The length of the horizon, or of one investment period for storage that restarts in each."""
    hours = network.snapshot_weightings["stores"].sum()
    return hours / resetting.map({True: len(network.periods), False: 1})


def capacity(static: pd.DataFrame, attribute: str, bound: str) -> pd.Series:
    """`p_nom` or `e_nom`; for an extendable asset its `bound`, "min" or "max"."""
    return static[attribute].where(
        ~static[f"{attribute}_extendable"], static[f"{attribute}_{bound}"]
    )


def absolute(per_unit: Any, nominal: Any) -> Any:
    """A per-unit limit times the capacity, in MW or MWh, where 0 times infinity is 0."""
    return (per_unit * nominal).fillna(0)


def is_multi_period(network: Network) -> bool:
    """Whether the model is built with `multi_investment_periods`. PyPSA keeps that private."""
    return bool(network.has_periods and getattr(network, "_multi_invest", True))
