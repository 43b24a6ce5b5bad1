"""Refusing a PyPSA network whose tables hold what is no number. PyPSA reads such files as text."""

from typing import Any

import numpy as np
import pandas as pd

from blendjax._support.messages import quote


def check_numbers(network: Any) -> None:
    """Name the first text in a series, and the first weighting that is not finite."""
    for component in network.components:
        for attribute, table in component.dynamic.items():
            for name in table.columns[[kind.kind not in "biuf" for kind in table.dtypes]]:
                cells = table[name]
                bad = pd.to_numeric(cells, errors="coerce").isna() & cells.notna()
                _refuse(cells, bad, f"{component.name} {quote(name)}: {attribute}")
    for name in ("objective", "stores", "generators"):
        if (cells := network.snapshot_weightings.get(name)) is None:
            raise ValueError(f"the network's snapshots have no weighting {name!r}")
        bad = ~np.isfinite(pd.to_numeric(cells, errors="coerce"))
        _refuse(cells, bad, f"the snapshot weighting {quote(name)}")


def _refuse(cells: pd.Series, bad: pd.Series, what: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"{what} is {quote(str(cells.iloc[row]))} at snapshot {cells.index[row]}; "
            "it must be a number"
        )
