"""The linear program of a run of blocks, and where each block sits in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._lp.windows.template import Template
from esom._model.system import selector


@dataclass(frozen=True, eq=False)
class WindowMatrix:
    """First the blocks' columns, then their rows, then the links between them."""

    cost: np.ndarray
    matrix: sp.csc_array
    column_starts: np.ndarray
    row_starts: np.ndarray
    entering: np.ndarray
    leaving: np.ndarray

    @classmethod
    def of(cls, templates: Sequence[Template]) -> "WindowMatrix":
        columns = np.cumsum([0, *(t.n for t in templates)])
        rows = np.cumsum([0, *(t.size - t.n for t in templates)])
        entering = np.array([t.entering for t in templates]) + columns[:-1, None]
        leaving = np.array([t.leaving for t in templates]) + columns[:-1, None]
        n = columns[-1]
        links = selector(entering[1:].ravel(), n) - selector(leaving[:-1].ravel(), n)
        matrix = sp.vstack([sp.block_diag([t.matrix for t in templates]), links], format="csc")
        cost = np.concatenate([t.cost for t in templates])
        return cls(cost, sp.csc_array(matrix), columns, rows, entering[0], leaving[-1])

    def join(self, blocks: list[np.ndarray], links: np.ndarray) -> np.ndarray:
        """Concatenate per-block arrays in the window's order: columns, rows, links."""
        widths = np.diff(self.column_starts)
        columns = [block[:n] for block, n in zip(blocks, widths, strict=True)]
        rows = [block[n:] for block, n in zip(blocks, widths, strict=True)]
        return np.concatenate([*columns, *rows, links.ravel()])

    def columns_of(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self.column_starts[1:])[:-1]

    def rows_of(self, values: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        *blocks, links = np.split(values, self.row_starts[1:])
        return blocks, links.reshape(len(blocks) - 1, len(self.entering))
