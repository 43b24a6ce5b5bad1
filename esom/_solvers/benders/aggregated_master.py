"""Investments with seasonal storage, where the aggregated LP is the master problem.

Cuts know little of how a store's levels and the investments depend on each other, and need dozens
of rounds to learn it. The aggregated LP has both from the start. Each round splits its rows by the
duals of one design, which says at least as much as that design's cuts.
"""

from collections.abc import Callable

import numpy as np

from esom._lp.errors import Stalled
from esom._lp.trust_region import FIRST_BOX
from esom._solvers.incumbent import Incumbent
from esom._solvers.investments import least_investments, typical_investments
from esom._solvers.windows.operation import NEARLY_CLOSED, Operation
from esom._solvers.windows.windows import Windows

_MOST_ROUNDS = 40
_SMALLEST_BOX = 0.002


def choose_with_aggregated_master(
    windows: Windows,
    incumbent: Incumbent,
    gap: float,
    start: np.ndarray | None = None,
    admissible: Callable[[Windows], bool] = lambda _: True,
) -> np.ndarray:
    """Close the incumbent's gap to `gap`, and return the last investments.

    The chain must be one that `spans_seasons`. A dispatch that is not `admissible` guides the
    search, but never becomes the incumbent.
    """
    chain = windows.chain
    least = least_investments(chain.system)
    typical = typical_investments(chain.system, chain.horizon)
    operation = Operation(windows)
    master = operation.aggregated
    assert master is not None

    def offer() -> bool:
        if admissible(windows):
            incumbent.offer(windows)
        incumbent.raise_bound(0.0)  # reports the new cost
        return incumbent.gap <= gap

    windows.invest(least if start is None else np.maximum(start, least))
    master.solve()
    operation.sweep(Incumbent())
    offer()
    box, last_gap = FIRST_BOX, np.inf
    for _ in range(_MOST_ROUNDS):
        incumbent.raise_bound(master.invest(box * (windows.investments + typical), least))
        if incumbent.gap <= gap:
            return windows.investments
        design = Incumbent()
        operation.sweep(design)
        if offer():
            return windows.investments
        if design.gap <= NEARLY_CLOSED * gap or design.gap == np.inf:
            operation.polish(gap, design, operation.span)
            if offer():
                return windows.investments
        if design.gap >= 0.7 * last_gap:
            operation.tighten()
        box, last_gap = max(box / 3, _SMALLEST_BOX), design.gap
    raise Stalled
