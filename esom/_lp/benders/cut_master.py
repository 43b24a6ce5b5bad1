"""A master of Benders cuts, within a trust region.

Each design adds a cut for each block, or for each run of blocks joined by links with nonzero
duals. The trust region keeps designs near the best so far, and a second problem without one gives
the lower bound.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from esom._lp.benders.cuts import CutGenerator
from esom._lp.benders.master import Master
from esom._lp.errors import Stalled
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.operation import Operation
from esom._lp.windows.windows import Windows

_GROW, _SHRINK = 1.5, 0.7


class CutMaster:
    most_rounds = 400

    def __init__(
        self, windows: Windows, incumbent: Incumbent | None, gap: float, is_guessed: bool
    ) -> None:
        self._windows, self._incumbent, self._gap = windows, incumbent, gap
        chain, self._operation = windows.chain, Operation(windows)
        self._generator = CutGenerator(windows, chain.span)
        self._near, self._far = (
            Master(chain.investment_cost, len(chain), chain.linked.size, windows.workers.clock)
            for _ in range(2)
        )
        self.design = self._trial = windows.investments
        self.is_closed = False
        self._radius = 0.15 if is_guessed else 2.0
        self._best = self._predicted = self._accuracy = np.inf
        self._duals: list[list[np.ndarray]] = []  # by round and block, if the incumbent wants them

    def operate(self) -> None:
        windows, best, predicted = self._windows, self._best, self._predicted
        windows.invest(self._trial)
        # Operations need be no more exact than the gain that this round is to test.
        gain = 1.0 if best == np.inf else (best - predicted) / best
        self._accuracy = max(0.1 * gain, self._gap / 5)
        self._operation.solve(min(self._accuracy, 0.01), Incumbent())
        cost = windows.invested + windows.cost
        if self._incumbent and not windows.uses_slack:
            self._incumbent.offer(windows)
        if predicted < best < np.inf:
            ratio = (best - cost) / (best - predicted)
            self._radius *= _GROW if ratio > 0.5 else _SHRINK if ratio < 0 else 1.0
        if cost < best:
            self._best, self.design = cost, self._trial

    def propose(self) -> None:
        windows, incumbent, cuts = self._windows, self._incumbent, self._generator.cuts()
        self._near.add(cuts)
        if incumbent is None:
            self._solve_near()
            self.is_closed = self._best - self._predicted <= self._gap * self._best
            return
        self._far.add(cuts)
        if incumbent.keeps_duals:
            self._duals.append(list(windows.y))
        tasks: list[Callable[[], None]] = [self._solve_near, partial(self._solve_far, incumbent)]
        windows.workers.run(lambda solve: solve(), tasks)
        self.is_closed = incumbent.gap <= self._gap
        repeats = np.array_equal(self._trial, windows.investments)
        if repeats and self._accuracy <= self._gap / 5 and not self.is_closed:
            raise Stalled

    def _solve_near(self) -> None:
        """Widen the trust region until the predicted gain is worth a round, or it is inactive."""
        chain, centre, best = self._windows.chain, self.design, self._best
        for _ in range(30):
            reach = self._radius * (centre + chain.typical)
            low, high = np.clip([centre - reach, centre + reach], chain.least, chain.most)
            trial, predicted = self._trial, self._predicted = self._near.minimise(low, high)
            inside = ((trial < high) | (high == chain.most)) & (
                (trial > low) | (low == chain.least)
            )
            if self._incumbent is None or best - predicted > self._gap * best / 4 or inside.all():
                return
            self._radius *= 2

    def _solve_far(self, incumbent: Incumbent) -> None:
        """Each block's duals, averaged as the master weighs its cuts, are long-run prices."""
        chain = self._windows.chain
        bound = self._far.minimise(chain.least, chain.most)[1]
        shares, duals = self._far.shares, list(self._duals)

        def averaged() -> list[np.ndarray]:
            mean = [np.zeros(len(y)) for y in duals[0]]
            for design, block, share in zip(shares.row, shares.col, shares.data, strict=True):
                mean[block] += share * duals[design][block]
            return mean

        incumbent.prove(bound, averaged)
