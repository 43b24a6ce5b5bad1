"""Investments with seasonal storage, where the aggregated LP is the master problem.

Cuts know little of how a store's levels and the investments depend on each other, and need dozens
of rounds to learn it. The aggregated LP has both from the start. Each round splits its rows by the
duals of one design, which says at least as much as that design's cuts.
"""

import numpy as np

from esom._lp.trust_region import FIRST_BOX
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.operation import NEARLY_CLOSED, Operation
from esom._lp.windows.windows import Windows

_SMALLEST_BOX = 0.002


class AggregatedMaster:
    """For a chain that `spans_seasons`."""

    most_rounds = 41

    def __init__(self, windows: Windows, incumbent: Incumbent, gap: float) -> None:
        self._windows, self._incumbent, self._gap = windows, incumbent, gap
        self._operation = Operation(windows)
        assert self._operation.aggregated is not None
        self._master = self._operation.aggregated
        self._master.solve()
        self._rounds, self._last_gap = 0, np.inf

    @property
    def design(self) -> np.ndarray:
        return self._windows.investments

    @property
    def is_closed(self) -> bool:
        return self._incumbent.gap <= self._gap

    def operate(self) -> None:
        operation, design = self._operation, Incumbent()
        operation.sweep(design)
        self._offer()
        if self.is_closed or not self._rounds:
            return
        if design.gap <= NEARLY_CLOSED * self._gap or design.gap == np.inf:
            operation.polish(self._gap, design, operation.span)
            self._offer()
        if design.gap >= 0.7 * self._last_gap:
            operation.tighten()
        self._last_gap = design.gap

    def propose(self) -> None:
        windows, box = self._windows, max(FIRST_BOX / 3**self._rounds, _SMALLEST_BOX)
        bound = self._master.invest(box * (windows.investments + windows.chain.typical))
        self._incumbent.prove(bound, list(windows.y).copy)
        self._rounds += 1

    def _offer(self) -> None:
        if not self._windows.uses_slack:
            self._incumbent.offer(self._windows)
        self._incumbent.raise_bound(0.0)  # reports the new cost
