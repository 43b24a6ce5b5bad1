"""Refusing a PyPSA network whose tables hold what is no number.

PyPSA reads such files as text, and solves on without a word where a value is missing: an empty
demand or cost is 0, and an empty limit is none.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.messages import quote

# Unlike a set point or a ramp limit, these have no meaning when they are left empty.
_NEEDED = re.compile(
    r"[pes]_(nom|m(in|ax)_pu)|(marginal|capital|spill|start_up|shut_down|stand_by)_cost"
    r"|marginal_cost_(storage|quadratic)|efficiency(\d*|_store|_dispatch)|rate\d+|inflow|sign"
    r"|standing_loss|max_hours|(e|state_of_charge)_initial|constant"
)


def needs_values(component: str, attribute: str) -> bool:
    return attribute == "p_set" if component == "Load" else bool(_NEEDED.fullmatch(attribute))


def check_numbers(network: Any) -> None:
    """Name the first text in a series, missing value, or weighting that is not finite."""
    for component in network.components:
        for attribute, table in component.dynamic.items():
            for name in table.columns[[kind.kind not in "biuf" for kind in table.dtypes]]:
                cells = table[name]
                bad = pd.to_numeric(cells, errors="coerce").isna() & cells.notna()
                _refuse(cells, bad, f"{component.name} {quote(name)}: {attribute}")
        for attribute in component.static.columns.intersection(component.defaults.index):
            if needs_values(component.name, attribute):
                _check_whole(network, component, attribute)
    for name in ("objective", "stores", "generators"):
        if (cells := network.snapshot_weightings.get(name)) is None:
            raise ValueError(f"the network's snapshots have no weighting {name!r}")
        bad = ~np.isfinite(pd.to_numeric(cells, errors="coerce"))
        _refuse(cells, bad, f"the snapshot weighting {quote(name)}")


def _check_whole(network: Any, component: Any, attribute: str) -> None:
    """Refuse NaN wherever the model would read it."""
    static = component.static
    series = component.dynamic.get(attribute, pd.DataFrame())
    lacking = static[attribute].isna() & ~static.index.isin(series.columns)
    lacking |= static.index.isin(series.columns[series.isna().any()])
    for name in static.index[lacking]:
        if not _is_read(component, name, attribute):
            continue
        what = f"{component.name} {quote(name)}: {attribute}"
        if name not in series:
            raise ValueError(f"{what} is missing (NaN); it must be a number")
        active = component.get_activity_mask()[name] if network.has_periods else True
        _refuse(series[name], series[name].isna() & active, what)


def _is_read(component: Any, name: str, attribute: str) -> bool:
    asset = component.static.loc[name]
    extendable = asset.filter(regex=r"^[pes]_nom_extendable$").any()
    curves = component.piecewise.get(attribute)
    if not asset.get("active", True) or (curves is not None and name in curves):
        return False
    if port := re.fullmatch(r"(?:efficiency|rate)(\d+)", attribute):
        return isinstance(bus := asset.get(f"bus{port[1]}"), str) and bus != ""
    if attribute == "capital_cost":
        return bool(extendable and pd.isna(asset.get("overnight_cost")))
    if attribute in ("start_up_cost", "shut_down_cost", "stand_by_cost"):
        return bool(asset["committable"])
    return not (attribute.endswith("_nom") and extendable)


def _refuse(cells: pd.Series, bad: pd.Series, what: str) -> None:
    if bad.any():
        cell, snapshot = next(zip(cells[bad], cells.index[bad], strict=True))
        found = "missing (NaN)" if pd.isna(cell) else quote(str(cell))
        raise ValueError(f"{what} is {found} at snapshot {snapshot}; it must be a number")
