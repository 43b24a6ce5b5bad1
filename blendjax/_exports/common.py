"""What all exports share: warnings, checks of the weights, and writing tables."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import listing
from blendjax._support.output import PathLike, as_text, staged_folder, write_csv

_HERE = Path(__file__).parent
_YEAR, _LONG_YEAR = 8760, 53 * 168  # hours


def warn(message: str) -> None:
    """Warn at the line that asked for the export."""
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(_HERE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def step_hours(reduction: Reduction) -> float:
    """The length of a step. Steps without dates count as hours, as in all four models."""
    return reduction.step_hours or 1.0


def assignment(reduction: Reduction) -> np.ndarray | None:
    """The representative of each period for Dirac weights; None for blends."""
    weights = reduction.weights
    whole = np.isin(weights, (0, 1)).all() and (weights.sum(axis=1) == 1).all()
    return weights.argmax(axis=1) if whole else None


def check_hours_covered(reduction: Reduction, target: str) -> None:
    """Warn if the weights do not add up to the horizon, as conic and sub-unit ones may not."""
    ratio = reduction.totals.sum() / reduction.shares.sum()
    if abs(ratio - 1) > 1e-4:
        warn(
            f"the {reduction.kind} weights add up to {ratio:.2%} of the horizon, so {target} "
            "counts a constant demand or output by that factor; convex weights avoid this"
        )


def write_tables(
    tables: Mapping[str, pd.DataFrame], folder: PathLike, names: Iterable[str] = (), **options: Any
) -> None:
    """Write each table as a CSV file. `options` go to `to_csv`.

    Warns if one of the user's `names` had to be escaped, since the model must match it.
    """
    with staged_folder(folder) as staged:
        for stem, table in tables.items():
            write_csv(table, staged / f"{stem}.csv", **options)
    if changed := [name for name in names if as_text(name) != name]:
        warn(
            f"a spreadsheet would run {listing(changed)} as a formula, so the files have an "
            "apostrophe in front; rename it, or spell it so in the model's other tables"
        )


def years_in(hours: float) -> float:
    """What to divide weights by, so that one year's operation meets one year's investment."""
    return hours / _YEAR if hours > _LONG_YEAR else 1.0
