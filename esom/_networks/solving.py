"""Solve any linear program, in HiGHS or through linopy, and prove a bound on its cost."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._support.linopy_rows import Rows
from blendjax._support.output import require
from esom._networks.quiet import output_to_stderr, quietly
from esom._solvers.clock import Clock
from esom._solvers.duality import dual_bound
from esom._solvers.errors import InfeasibleError, SolveError
from esom._solvers.highs import Solver
from esom._solvers.program import LinearProgram
from esom._solvers.scaling import TYPICAL_POWER, power_of_two, typical_size
from esom._solvers.settings import Settings

_INTERIOR_POINT = {"solver": "ipx", "run_crossover": "choose"}
# A typical price, after scaling. Much less, and simplex perturbs the smallest costs out of order.
_PRICE = 64.0
_PRECISE_PRICE = 32.0
_ROUND_OFF = 1e-8  # of a typical demand at a typical price, or of the sum of all terms of a cost
_INFEASIBLE = "no operation satisfies every constraint"


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    x: np.ndarray
    duals: np.ndarray  # the change in cost for each unit that a row's bound moves
    cost: float
    lower_bound: float  # by weak duality; minus infinity if the duals prove nothing
    violation: float  # the largest, as a share of a typical demand


@dataclass(frozen=True, eq=False)
class ProgramUnits:
    """Powers of 2 that bring a program's numbers into the range of a solver's tolerances."""

    power: float
    price: float
    rows: np.ndarray

    @classmethod
    def of(cls, program: LinearProgram) -> "ProgramUnits":
        n = program.columns
        largest = abs(program.matrix).max(axis=1).toarray().ravel()
        rows = power_of_two(np.where(largest > 0, largest, 1.0))
        lower, upper = program.lower[n:] / rows, program.upper[n:] / rows
        # Demands are the right-hand sides of equations. Bounds may be 1e9 for "no limit".
        power = typical_size(lower[lower == upper]) or typical_size(np.append(lower, upper)) or 1.0
        price = (typical_size(program.cost[program.lower[:n] < program.upper[:n]]) or 1.0) / _PRICE
        return cls(float(power_of_two(power / TYPICAL_POWER)), float(power_of_two(price)), rows)

    def scaled(self, program: LinearProgram) -> LinearProgram:
        sizes = self.power * np.append(np.ones(program.columns), self.rows)
        matrix = sp.csc_array(sp.diags_array(1 / self.rows) @ program.matrix)
        cost = program.cost / self.price
        return LinearProgram(cost, matrix, program.lower / sizes, program.upper / sizes)

    def bound(self, program: LinearProgram, duals: np.ndarray, cost: float) -> float:
        """`dual_bound`, whose tolerances are those of the scaled program."""
        money, scaled_duals = self.power * self.price, duals * self.rows / self.price
        return money * dual_bound(self.scaled(program), scaled_duals, cost / money)

    def rounded_off(self, program: LinearProgram, found: ProgramSolution) -> ProgramSolution:
        """A cost of 0 comes out as noise, which no gap or regret can be a share of."""
        typical = self.power * TYPICAL_POWER * self.price * _PRICE
        noise = _ROUND_OFF * max(typical, np.abs(program.cost) @ np.abs(found.x))
        if abs(found.cost) > noise:
            return found
        bound = 0.0 if found.lower_bound >= -noise else found.lower_bound
        return replace(found, cost=0.0, lower_bound=bound)


def solve_program(
    program: LinearProgram,
    settings: Settings,
    clock: Clock,
    *,
    interior: bool = False,
    precise: bool = False,
) -> ProgramSolution:
    """Solve from scratch, with presolve.

    `interior` is quicker for a full year's investments. `precise` tells apart prices that differ
    only by a tie-break.

    Raises:
        InfeasibleError: There is no solution. The message does not say why.
        SolveError: The solver failed or, as `TimeLimitError`, ran out of time.
    """
    units = ProgramUnits.of(program)
    scaled, options = units.scaled(program), settings.solver_options or {}
    factor = _PRECISE_PRICE if precise else 1.0
    given = replace(scaled, cost=factor * scaled.cost)
    if settings.other_solver:
        x, duals = _solve_with_linopy(given, settings.other_solver.lower(), options)
    else:
        solver = Solver(given, clock, {**(_INTERIOR_POINT if interior else {}), **options})
        if not solver.solve_watched():
            raise InfeasibleError(_INFEASIBLE)
        x, duals = solver.primal(), solver.row_duals()
    duals = duals / factor
    x = np.clip(x, scaled.lower[: len(x)], scaled.upper[: len(x)]) + 0.0
    cost, money = float(scaled.cost @ x), units.power * units.price
    return ProgramSolution(
        units.power * x,
        units.price * duals / units.rows,
        money * cost,
        money * dual_bound(scaled, duals, cost),
        float(scaled.violation(x).max(initial=0.0)) / TYPICAL_POWER,
    )


def check_solver(name: str) -> None:
    installed = list(require("linopy", "pypsa").available_solvers)
    if name.lower() not in installed:
        raise ValueError(f"solver {name!r} is not installed; linopy has {', '.join(installed)}")


def _solve_with_linopy(
    program: LinearProgram, solver: str, options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    check_solver(solver)
    n, matrix = program.columns, sp.csr_array(program.matrix)
    lower, upper, counts = program.lower[n:], program.upper[n:], np.diff(matrix.indptr)
    if ((counts == 0) & ((lower > 0) | (upper < 0))).any():
        raise InfeasibleError(_INFEASIBLE)
    sides = {
        "=": (lower, lower == upper),
        ">=": (lower, (lower < upper) & np.isfinite(lower)),
        "<=": (upper, (lower < upper) & np.isfinite(upper)),
    }
    # linopy pads a constraint's rows to one length, so those of like length go together.
    widths = np.ceil(np.log2(np.maximum(counts, 1)))
    with quietly(), output_to_stderr():
        model = require("linopy", "pypsa").Model()
        index = pd.RangeIndex(n, name="column")
        bounds = (pd.Series(bound[:n], index) for bound in (program.lower, program.upper))
        x = model.add_variables(*bounds, name="x")
        rows, groups = Rows(model), dict[str, np.ndarray]()
        for sign, (side, applies) in sides.items():
            for width in np.unique(widths[applies & (counts > 0)]):
                name = f"rows{len(groups)}"
                groups[name] = np.flatnonzero(applies & (counts > 0) & (widths == width))
                rows.add(name, matrix[groups[name]], sign, side[groups[name]])
        model.add_objective((x * pd.Series(program.cost, index)).sum())
        status, condition = model.solve(solver_name=solver, progress=False, **options)
        if "infeasible" in condition:
            raise InfeasibleError(_INFEASIBLE)
        if (status, condition) != ("ok", "optimal"):
            raise SolveError(f"{solver} found no optimum: it ended with status {condition!r}")
        duals = np.zeros(len(counts))
        for name, group in groups.items():
            with contextlib.suppress(AttributeError):  # some solvers give no duals
                duals[group] += np.nan_to_num(model.constraints[name].dual.values)
        return np.nan_to_num(x.solution.values), duals
