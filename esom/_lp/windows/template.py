"""The linear program of one block of snapshots, with its investments taken as given."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse as sp

from esom._lp.program import LinearProgram


@dataclass(frozen=True, eq=False)
class Sides:
    """What tells apart the blocks of one template: each candidate bound, with no investments."""

    constants: np.ndarray
    growth: np.ndarray  # of the candidate in `grown`, with each unit of the one in `investment`
    grown: np.ndarray
    investment: np.ndarray


@dataclass(frozen=True, eq=False)
class BlockBounds:
    """A block's bounds at given investments, with the candidates that they are the tightest of."""

    lower: np.ndarray
    upper: np.ndarray
    candidates: np.ndarray
    sides: Sides


class Template:
    """With investments given, a row is often a bound on one column, or a multiple of another row.

    Those are merged: each becomes a candidate for one side of one column or row, and the tightest
    candidate holds.

    Args:
        program: One block.
        invested: Its columns that are investments. The template has all others, in their order.
        balance_rows: Its rows whose duals are prices.
        subjects: A number for each row, shared by those that say the same of one node or asset.
        entering: The template's columns that hold the state before the block.
        leaving: Those that hold it at the block's end.
    """

    def __init__(
        self,
        program: LinearProgram,
        invested: np.ndarray,
        balance_rows: np.ndarray,
        subjects: np.ndarray,
        entering: np.ndarray,
        leaving: np.ndarray,
    ) -> None:
        local = np.setdiff1d(np.arange(program.columns), invested)
        self.n, self.cost, self._invested = len(local), program.cost[local], invested
        self.entering, self.leaving, self.slack = entering, leaving, np.zeros(0, int)
        own = sp.csr_array(program.matrix[:, local])
        target, scale, kept = _merge_rows(own, always_kept=balance_rows.ravel())
        self.matrix = sp.csr_array(own[kept])
        self.transposed = sp.csr_array(self.matrix.T)
        self.size = self.n + len(kept)
        self.balance_rows, self.row_subjects = target[balance_rows] - self.n, subjects[kept]

        # Each finite bound of the program, as an upper limit on a column or row or on minus it.
        self._origin = np.concatenate([local, program.columns + np.arange(len(target))])
        self._finite = np.flatnonzero(np.isfinite(self._upper_limits(program)))
        self._stated_rows = len(target)
        self._row = np.tile(np.append(np.full(self.n, -1), np.arange(len(target))), 2)[self._finite]
        target = np.tile(np.concatenate([np.arange(self.n), target]), 2)
        scale = np.concatenate([np.ones(self.n), scale])
        self._scale = np.tile(scale, 2)[self._finite]
        self._target = (target + self.size * (np.append(scale, -scale) < 0))[self._finite]

    def sides_of(self, program: LinearProgram) -> Sides:
        """Of a block that differs from this one only in its bounds and its investments' terms."""
        terms = sp.csr_array(program.matrix[:, self._invested])
        none = sp.csr_array((self.n, len(self._invested)))
        growth = sp.vstack([none, -terms, none, terms], format="csr")[self._finite].tocoo()
        sizes = np.abs(self._scale)
        constants = self._upper_limits(program)[self._finite] / sizes
        return Sides(constants, growth.data / sizes[growth.row], growth.row, growth.col)

    def with_slack(self, price: float) -> Self:
        """With last columns that add to each balance, and take from it, at `price`."""
        rows, wider = self.balance_rows.ravel(), copy(self)
        added = sp.eye_array(self.size - self.n, format="csc")[:, rows]
        count = 2 * len(rows)
        wider.matrix = sp.hstack([self.matrix, added, -added], format="csr")
        wider.transposed = sp.csr_array(wider.matrix.T)
        wider.cost = np.append(self.cost, np.full(count, price))
        wider.slack = self.n + np.arange(count)
        wider.n, wider.size = self.n + count, self.size + count
        side, place = np.divmod(self._target, self.size)
        wider._target = side * wider.size + place + count * (place >= self.n)
        return wider

    def limits(self, sides: Sides, investments: np.ndarray) -> BlockBounds:
        candidates = sides.constants
        if len(investments):
            added = sides.growth * investments[sides.investment]
            candidates = candidates + np.bincount(sides.grown, added, len(candidates))
        tightest = np.full(2 * self.size, np.inf)
        tightest[self.size + self.slack] = 0.0
        np.minimum.at(tightest, self._target, candidates)
        return BlockBounds(-tightest[self.size :], tightest[: self.size], candidates, sides)

    def gradients(self, limits: BlockBounds, multipliers: np.ndarray) -> np.ndarray:
        """The gradient, by investment, of the lower bound that `multipliers` give."""
        sides = limits.sides
        saved = self._shadow_prices(limits, multipliers, sides.grown) * sides.growth
        return -np.bincount(sides.investment, saved, len(self._invested))

    def stated_duals(self, limits: BlockBounds, multipliers: np.ndarray) -> np.ndarray:
        """For each row before merging, the multiplier of the bound that it sets."""
        rows = np.flatnonzero(self._row >= 0)
        signs = np.where(self._target[rows] < self.size, -1.0, 1.0)
        duals = signs * self._shadow_prices(limits, multipliers, rows) / self._scale[rows]
        return np.bincount(self._row[rows], duals, self._stated_rows)

    def slopes(self, limits: BlockBounds) -> sp.coo_array:
        """How each upper bound, and then minus each lower one, grows with each investment.

        Along these slopes the bounds hold at any investments, though others may become tighter.
        """
        sides = limits.sides
        used = self._binds(limits, sides.grown) & (sides.growth != 0)
        places = self._target[sides.grown[used]], sides.investment[used]
        shape = 2 * self.size, len(self._invested)
        return sp.coo_array((sides.growth[used], places), shape=shape)

    def _upper_limits(self, program: LinearProgram) -> np.ndarray:
        return np.concatenate([program.upper[self._origin], -program.lower[self._origin]])

    def _shadow_prices(
        self, limits: BlockBounds, multipliers: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        pressed = np.concatenate([-multipliers, multipliers])[self._target[candidates]]
        return np.asarray(np.maximum(pressed, 0.0) * self._binds(limits, candidates))

    def _binds(self, limits: BlockBounds, candidates: np.ndarray) -> np.ndarray:
        """For each of `candidates`, whether it is the one that sets its bound."""
        tightest = np.concatenate([limits.upper, -limits.lower])
        binding = np.flatnonzero(limits.candidates == tightest[self._target])
        binder = np.full(len(tightest), -1)
        binder[self._target[binding]] = binding
        return np.asarray(binder[self._target[candidates]] == candidates)


def _merge_rows(
    matrix: sp.csr_array, always_kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row the column or kept row that it is a multiple of, the factor, and the kept rows.

    Columns count from 0 and the kept rows follow them.
    """
    matrix.sort_indices()
    rows, n = matrix.shape
    target, scale = np.empty(rows, int), np.ones(rows)
    protected = np.isin(np.arange(rows), always_kept)
    is_bound = ~protected & (np.diff(matrix.indptr) == 1)
    entry = matrix.indptr[:-1][is_bound]
    target[is_bound], scale[is_bound] = matrix.indices[entry], matrix.data[entry]
    kept: list[int] = []
    seen: dict[tuple[bytes, bytes], int] = {}
    for row in np.flatnonzero(~is_bound).tolist():
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, entries = matrix.indices[span], matrix.data[span]
        twin = row
        if not protected[row] and len(columns):
            twin = seen.setdefault((columns.tobytes(), (entries / entries[0]).tobytes()), row)
        if twin == row:
            target[row] = n + len(kept)
            kept.append(row)
        else:
            target[row], scale[row] = target[twin], entries[0] / matrix.data[matrix.indptr[twin]]
    return target, scale, np.array(kept, int)
