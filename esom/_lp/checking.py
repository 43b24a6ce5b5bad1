"""Any solver's answer, checked on the original program. Nothing that the solver says is trusted."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from esom._lp.bounds import relative_gap
from esom._lp.program import LinearProgram
from esom._lp.scaling import ProgramUnits

# An answer is accurate within these shares of a typical demand, and of the cost.
ACCURATE_POWER, ACCURATE_COST = 1e-5, 1e-6
EXACT_POWER = 1e-10
_LONG_SUM = 0.01  # a row may also be off by this much of that share of its own value
_DUST = 3e-6  # of a typical demand


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    x: np.ndarray
    duals: np.ndarray  # the change in cost for each unit that a row's bound moves
    cost: float
    lower_bound: float  # by weak duality; minus infinity if the duals prove nothing
    violation: float  # the largest, as a share of a typical demand
    algorithm: str
    status: str = "optimal"  # or "time_limit" or "inaccurate"

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)

    def judged(self, gap: float) -> "ProgramSolution":
        """Marked "inaccurate", with a warning, if it is infeasible or not proved to `gap`."""
        problems = []
        if self.violation > ACCURATE_POWER:
            problems.append(f"it violates a constraint by {self.violation:.2g} of a typical demand")
        if self.status != "time_limit" and self.gap > max(gap, ACCURATE_COST):
            problems.append(f"its duals prove the cost only to {100 * self.gap:.2g} %")
        if not problems:
            return self
        warnings.warn(
            f"the solver's answer is inaccurate: {', and '.join(problems)}; tighten its tolerances "
            "with solver_options (--solver-option), or use HiGHS",
            stacklevel=2,
        )
        return replace(self, status="inaccurate")


def checked(
    program: LinearProgram, units: ProgramUnits, x: np.ndarray, duals: np.ndarray, algorithm: str
) -> ProgramSolution:
    """The cost is that of `x`, and the bound follows from `duals` by weak duality."""
    n = program.columns
    x = np.clip(x, program.lower[:n], program.upper[:n]) + 0.0
    cost = units.cost(program, x)
    bound = units.bound(program, duals, cost)
    if cost == 0 and bound >= -units.noise(program, x):
        bound = 0.0
    return ProgramSolution(x, duals, cost, bound, _violation(program, units, x), algorithm)


def padded(design: np.ndarray, violation: float) -> np.ndarray:
    """Capacities from a solution that is slightly infeasible, raised so as not to fall short."""
    return design + 10 * violation * np.abs(design) * (EXACT_POWER < violation <= ACCURATE_POWER)


def is_feasible(program: LinearProgram, found: ProgramSolution, gap: float) -> bool:
    """Whether each violation is small, and all together save less than the gap."""
    if not found.violation <= ACCURATE_POWER:
        return False
    saved = np.abs(found.duals) @ program.violation(found.x)[program.columns :].clip(min=0)
    return bool(found.cost == 0 or saved <= gap * abs(found.cost))


def without_dust(
    program: LinearProgram, units: ProgramUnits, found: ProgramSolution
) -> ProgramSolution:
    """An interior point leaves tiny amounts where a vertex has 0, such as of unserved energy.

    Those become 0 where they cost far more than they are worth. Capacities stay as they are, since
    a design that is slightly too small may be infeasible.
    """
    n, x = program.columns, found.x
    balances = program.lower[n:] == program.upper[n:]
    effect = np.abs(x) * (program.magnitudes.T @ (balances / units.rows))
    worth = program.matrix.T @ (balances * found.duals)
    dust = (program.cost > 2 * worth.clip(min=0)) & (program.column_snapshots >= 0)
    dust &= (effect > 0) & (effect <= _DUST * units.demand) & (program.lower[:n] <= 0)
    x = np.where(dust & (program.upper[:n] >= 0), 0.0, x)
    if _violation(program, units, x) > ACCURATE_POWER:
        return found
    cost = units.cost(program, x)
    return replace(found, x=x, cost=cost, lower_bound=min(found.lower_bound, cost))


def _violation(program: LinearProgram, units: ProgramUnits, x: np.ndarray) -> float:
    n, values = program.columns, program.matrix @ x
    outside = np.maximum(program.lower[n:] - values, values - program.upper[n:])
    sizes = np.maximum(units.demand * units.rows, _LONG_SUM * np.abs(values))
    return float((outside / sizes).max(initial=0.0))
