"""Constraint aggregation: the whole horizon as one LP, with rows of equal dual added together.

Windows cannot carry water from spring to autumn. This program can, and stays small because prices
are flat for hours on end. A sum of rows is implied by them, so its optimum is a lower bound; it
sharpens each time that the windows' duals tell rows apart.

Split rows and columns inherit their statuses in the last basis, and the windows' first bases come
from it too. The reported prices are its duals, so hours that differ by a few percent may share one.
"""

import numpy as np

from esom._lp.duality import dual_bound
from esom._lp.highs import AT_LOWER, AT_UPPER, BASIC, WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._lp.trust_region import solve_in_trust_region
from esom._lp.windows.merging import Basis, Expansion, MergedChain
from esom._lp.windows.windows import InfeasibleWindow, Windows

_RESOLUTION = 0.04  # duals closer than this share of the usual price count as equal
_ZERO_PRICE = 1e-3  # where a typical one is 1; above what a perturbation of the costs leaves


class AggregatedLP:
    """Each solve starts from the basis of the last, and sets the windows' links and duals."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._groups = [_numbered(template.row_subjects) for template in windows.chain.templates]
        self._basis: Basis | None = None
        self._resolution = _RESOLUTION

    def refine(self) -> None:
        """Split every group whose rows the windows price differently."""
        windows = self._windows
        own = windows.own_duals
        prices = np.abs(windows.chain.balance_duals(own)) / windows.chain.weights[0]
        if not (priced := prices[prices > _ZERO_PRICE]).size:
            return
        resolution = self._resolution * np.median(priced)
        for duals in (windows.y, own):
            for block, y in enumerate(duals):
                if len(y):  # there are none after an infeasible first solve
                    bands = _numbered(np.round(y / resolution))
                    self._groups[block] = _numbered(self._groups[block] * len(y) + bands)

    def sharpen(self) -> None:
        """Tell closer duals apart from now on."""
        self._resolution /= 2
        self.refine()

    def solve(self) -> None:
        """Find the optimum at the windows' investments."""
        merged, solver, feasible = self._solve_at_investments()
        if not feasible:
            raise InfeasibleWindow(np.arange(len(merged.places)))
        self._follow(merged, solver, _codes(merged.program, solver), solver.row_duals())

    def invest(self, reach: np.ndarray) -> float:
        """Move the windows to the best investments, and return a lower bound on the cost of any.

        `reach` is the first size of a trust region around the present ones.
        """
        windows, chain = self._windows, self._windows.chain
        merged, solver, feasible = self._solve_at_investments()
        codes = _codes(merged.program, solver) if feasible else None
        expansion = Expansion(merged, chain, windows.investments)
        program, invested = expansion.program, expansion.invested
        solver = Solver(program, windows.workers.clock, WARM_OPTIONS)
        if codes is not None:
            solver.set_basis(expansion.extend(codes))
        if not solve_in_trust_region(
            solver, invested, windows.investments, reach, chain.least, chain.most
        ):
            raise InfeasibleWindow(np.arange(len(chain)))
        windows.invest(np.clip(solver.primal()[invested], chain.least, chain.most))
        duals = expansion.merged_duals(solver.row_duals())
        self._follow(merged, solver, expansion.restrict(_codes(program, solver)), duals)
        return float(chain.weights[0]) * dual_bound(program, solver.row_duals(), solver.objective)

    def _solve_at_investments(self) -> tuple[MergedChain, Solver, bool]:
        windows = self._windows
        merged = MergedChain.of(windows.chain, self._groups, windows.investments)
        solver = Solver(merged.program, windows.workers.clock, WARM_OPTIONS)
        if self._basis:
            solver.set_basis(merged.merge(self._basis))
        return merged, solver, solver.solve_watched()

    def _follow(
        self, merged: MergedChain, solver: Solver, codes: np.ndarray, duals: np.ndarray
    ) -> None:
        windows, n = self._windows, merged.program.columns
        self._basis = merged.unmerge(codes)
        if not windows.is_warm:
            windows.set_bases(*self._basis)
        windows.set_links(solver.primal()[merged.leaving], duals[merged.links - n])
        blocks = zip(merged.places, windows.chain.templates, strict=True)
        windows.set_duals([duals[place[template.n :] - n] for place, template in blocks])


def _codes(program: LinearProgram, solver: Solver) -> np.ndarray:
    """The basis, with what has equal bounds on the side that its multiplier presses against."""
    x, y = solver.primal(), solver.row_duals()
    codes = solver.basis(np.append(x, program.matrix @ x))
    multipliers = np.append(program.cost - program.matrix.T @ y, y)
    either = (codes != BASIC) & (solver.lower == solver.upper)
    codes[either] = np.where(multipliers[either] < 0, AT_UPPER, AT_LOWER)
    return codes


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
