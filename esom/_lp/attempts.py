"""Which solver a program goes to, and which takes over if its answer does not hold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from esom._lp.bounds import SMALLEST_GAP, Report
from esom._lp.clock import Clock
from esom._lp.interior import solve_in_jax
from esom._lp.piqp import solve_with_piqp
from esom._lp.presolve import Contradiction, presolve
from esom._lp.program import LinearProgram

# Up to so many columns HiGHS takes a second or two. If a vertex is wanted, it keeps up for longer,
# and for much longer unless storage is to be sized.
SMALL, SMALL_IF_EXACT, SMALL_IF_EXACT_AND_EASY = 15_000, 40_000, 300_000
# Up to this `work`, PIQP is done before JAX has compiled. Per unit it is some 30 times slower.
NARROW = 2e7
_MOST_FLOPS = 3e12  # in an iteration, beyond which sparsity within a snapshot matters more


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solver's answer, in the program's own units. It is not checked."""

    solver: str
    x: np.ndarray
    duals: np.ndarray  # the change in cost for each unit that a row's bound moves


def work(program: LinearProgram) -> float:
    """About a factorisation's operations: each equation meets its snapshot's and the capacities."""
    n, snapshots = program.columns, program.column_snapshots
    equations = np.count_nonzero(program.lower[n:] == program.upper[n:])
    shared = np.count_nonzero((snapshots < 0) & (np.diff(program.matrix.indptr) > 24))
    return float(equations * (equations / max(snapshots.max() + 1, 1) + shared) ** 2)


def _is_for_highs(program: LinearProgram, gap: float) -> bool:
    n, snapshots = program.columns, program.column_snapshots
    if gap > SMALLEST_GAP or n > SMALL_IF_EXACT_AND_EASY:
        return n <= SMALL
    invests = (snapshots < 0) & (program.cost > 0) & (program.lower[:n] < program.upper[:n])
    entries = program.matrix.tocoo()
    then, now = snapshots[entries.col], program.row_snapshots[entries.row]
    stores = (then >= 0) & (then < now) & (program.lower == program.upper)[n + entries.row]
    return n <= SMALL_IF_EXACT or not (invests.any() and stores.any())


def attempts(program: LinearProgram, gap: float, clock: Clock, report: Report) -> Iterator[Attempt]:
    """Answers of the interior-point solvers that should be quicker than HiGHS, quickest first.

    Once the clock has run out, or after Ctrl-C has stopped it, the last one is the best so far.
    """
    if _is_for_highs(program, gap):
        return
    try:
        problem = presolve(program)
    except Contradiction:
        return
    if not problem.program.matrix.nnz:
        return

    def in_jax() -> Iterator[Attempt]:
        for answer in solve_in_jax(problem, gap, clock, report, _MOST_FLOPS):
            yield Attempt("blendjax", *problem.restored(*answer))

    def in_piqp() -> Iterator[Attempt]:
        if answer := solve_with_piqp(problem.program, gap, clock):
            yield Attempt("PIQP", *problem.restored(*answer))

    for solver in (in_piqp, in_jax) if work(problem.program) <= NARROW else (in_jax, in_piqp):
        if clock.remaining:
            yield from solver()
