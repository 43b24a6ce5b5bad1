"""Benders' master problem: investments against the cuts that bound the operating cost."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._lp.clock import Clock
from esom._lp.duality import dual_bound
from esom._lp.errors import SolveError
from esom._lp.highs import WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._model.system import selector

_IDLE_SOLVES = 6  # a cut that is slack this many times in a row leaves the LP for the pool


@dataclass(frozen=True, eq=False)
class Cuts:
    """`rows @ columns >= constants`. Of the cuts on a subject, the most violated is added."""

    rows: sp.csr_array
    constants: np.ndarray
    subjects: np.ndarray

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            sp.vstack([self.rows, other.rows], format="csr"),
            np.concatenate([self.constants, other.constants]),
            np.concatenate([self.subjects, other.subjects]),
        )


class Master:
    """Columns, none negative: the investments, each block's operating cost, the links' states.

    All cuts stay in a pool; the LP holds only the active ones.
    """

    def __init__(self, prices: np.ndarray, blocks: int, states: int, clock: Clock) -> None:
        cost = np.concatenate([prices, np.ones(blocks), np.zeros(states)])
        self._count, self._blocks, columns = len(prices), blocks, len(cost)
        empty = sp.csc_array((0, columns))
        program = LinearProgram.unlabelled(cost, empty, np.zeros(columns), np.full(columns, np.inf))
        self._solver = Solver(program, clock, {**WARM_OPTIONS, "presolve": "off"})
        self._pool = Cuts(sp.csr_array(empty), np.zeros(0), np.zeros(0, int))
        self._active, self._idle = np.zeros(0, int), np.zeros(0, int)
        self._firsts: list[int] = []  # the place in the pool of each round's first cut
        # (rounds, blocks): the weight of each round's cut on each block, at the last optimum.
        self.shares = sp.coo_array((0, blocks))

    def add(self, cuts: Cuts) -> None:
        known = len(self._pool.constants)
        self._firsts.append(known)
        self._pool += cuts
        self._activate(np.arange(known, len(self._pool.constants)))

    def minimise(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
        """The best investments within a box by all the cuts, and a lower bound in that box."""
        solver = self._solver
        low, high = solver.lower.copy(), solver.upper.copy()
        low[: self._count], high[: self._count] = lower, upper
        solver.set_bounds(low, high)
        while True:
            if not solver.solve():
                raise SolveError("the master problem has no solution")
            x, cost = solver.primal(), solver.objective
            shortfall = self._pool.constants - self._pool.rows @ x
            noise = 1e-9 * cost / self._blocks + 1e-6
            violated = np.setdiff1d(np.flatnonzero(shortfall > noise), self._active)
            if not len(violated):
                break
            worst_first = violated[np.argsort(-shortfall[violated], kind="stable")]
            firsts = np.unique(self._pool.subjects[worst_first], return_index=True)[1]
            self._activate(worst_first[firsts])
        rows = sp.csc_array(self._pool.rows[self._active])
        program = LinearProgram.unlabelled(solver.cost, rows, solver.lower, solver.upper)
        duals = solver.row_duals()
        bound = dual_bound(program, duals, cost)
        rounds = np.searchsorted(self._firsts, self._active, side="right") - 1
        by_round = selector(rounds, len(self._firsts), duals).T
        self.shares = sp.coo_array(by_round @ rows[:, self._count : self._count + self._blocks])
        self._idle = np.where(shortfall[self._active] < -noise, self._idle + 1, 0)
        if len(idle := np.flatnonzero(self._idle >= _IDLE_SOLVES)):
            solver.delete_rows(idle)
            self._active, self._idle = np.delete(self._active, idle), np.delete(self._idle, idle)
        return np.clip(x[: self._count], lower, upper), bound

    def _activate(self, cuts: np.ndarray) -> None:
        constants = self._pool.constants[cuts]
        self._solver.add_rows(self._pool.rows[cuts], constants, np.full(len(cuts), np.inf))
        self._active = np.concatenate([self._active, cuts])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts), int)])
