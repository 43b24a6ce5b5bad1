"""Units of power and money in which a program's numbers suit a solver's absolute tolerances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from esom._lp.duality import dual_bound
from esom._lp.program import LinearProgram

TYPICAL_POWER = 1024.0  # a typical demand, after scaling
# A typical price, after scaling. Much less, and simplex perturbs the smallest costs out of order.
TYPICAL_PRICE = 64.0
_ROUND_OFF = 1e-8  # of a typical demand at a typical price, or of the sum of all terms of a cost


@dataclass(frozen=True, eq=False)
class ProgramUnits:
    """What one scaled unit is in the program's own. Each is a power of 2, which rounds nothing."""

    power: float
    price: float
    rows: np.ndarray

    @classmethod
    def of(cls, program: LinearProgram) -> "ProgramUnits":
        n, matrix = program.columns, program.matrix
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
        rows = power_of_two(np.where(largest > 0, largest, 1.0))
        lower, upper = program.lower[n:] / rows, program.upper[n:] / rows
        # Demands are the right-hand sides of equations. Bounds may be 1e9 for "no limit".
        power = typical_size(lower[lower == upper]) or typical_size(np.append(lower, upper)) or 1.0
        price = typical_size(program.cost[program.lower[:n] < program.upper[:n]]) or 1.0
        units = power_of_two(np.array([power / TYPICAL_POWER, price / TYPICAL_PRICE]))
        return cls(float(units[0]), float(units[1]), rows)

    @property
    def demand(self) -> float:
        """A typical one, in the program's own units."""
        return self.power * TYPICAL_POWER

    def scaled(self, program: LinearProgram) -> LinearProgram:
        sizes, old = self.power * np.append(np.ones(program.columns), self.rows), program.matrix
        matrix = sp.csc_array(
            (old.data / self.rows[old.indices], old.indices, old.indptr), old.shape
        )
        lower, upper = program.lower / sizes, program.upper / sizes
        return replace(
            program, cost=program.cost / self.price, matrix=matrix, lower=lower, upper=upper
        )

    def noise(self, program: LinearProgram, x: np.ndarray) -> float:
        """The size of a cost that is only round-off."""
        typical = self.demand * self.price * TYPICAL_PRICE
        return _ROUND_OFF * max(typical, float(np.abs(program.cost) @ np.abs(x)))

    def cost(self, program: LinearProgram, x: np.ndarray) -> float:
        """A cost of 0 comes out as noise, which no gap or regret can be a share of."""
        cost = float(program.cost @ x)
        return cost if abs(cost) > self.noise(program, x) else 0.0

    def bound(self, program: LinearProgram, duals: np.ndarray, cost: float) -> float:
        """`dual_bound`, with the tolerances of the scaled program."""
        return dual_bound(program, duals, cost, self.price)


def typical_size(values: Any) -> float:
    """The median size of the finite values other than 0, which one huge penalty does not move.

    It is 0 without any.
    """
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    return float(np.exp(np.median(np.log(sizes)))) if len(sizes) else 0.0


def power_of_two(value: Any) -> Any:
    """The nearest one, of a number or of each in an array."""
    return 2.0 ** np.round(np.log2(value))
