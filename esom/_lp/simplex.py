"""A whole program in HiGHS, with lazy rows and from a guess at its capacities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from esom._lp.clock import Clock
from esom._lp.errors import InfeasibleError
from esom._lp.highs import WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._lp.trust_region import FIRST_BOX, solve_in_trust_region, solve_within

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Guess:
    """Values near the optimum for some columns that are at least 0, and a typical size of each."""

    columns: np.ndarray
    values: np.ndarray
    sizes: np.ndarray


def solve_with_highs(
    program: LinearProgram,
    clock: Clock,
    options: Mapping[str, Any] | None = None,
    lazy: np.ndarray | None = None,
    guess: Guess | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and the duals. Rows marked `lazy` are added only once they are violated."""
    n = program.columns
    pending = np.zeros(program.matrix.shape[0], bool) if lazy is None else lazy.copy()
    present = np.flatnonzero(~pending)
    solver = Solver(program.with_rows(present) if pending.any() else program, clock, options)
    while True:
        if not (solver.solve_watched() if guess is None else _solve_near(solver, guess)):
            raise InfeasibleError("no operation satisfies every constraint")
        x = solver.primal()
        violated = np.flatnonzero(pending & (program.violation(x)[n:] > _TOLERANCE))
        if not len(violated):
            break
        rows = sp.csr_array(program.matrix[violated])
        solver.add_rows(rows, program.lower[n + violated], program.upper[n + violated])
        solver.configure(WARM_OPTIONS)
        if solver.has_basis:
            # Interior point would start from nothing each time, and dense rows make it crawl.
            solver.configure({"solver": "simplex"})
        pending[violated] = False
        present = np.concatenate([present, violated])
        guess = guess and Guess(guess.columns, x[guess.columns], guess.sizes)
    duals = np.zeros(len(pending))
    duals[present] = solver.row_duals()
    return x, duals


def _solve_near(solver: Solver, guess: Guess) -> bool:
    columns, values = guess.columns, guess.values
    if not solver.has_basis:
        solver.configure(WARM_OPTIONS)
        solve_within(solver, columns, values, values)
    reach = FIRST_BOX * (values + guess.sizes)
    return solve_in_trust_region(solver, columns, values, reach, np.zeros(len(values)))
