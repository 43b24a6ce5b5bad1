"""Constraint aggregation: the whole horizon as one LP, with rows of equal dual added together.

Windows cannot carry water from spring to autumn. This program can, and stays small because prices
are flat for hours on end. A sum of rows is implied by them, so its optimum is a lower bound; it
sharpens each time that the windows' duals tell rows apart.
"""

import numpy as np
import scipy.sparse as sp

from esom._model.system import selector
from esom._solvers.duality import dual_bound
from esom._solvers.highs import WARM_OPTIONS, Solver
from esom._solvers.program import LinearProgram
from esom._solvers.windows.template import BlockBounds, Template
from esom._solvers.windows.windows import InfeasibleWindow, Windows

_RESOLUTION = 0.04  # duals closer than this share of the usual price count as equal


class AggregatedLP:
    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._groups = [_numbered(template.row_subjects) for template in windows.chain.templates]

    def refine(self) -> None:
        """Split every group whose rows the windows price differently."""
        windows = self._windows
        prices = np.abs(windows.chain.balance_duals(windows.y)) / windows.chain.weights[0]
        if not prices.any():
            return
        resolution = _RESOLUTION * np.median(prices[prices > 0])
        for duals in (windows.y, windows.fixed_y):
            for block, y in enumerate(duals):
                if len(y):
                    bands = _numbered(np.round(y / resolution))
                    self._groups[block] = _numbered(self._groups[block] * len(y) + bands)

    def solve(self) -> float:
        """Set each link's state and dual from the optimum, and return its lower bound."""
        windows, chain = self._windows, self._windows.chain
        parts, entering, leaving, n = [], [], [], 0
        for block, template in enumerate(chain.templates):
            limits = chain.limits(block, windows.investments)
            part, merged = _merge(template, limits, self._groups[block])
            parts.append(part)
            entering.append(n + merged[template.entering])
            leaving.append(n + merged[template.leaving])
            n += part.columns
        links = selector(np.ravel(entering), n) - selector(np.roll(leaving, 1, 0).ravel(), n)
        slack = np.where(chain.linked, 0.0, np.inf).ravel()

        def joined(bounds: list[np.ndarray], of_links: np.ndarray) -> np.ndarray:
            split = [np.split(b, [part.columns]) for b, part in zip(bounds, parts, strict=True)]
            return np.concatenate([*(s[0] for s in split), *(s[1] for s in split), of_links])

        program = LinearProgram(
            np.concatenate([part.cost for part in parts]),
            sp.vstack([sp.block_diag([part.matrix for part in parts]), links], format="csc"),
            joined([part.lower for part in parts], -slack),
            joined([part.upper for part in parts], slack),
        )
        solver = Solver(program, windows.workers.clock, WARM_OPTIONS)
        if not solver.solve_watched():
            raise InfeasibleWindow(np.arange(len(chain)))
        duals = solver.row_duals()[-len(slack) :].reshape(chain.linked.shape)
        windows.set_links(solver.primal()[np.array(leaving)], duals)
        return float(chain.weights[0]) * dual_bound(program, solver.row_duals(), solver.objective)


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


def _merge(
    template: Template, limits: BlockBounds, groups: np.ndarray
) -> tuple[LinearProgram, np.ndarray]:
    """A block with each group of rows added up, and then each set of equal columns."""
    matrix = sp.csc_array(selector(groups, groups.max() + 1).T @ template.matrix)
    # Columns are equal when a random combination of their entries is, to the last bit.
    mix = np.random.default_rng(0).uniform(1, 2, matrix.shape[0] + 1)
    fingerprint = matrix.T @ mix[1:] + mix[0] * template.cost + 0j
    states = np.concatenate([template.entering, template.leaving])
    fingerprint.imag[states] = 1 + np.arange(len(states))
    _, first, merged = np.unique(fingerprint, return_index=True, return_inverse=True)
    places = np.concatenate([merged, len(first) + groups])
    lower, upper = (np.bincount(places, bounds) for bounds in (limits.lower, limits.upper))
    return LinearProgram(template.cost[first], matrix[:, first], lower, upper), merged
