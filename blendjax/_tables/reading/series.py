"""From any source to a clean wide DataFrame."""

import numpy as np
import pandas as pd

from . import names
from .messages import ReadError
from .sources import Source, read_table


def read_series(source: Source) -> pd.DataFrame:
    table = read_table(source)
    time = [
        c for c in table.columns if names.role(c) in ("stamp", "step") or c in table.index_columns
    ]
    frame = pd.DataFrame({c: table.floats(c)[0] for c in table.columns if c not in time})
    if not np.isfinite(frame.to_numpy()).all():
        raise ReadError(f"{table.name}: some cells hold no number.")
    for column in time:
        if not table.is_numeric(column):
            frame.index = pd.DatetimeIndex(table.cells[column], name="time")
    return frame
