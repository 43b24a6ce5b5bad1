"""The linear program of one block of steps, read off its CVXPY statement once for all blocks.

Blocks of equal length differ only in their series, and each number of the program is an affine
function of at most one value of those. Stating the block on a few made-up series reveals these
functions, so no equation is written here a second time.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._lp.windows.template import Sides, Template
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


class CaseTemplate(Template):
    """It also knows its columns by name, and its sides at any series."""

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
        self.steps, self.investment_cost = block.steps, program.cost[invested]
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

        # What one block hands to the next: each store's level, then each ramped output.
        entering, leaving = [], []
        if open_ended and "level" in self.columns:
            entering.append(self.columns["start_level"])
            leaving.append(self.columns["level"][-1])
        if "previous_output" in self.columns:
            entering.append(self.columns["previous_output"])
            ramped = system.assets.index.get_indexer(system.ramped.index)
            leaving.append(self.columns["output"][-1, ramped])
        rows = first.rows["balance"], _row_subjects(first)
        super().__init__(program, invested, *rows, _joined(entering), _joined(leaving))

        sides = [self.sides_of(probe.program) for probe in probes]
        self._places = sides[0].grown, sides[0].investment
        self._constants = _Affine.through([one.constants for one in sides], data)
        self._growth = _Affine.through([one.growth for one in sides], data)

    def sides_at(self, data: np.ndarray) -> Sides:
        return Sides(self._constants(data), self._growth(data), *self._places)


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
