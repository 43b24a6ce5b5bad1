"""A linear program as plain arrays."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x, with the columns x and then the rows A x between `lower` and `upper`."""

    cost: np.ndarray
    matrix: sp.csc_array
    lower: np.ndarray
    upper: np.ndarray

    @property
    def columns(self) -> int:
        return len(self.cost)

    def with_rows(self, rows: np.ndarray) -> "LinearProgram":
        """The program with these rows alone."""
        kept = np.concatenate([np.arange(self.columns), self.columns + rows])
        matrix = sp.csc_array(self.matrix[rows])
        return LinearProgram(self.cost, matrix, self.lower[kept], self.upper[kept])

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each column and row lies outside its bounds; negative inside them."""
        values = np.concatenate([x, self.matrix @ x])
        return np.maximum(self.lower - values, values - self.upper)
