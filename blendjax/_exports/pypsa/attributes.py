"""Reading and copying the attributes of a PyPSA network, whether static or time-varying."""

import copy
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.output import require

Network = Any  # pypsa.Network, which is optional

RAMP_LIMITS = ("ramp_limit_up", "ramp_limit_down")
# These bind the state of charge at the end of a snapshot, so they cannot be averaged over time.
LEVEL_LIMITS = ("e_min_pu", "e_max_pu", "e_set", "state_of_charge_set")
# Results that a solve writes, though the component's table of attributes may not list them.
_UNLISTED_RESULT = re.compile(r"loss|mu_.+|.+_opt")


def dense(network: Network, component: str, attribute: str) -> pd.DataFrame:
    """An attribute with a row for each snapshot and a column for each asset."""
    table = network.get_switchable_as_dense(component, attribute).astype(float)
    return table[network.components[component].static.index]


def input_series(network: Network) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Component, attribute and values of all series that are no results."""
    for component in sorted(network.components, key=lambda component: component.list_name):
        status = component.defaults["status"]
        for attribute, table in sorted(component.dynamic.items()):
            unlisted = "Output" if _UNLISTED_RESULT.fullmatch(attribute) else "Input"
            if not table.empty and not str(status.get(attribute, unlisted)).startswith("Output"):
                yield component, attribute, table.astype(float)


def ramp_limits(network: Network) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Component, attribute and values by snapshot, for the assets that have a ramp limit."""
    for component in network.components:
        for attribute in RAMP_LIMITS:
            if attribute in component.dynamic and not component.static.empty:
                limits = dense(network, component.name, attribute).dropna(axis=1, how="all")
                if not limits.empty:
                    yield component, attribute, limits


def is_multi_period(network: Network) -> bool:
    """Whether the model is built with `multi_investment_periods`. PyPSA keeps that private."""
    return bool(network.has_periods and getattr(network, "_multi_invest", True))


def variable_labels(model: Any, variable: str) -> dict[Any, np.ndarray]:
    """A variable's labels for each asset that has it, or for each scenario and asset."""
    if variable not in model.variables or not model[variable].size:
        return {}
    labels = model[variable].labels
    keys = labels.indexes["name"]
    if "scenario" in labels.dims:
        keys = pd.MultiIndex.from_product([labels.indexes["scenario"], keys])
    values = labels.transpose("scenario", "name", ..., missing_dims="ignore").values
    return dict(zip(keys, values.reshape(len(keys), -1), strict=True))


def copy_of(network: Network, series: bool = True) -> Network:
    """A copy without the linopy model and, unless `series`, with nothing that varies in time."""
    # `Network.copy` refuses a solved network, and adds every asset anew if given snapshots.
    model = require("linopy", "pypsa").Model
    replaced = {id(value): None for value in vars(network).values() if isinstance(value, model)}
    for component in () if series else network.components:
        replaced |= {id(table): table.iloc[:, :0].copy() for table in component.dynamic.values()}
    return copy.deepcopy(network, replaced)


def with_snapshots(network: Network, weightings: pd.DataFrame) -> Network:
    """An unsolved copy without series, whose snapshots are the rows of `weightings`."""
    other = copy_of(network, series=False)
    other._objective = other._objective_constant = None  # PyPSA has no public way to do this
    other.set_snapshots(weightings.index)
    other.snapshot_weightings = weightings.set_axis(other.snapshots)
    return other
