"""The linear program of one block of steps, read off its CVXPY statement once for all blocks.

Blocks of equal length differ only in their series, and each number of the program is an affine
function of at most one value of those. Stating the block on a few made-up series reveals these
functions, so no equation is written here a second time.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._model.horizon import Horizon
from esom._model.statement import state
from esom._model.system import System
from esom._model.variables import INVESTMENTS
from esom._solvers.matrices import Matrices, to_matrices


def flatten(series: dict[str, np.ndarray]) -> np.ndarray:
    return np.concatenate([rows.ravel() for rows in series.values()])


@dataclass(frozen=True, eq=False)
class _Affine:
    """Numbers as a function of a block's flattened series."""

    base: np.ndarray
    varying: np.ndarray
    slope: np.ndarray
    source: np.ndarray

    @classmethod
    def through(cls, probes: list[np.ndarray], data: list[np.ndarray]) -> "_Affine":
        """From the numbers at series of all 1, all 2, and 1, 2, 3, ...; checked on a fourth."""
        ones, twos, counted, check = probes
        varying = np.flatnonzero(ones != twos)
        slope = twos[varying] - ones[varying]
        source = np.rint((counted[varying] - ones[varying]) / slope).astype(int)
        base = ones.copy()
        base[varying] = 2 * ones[varying] - twos[varying]
        fitted = cls(base, varying, slope, source.clip(0, len(data[3]) - 1))
        if not np.allclose(fitted(data[3]), check, rtol=1e-10, atol=1e-10):
            raise NotImplementedError("a constraint depends on more than one value of the series")
        return fitted

    def __call__(self, data: np.ndarray) -> np.ndarray:
        numbers = self.base.copy()
        numbers[self.varying] += self.slope * data[self.source]
        return numbers


@dataclass(frozen=True, eq=False)
class BlockBounds:
    """A block's bounds at given investments, with the candidates that they are the tightest of."""

    lower: np.ndarray
    upper: np.ndarray
    candidates: np.ndarray
    growth: np.ndarray


class Template:
    """A block with its investments taken as given.

    A row is then often a bound on one column, or a multiple of another row. Those are merged: each
    becomes a candidate for one side of one column or row, and the tightest candidate holds.
    """

    def __init__(self, system: System, block: Horizon, open_ended: bool) -> None:
        size = len(flatten(block.series))
        # Rising, so that a lower limit stays below its upper one.
        check = np.random.default_rng(0).uniform(1, 2, size).cumsum()
        data = [np.ones(size), np.full(size, 2.0), 1.0 + np.arange(size), check]
        probes = [_stated_on(system, block, values, open_ended) for values in data]
        first = probes[0]
        program = first.program

        invested = first.investment_columns
        local = np.setdiff1d(np.arange(program.columns), invested)
        self.steps, self.n = block.steps, len(local)
        self.cost, self.investment_cost = program.cost[local], program.cost[invested]
        self.columns = {
            name: np.searchsorted(local, columns)
            for name, columns in first.columns.items()
            if name not in INVESTMENTS
        }
        self.investment_counts = {
            name: first.columns[name].size for name in INVESTMENTS if name in first.columns
        }

        own = sp.csr_array(program.matrix[:, local])
        if any((probe.program.matrix[:, local] != own).nnz for probe in probes[1:]):
            raise NotImplementedError("a series multiplies a variable that is no investment")
        target, scale, kept = _merge_rows(own, always_kept=first.rows["balance"].ravel())
        self.matrix = sp.csr_array(own[kept])
        self.transposed = sp.csr_array(self.matrix.T)
        self.size = self.n + len(kept)
        self.balance_rows = target[first.rows["balance"]] - self.n
        self.row_subjects = _row_subjects(first)[kept]

        # Each finite bound of the statement, as an upper limit on a column or row or on minus it.
        origin = np.concatenate([local, program.columns + np.arange(len(target))])
        target = np.tile(np.concatenate([np.arange(self.n), target]), 2)
        scale = np.concatenate([np.ones(self.n), scale])
        scale = np.concatenate([scale, -scale])
        sides = [
            np.concatenate([p.program.upper[origin], -p.program.lower[origin]]) for p in probes
        ]
        finite = np.flatnonzero(np.isfinite(sides[0]))
        self._target = (target + self.size * (scale < 0))[finite]
        self._candidates = _Affine.through([(s / abs(scale))[finite] for s in sides], data)

        def growth_of(probe: Matrices) -> sp.coo_array:
            terms = sp.csr_array(probe.program.matrix[:, invested])
            none = sp.csr_array((self.n, len(invested)))
            return sp.vstack([none, -terms, none, terms], format="csr")[finite].tocoo()

        growth = [growth_of(probe) for probe in probes]
        self._grown, self._investment = growth[0].row, growth[0].col
        divisor = abs(scale)[finite][self._grown]
        self._growth = _Affine.through([terms.data / divisor for terms in growth], data)

        # What one block hands to the next: each store's level, then each ramped output.
        entering, leaving = [], []
        if open_ended and "level" in self.columns:
            entering.append(self.columns["start_level"])
            leaving.append(self.columns["level"][-1])
        if "previous_output" in self.columns:
            entering.append(self.columns["previous_output"])
            ramped = system.assets.index.get_indexer(system.ramped.index)
            leaving.append(self.columns["output"][-1, ramped])
        self.entering, self.leaving = _joined(entering), _joined(leaving)

    def limits(self, data: np.ndarray, investments: np.ndarray) -> BlockBounds:
        candidates, growth = self._candidates(data), self._growth(data)
        if len(investments):
            added = growth * investments[self._investment]
            candidates += np.bincount(self._grown, added, len(candidates))
        tightest = np.full(2 * self.size, np.inf)
        np.minimum.at(tightest, self._target, candidates)
        return BlockBounds(-tightest[self.size :], tightest[: self.size], candidates, growth)

    def gradients(self, limits: BlockBounds, multipliers: np.ndarray) -> np.ndarray:
        """The gradient, by investment, of the lower bound that `multipliers` give."""
        target = self._target[self._grown]
        shadow_prices = np.maximum(np.concatenate([-multipliers, multipliers])[target], 0.0)
        saved = shadow_prices * limits.growth * self._binds(limits)
        return -np.bincount(self._investment, saved, len(self.investment_cost))

    def slopes(self, limits: BlockBounds) -> sp.coo_array:
        """How each upper bound, and then minus each lower one, grows with each investment.

        Along these slopes the bounds hold at any investments, though others may become tighter.
        """
        used = self._binds(limits) & (limits.growth != 0)
        places = self._target[self._grown[used]], self._investment[used]
        shape = 2 * self.size, len(self.investment_cost)
        return sp.coo_array((limits.growth[used], places), shape=shape)

    def _binds(self, limits: BlockBounds) -> np.ndarray:
        """For each term of growth, whether it belongs to the one candidate that sets its bound."""
        tightest = np.concatenate([limits.upper, -limits.lower])
        binding = np.flatnonzero(limits.candidates == tightest[self._target])
        binder = np.full(len(tightest), -1)
        binder[self._target[binding]] = binding
        return np.asarray(binder[self._target[self._grown]] == self._grown)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, int), *(part.ravel() for part in parts)])


def _row_subjects(matrices: Matrices) -> np.ndarray:
    """A number for each row, shared by the rows that say the same of one node or asset."""
    subjects, count = np.empty(matrices.program.matrix.shape[0], int), 0
    for rows in matrices.rows.values():
        subjects[rows] = count + np.arange(rows.shape[1])
        count += rows.shape[1]
    return subjects


def _stated_on(system: System, block: Horizon, data: np.ndarray, open_ended: bool) -> Matrices:
    parts = np.split(data, np.cumsum([rows.size for rows in block.series.values()])[:-1])
    series = {
        name: part.reshape(rows.shape)
        for (name, rows), part in zip(block.series.items(), parts, strict=True)
    }
    horizon = Horizon(series, block.step_hours, block.period, weights=np.ones(1))
    return to_matrices(state(system, horizon, open_ended=open_ended))


def _merge_rows(
    matrix: sp.csr_array, always_kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row the column or kept row that it is a multiple of, the factor, and the kept rows.

    Columns count from 0 and the kept rows follow them.
    """
    matrix.sort_indices()
    rows, n = matrix.shape
    target, scale = np.empty(rows, int), np.ones(rows)
    kept: list[int] = []
    seen: dict[tuple[bytes, bytes], int] = {}
    protected = set(always_kept.tolist())
    for row in range(rows):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, entries = matrix.indices[span], matrix.data[span]
        if row not in protected and len(columns) == 1:
            target[row], scale[row] = columns[0], entries[0]
            continue
        twin = row
        if row not in protected and len(columns):
            twin = seen.setdefault((columns.tobytes(), (entries / entries[0]).tobytes()), row)
        if twin == row:
            target[row] = n + len(kept)
            kept.append(row)
        else:
            target[row], scale[row] = target[twin], entries[0] / matrix.data[matrix.indptr[twin]]
    return target, scale, np.array(kept, int)
