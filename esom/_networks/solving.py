"""Solve a network's program, where a solver of the user's choice is one of linopy."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._support.linopy_rows import Rows
from blendjax._support.output import require
from esom._lp.bounds import Bounds
from esom._lp.checking import ProgramSolution
from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError, SolveError
from esom._lp.program import LinearProgram
from esom._lp.settings import DEFAULT_GAP, Settings
from esom._lp.solving import Hints, solve_program
from esom._networks.quiet import output_to_stderr, quietly

# For HiGHS, this is quicker than simplex on a full year's investments.
INTERIOR_POINT = Hints({"solver": "ipx", "run_crossover": "choose"})
_INFEASIBLE = "no operation satisfies every constraint"


def solve_network(
    program: LinearProgram,
    settings: Settings,
    clock: Clock,
    *,
    reduced: bool = False,
    hints: Hints | None = None,
    bounds: Bounds | None = None,
) -> ProgramSolution:
    """`solve_program`, to the gap of the settings or, if it is `reduced`, exactly."""
    gap = DEFAULT_GAP if settings.gap is None else settings.gap
    return solve_program(
        program,
        settings,
        clock,
        gap,
        interface=solve_with_linopy,
        exact=reduced,
        hints=hints,
        bounds=bounds,
    )


def check_solver(name: str) -> None:
    installed = list(require("linopy", "pypsa").available_solvers)
    if name.lower() not in installed:
        raise ValueError(f"solver {name!r} is not installed; linopy has {', '.join(installed)}")


def solve_with_linopy(
    program: LinearProgram, solver: str, options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    check_solver(solver := solver.lower())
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
