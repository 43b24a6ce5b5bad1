"""Plain CSV tables."""

from typing import Any

import numpy as np
import pandas as pd


class Table:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.columns = list(frame.columns)
        self.lines = np.arange(len(frame)) + 2

    def text(self, column: str) -> list[str]:
        return ["" if pd.isna(cell) else str(cell).strip() for cell in self.frame[column]]

    def numbers(self, column: str) -> tuple[np.ndarray, list[tuple[int, str]]]:
        values = pd.to_numeric(self.frame[column], errors="coerce").to_numpy(float)
        bad = np.isnan(values) & self.frame[column].notna().to_numpy()
        return values, [(line, "not a number") for line in self.lines[bad]]


def read_table(source: Any, *, expected: tuple[str, ...] = ()) -> Table:
    if not isinstance(source, pd.DataFrame):
        source = pd.read_csv(source, keep_default_na=False, na_values=[""])
    return Table(source)
