"""Any labelled program, cut into a chain of blocks, and the blocks' solutions put together."""

import hashlib
from copy import copy

import numpy as np
import scipy.sparse as sp

from esom._lp.errors import Stalled
from esom._lp.program import LinearProgram
from esom._lp.scaling import TYPICAL_POWER
from esom._lp.windows.chain import STORAGE_SPAN, Chain
from esom._lp.windows.template import Sides, Template

BLOCK = 24  # snapshots
_TYPICAL_INVESTMENT = TYPICAL_POWER / 16


class ProgramChain(Chain):
    """Columns without a snapshot are the investments, and rows without one their limits.

    A block has its own columns, then a copy of each that it reads of the block before, and then
    one that is always 0, which stands for the states that a link does not use.
    """

    def __init__(self, program: LinearProgram) -> None:
        self._program, self._matrix = program, sp.csr_array(program.matrix)
        self._invested = np.flatnonzero(program.column_snapshots < 0)
        self.investment_cost = program.cost[self._invested]
        self.typical = np.full(len(self._invested), _TYPICAL_INVESTMENT)
        self._read_limits()
        count = program.column_snapshots.max() // BLOCK + 1
        self._columns = _by_block(program.column_snapshots, count)
        self._rows = _by_block(program.row_snapshots, count)
        self._inherited = [self._read_of_block_before(block) for block in range(count)]
        counts = np.array([len(columns) for columns in self._inherited])
        self.linked = np.arange(counts.max()) < counts[:, None]
        self.weights = np.ones(count)

        timed = sp.csr_array(program.magnitudes[:, program.column_snapshots >= 0])
        self._is_bound = np.diff(timed.indptr) == 1
        self.has_storage = any(self._stores(block) for block in range(count))
        self.span = STORAGE_SPAN if self.has_storage else 1
        known: dict[bytes, Template] = {}
        blocks = [self._block(block, known) for block in range(count)]
        self.templates = [template for template, _ in blocks]
        self._sides = [sides for _, sides in blocks]

    @property
    def spans_seasons(self) -> bool:
        return self.has_storage

    def sides(self, block: int) -> Sides:
        return self._sides[block]

    def sample(self, count: int) -> "ProgramChain":
        """Evenly spread blocks without links, which stand for all."""
        chosen, part = ((np.arange(count) + 0.5) * len(self) / count).astype(int), copy(self)
        part.templates = [self.templates[block] for block in chosen]
        part._sides = [self._sides[block] for block in chosen]
        part.weights = np.full(count, len(self) / count)
        part.linked = np.zeros_like(self.linked[chosen])
        return part

    def solution(self, x: list[np.ndarray], investments: np.ndarray) -> np.ndarray:
        whole = np.empty(self._program.columns)
        whole[self._invested] = investments
        for columns, values in zip(self._columns, x, strict=True):
            whole[columns] = values[: len(columns)]
        return whole

    def duals(self, y: list[np.ndarray], investments: np.ndarray) -> np.ndarray:
        """Of the program's rows. One that is a bound takes up its column's reduced cost."""
        program, whole = self._program, np.zeros(self._matrix.shape[0])

        def add(block: int, of_columns: np.ndarray, of_rows: np.ndarray) -> None:
            template, rows = self.templates[block], self._rows[block]
            multipliers = np.zeros(template.size)
            multipliers[: len(of_columns)], multipliers[template.n :] = of_columns, of_rows
            stated = template.stated_duals(self.limits(block, investments), multipliers)
            whole[rows] += stated[: len(rows)]

        for block, duals in enumerate(y):
            add(block, np.zeros(0), duals)
        reduced = program.cost - program.matrix.T @ whole
        for block, columns in enumerate(self._columns):
            add(block, reduced[columns], 0 * y[block])
        reduced = (program.cost - program.matrix.T @ whole)[self._invested]
        for row, column, entry in zip(*self._limits, strict=True):
            low, high = sorted(self._side(row) / entry)
            if low == self.least[column] if reduced[column] > 0 else high == self.most[column]:
                whole[row], reduced[column] = reduced[column] / entry, 0.0
        return whole

    def _side(self, row: int) -> np.ndarray:
        at = self._program.columns + row
        return np.array([self._program.lower[at], self._program.upper[at]])

    def _read_limits(self) -> None:
        program, rows = self._program, np.flatnonzero(self._program.row_snapshots < 0)
        self.least, self.most = program.lower[self._invested], program.upper[self._invested]
        is_fixed, terms = self.least == self.most, self._matrix[rows]
        entries = sp.coo_array(terms[:, self._invested])
        alone = np.diff(terms.indptr)[entries.row] == 1
        if entries.nnz < terms.nnz or not (alone | is_fixed[entries.col]).all():
            raise Stalled  # a limit over the whole horizon, or on several investments
        used = alone & ~is_fixed[entries.col]
        self._limits = rows[entries.row[used]], entries.col[used], entries.data[used]
        for row, column, entry in zip(*self._limits, strict=True):
            low, high = sorted(self._side(row) / entry)
            self.least[column] = max(self.least[column], low)
            self.most[column] = min(self.most[column], high)

    def _read_of_block_before(self, block: int) -> np.ndarray:
        read = np.unique(self._matrix[self._rows[block]].indices)
        blocks = self._program.column_snapshots[read] // BLOCK
        foreign = (blocks >= 0) & (blocks != block)
        if (blocks[foreign] != (block - 1) % len(self._rows)).any():
            raise Stalled
        return read[foreign]

    def _stores(self, block: int) -> bool:
        """Whether an equation reads the block before. Ramps are inequalities."""
        rows, n = self._rows[block], self._program.columns
        equations = rows[self._program.lower[n + rows] == self._program.upper[n + rows]]
        return bool(np.isin(self._inherited[block], self._matrix[equations].indices).any())

    def _block(self, block: int, known: dict[bytes, Template]) -> tuple[Template, Sides]:
        whole, own, inherited = self._program, self._columns[block], self._inherited[block]
        limiting = np.unique(whole.matrix[:, inherited].indices)
        rows = np.append(self._rows[block], limiting[self._is_bound[limiting]])
        states = self.linked.shape[1]
        columns = np.concatenate([own, inherited, self._invested])
        n, unused = len(own) + states + 1, states + 1 - len(inherited)

        def padded(values: np.ndarray) -> np.ndarray:
            return np.insert(values, n - unused, np.zeros(unused, values.dtype))

        terms = self._matrix[rows]
        order = np.argsort(columns)
        place = order[np.searchsorted(columns, terms.indices, sorter=order)]
        place += unused * (place >= n - unused)
        shape = len(rows), len(columns) + unused
        matrix = sp.csc_array(sp.csr_array((terms.data, place, terms.indptr), shape))
        cost = padded(whole.cost[columns])
        cost[len(own) : n] = 0.0
        lower, upper = (
            np.append(padded(side[columns]), side[whole.columns + rows])
            for side in (whole.lower, whole.upper)
        )
        program = LinearProgram.unlabelled(cost, matrix, lower, upper)
        handed = self._inherited[(block + 1) % len(self._rows)]
        leaving = np.full(states, n - 1)
        leaving[: len(handed)] = order[np.searchsorted(columns, handed, sorter=order)]

        entries, is_equation = slice(matrix.indptr[n]), (lower == upper)[shape[1] :]
        structure = [matrix.indptr[: n + 1], matrix.indices[entries], matrix.data[entries]]
        structure += [cost, leaving, np.isinf(lower), np.isinf(upper), is_equation]
        key = hashlib.sha256(b"".join(part.tobytes() for part in structure)).digest()
        if key not in known:
            kinds = 2 * self._is_bound[rows] + is_equation
            subjects = 4 * _ranks(4 * whole.row_snapshots[rows] + kinds) + kinds
            links = len(own) + np.arange(states), leaving
            invested = np.arange(n, shape[1])
            known[key] = Template(program, invested, np.flatnonzero(is_equation), subjects, *links)
        return known[key], known[key].sides_of(program)


def _by_block(snapshots: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions in each block, in the order of their snapshots."""
    order = np.argsort(snapshots, kind="stable")
    return np.split(order, np.searchsorted(snapshots[order], BLOCK * np.arange(count)))[1:]


def _ranks(keys: np.ndarray) -> np.ndarray:
    """For each key, how many equal ones come before it."""
    order, ranks = np.argsort(keys, kind="stable"), np.empty(len(keys), int)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks
