"""Investments by Benders' decomposition, within a trust region.

Each round operates one design, and adds a cut for each block or for each run of blocks joined by
links with nonzero duals. The trust region keeps designs near the best so far, and a second master
without one gives the lower bound.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from esom._lp.errors import Stalled
from esom._solvers.benders.cuts import CutGenerator
from esom._solvers.benders.master import Master
from esom._solvers.incumbent import Incumbent
from esom._solvers.investments import least_investments, typical_investments
from esom._solvers.windows.operation import Operation
from esom._solvers.windows.windows import Windows

_MOST_ROUNDS = 400
_GROW, _SHRINK = 1.5, 0.7


def choose_investments(
    windows: Windows,
    incumbent: Incumbent | None,
    gap: float,
    start: np.ndarray | None = None,
    admissible: Callable[[Windows], bool] = lambda _: True,
) -> np.ndarray:
    """Close the incumbent's gap to `gap`, and return the best investments.

    Without an incumbent there is no bound: the search ends when the predicted gain is below `gap`.
    A dispatch that is not `admissible` guides the search, but never becomes the incumbent.
    """
    chain, workers = windows.chain, windows.workers
    operation = Operation(windows)
    generator = CutGenerator(windows, operation.span)
    # One master has a trust region and one, for the lower bound, has none. Each has its own basis.
    near, far = (
        Master(chain.investment_cost, len(chain), chain.linked.size, workers.clock)
        for _ in range(2)
    )
    least = least_investments(chain.system)
    typical = typical_investments(chain.system, chain.horizon)
    trial = centre = least if start is None else np.maximum(start, least)
    radius = 2.0 if start is None else 0.15
    best = predicted = np.inf

    def solve_near() -> None:
        """Widen the trust region until the predicted gain is worth a round, or it is inactive."""
        nonlocal trial, predicted, radius
        for _ in range(30):
            reach = radius * (centre + typical)
            low, high = np.maximum(centre - reach, least), centre + reach
            trial, predicted = near.minimise(low, high)
            inside = (trial < high) & ((trial > low) | (low == least))
            if incumbent is None or best - predicted > gap * best / 4 or inside.all():
                return
            radius *= 2

    def solve_far(incumbent: Incumbent) -> None:
        incumbent.raise_bound(far.minimise(least, np.full(len(least), np.inf))[1])

    for _ in range(_MOST_ROUNDS):
        windows.invest(trial)
        # Operations need be no more exact than the gain that this round is to test.
        accuracy = 0.01 if best == np.inf else max(0.1 * (best - predicted) / best, gap / 5)
        operation.solve(min(accuracy, 0.01), Incumbent())
        cost = windows.invested + windows.cost
        if incumbent and admissible(windows):
            incumbent.offer(windows)
        if best < np.inf and best > predicted:
            ratio = (best - cost) / (best - predicted)
            radius *= _GROW if ratio > 0.5 else _SHRINK if ratio < 0 else 1.0
        if cost < best:
            best, centre = cost, trial

        cuts = generator.cuts()
        near.add(cuts)
        if incumbent is None:
            solve_near()
            if best - predicted <= gap * best:
                return centre
            continue
        far.add(cuts)
        masters: list[Callable[[], None]] = [solve_near, partial(solve_far, incumbent)]
        workers.run(lambda solve: solve(), masters)
        if incumbent.gap <= gap:
            return centre
        if np.array_equal(trial, windows.investments) and accuracy <= gap / 5:
            break
    raise Stalled
