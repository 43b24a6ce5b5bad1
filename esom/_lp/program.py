"""A linear program as plain arrays, each column and row labelled with its snapshot."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x, with the columns x and then the rows A x between `lower` and `upper`.

    A label is the position of a snapshot, or -1 for what has none, such as a capacity, an annual
    limit or a real period of a reduced model. A row that joins two snapshots has the later one.
    """

    cost: np.ndarray
    matrix: sp.csc_array
    lower: np.ndarray
    upper: np.ndarray
    column_snapshots: np.ndarray
    row_snapshots: np.ndarray

    @classmethod
    def unlabelled(
        cls, cost: np.ndarray, matrix: sp.csc_array, lower: np.ndarray, upper: np.ndarray
    ) -> "LinearProgram":
        """A program that has no snapshots, or whose solver does not ask for them."""
        rows, columns = (np.broadcast_to(-1, count) for count in matrix.shape)
        return cls(cost, matrix, lower, upper, columns, rows)

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def magnitudes(self) -> sp.csc_array:
        """|A|, which shares the matrix's indices."""
        matrix = self.matrix
        return sp.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    def with_rows(self, rows: np.ndarray) -> "LinearProgram":
        """The program with these rows alone."""
        kept = np.concatenate([np.arange(self.columns), self.columns + rows])
        labels = self.column_snapshots, self.row_snapshots[rows]
        matrix = sp.csc_array(self.matrix[rows])
        return LinearProgram(self.cost, matrix, self.lower[kept], self.upper[kept], *labels)

    def with_slack(
        self, rows: np.ndarray, prices: np.ndarray, signs: np.ndarray | float = 1.0
    ) -> "LinearProgram":
        """Append a column for each of `rows`, which adds to it or, by `signs`, subtracts."""
        n, count = self.columns, len(rows)
        entries = np.broadcast_to(signs, count), (rows, np.arange(count))
        slack = sp.csc_array(entries, shape=(self.matrix.shape[0], count))
        return LinearProgram(
            np.append(self.cost, np.broadcast_to(prices, count)),
            sp.hstack([self.matrix, slack], format="csc"),
            np.insert(self.lower, n, np.zeros(count)),
            np.insert(self.upper, n, np.full(count, np.inf)),
            np.append(self.column_snapshots, self.row_snapshots[rows]),
            self.row_snapshots,
        )

    def violation(self, x: np.ndarray) -> np.ndarray:
        """How far each column and row lies outside its bounds; negative inside them."""
        values = np.concatenate([x, self.matrix @ x])
        return np.maximum(self.lower - values, values - self.upper)
