"""Operation at fixed investments: passes of windows over the horizon, until the gap is closed.

Passes shift by half a window, skip the windows that hold little of the gap, and double their
length when the gap falls slowly. Where seasonal levels are free, the aggregated LP sets the links
and gives the bound, so windows are solved only with fixed states until that ceases to help.
"""

import numpy as np

from esom._lp.errors import Stalled
from esom._lp.windows.aggregated import AggregatedLP
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.windows import Boundaries, InfeasibleWindow, Windows

_ROUGH_SPANS = (2, 3)  # after the first aggregated LPs, whose links are not worth longer windows
_MOST_AGGREGATED_SOLVES = 12
NEARLY_CLOSED = 4  # times the gap that is asked for


class Operation:
    """Solves a chain at the investments of its `windows`, each time from where the last ended."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        chain = windows.chain
        self._has_storage = chain.has_storage
        self.span = chain.span
        self._passes = 0
        self.aggregated = AggregatedLP(windows) if chain.spans_seasons else None
        # While the aggregated LP's duals raise the bound well enough, windows need find none.
        self._windows_bound = self.aggregated is None

    def solve(self, gap: float, incumbent: Incumbent) -> None:
        """Leave a feasible dispatch in the windows, and close the incumbent's gap to `gap`."""
        windows = self.windows

        def shortfall() -> tuple[int, float]:
            return int(windows.broken().sum()), incumbent.gap

        solves = stalls = 0
        if self.aggregated and not self._windows_bound:
            solves += self._follow_aggregated(self.aggregated, gap, incumbent)
        else:
            self.sweep(incumbent)
        span = max(self.span, 2)
        while not self._closed(gap, incumbent):
            broken_before, gap_before = shortfall()
            if self.polish(gap, incumbent, span):
                return
            broken, gap_left = shortfall()
            if broken <= broken_before / 2 if broken else gap_left <= gap_before / 2:
                continue
            if self._has_storage and span > self.span and not self.aggregated:
                # Longer windows did not help: a short-term store is large enough to span seasons.
                self.aggregated = AggregatedLP(windows)
                self.aggregated.refine()
            if self.aggregated and solves < _MOST_AGGREGATED_SOLVES:
                if (stalls := stalls + 1) > 1:
                    self.tighten()
                solves += self._follow_aggregated(self.aggregated, gap, incumbent)
                continue
            self._windows_bound = True
            span *= 2
            if 2 * span > len(windows.chain):
                raise Stalled

    def sweep(self, incumbent: Incumbent) -> None:
        """Solve every window once."""
        span = self.span
        if self.aggregated and self._passes < len(_ROUGH_SPANS):
            span = min(span, _ROUGH_SPANS[self._passes])
        self._pass(span, "fixed" if self._has_storage else "rolling", incumbent)

    def polish(self, gap: float, incumbent: Incumbent, span: int) -> bool:
        """Solve the windows that hold most of the gap, twice at most; True once it is closed."""
        for _ in range(2):
            allowed = gap * (incumbent.lower_bound + incumbent.fixed_cost)
            self._pass(span, "fixed", incumbent, ignored=allowed / 2)
            if self._closed(gap, incumbent):
                return True
        return False

    def tighten(self) -> None:
        """Trade speed for accuracy, where the aggregated LP has ceased to narrow the gap."""
        self._windows_bound = True
        if self.aggregated:
            self.aggregated.sharpen()

    def _closed(self, gap: float, incumbent: Incumbent) -> bool:
        return incumbent.gap <= gap and self.windows.cost < np.inf

    def _follow_aggregated(self, aggregated: AggregatedLP, gap: float, incumbent: Incumbent) -> int:
        """Set the links from the aggregated LP while that narrows the gap; return how often."""
        for count in range(1, _MOST_AGGREGATED_SOLVES + 1):  # noqa: B007
            before = incumbent.gap
            try:
                aggregated.solve()
            except InfeasibleWindow:
                self._pass(self.span, "fixed", incumbent)  # raises if one window is infeasible
                raise
            self.sweep(incumbent)
            # A last part of the gap lies at the windows' ends, where the next pass removes it.
            if incumbent.gap <= NEARLY_CLOSED * gap or incumbent.gap > 0.7 * before:
                break
        return count

    def _pass(
        self, span: int, boundaries: Boundaries, incumbent: Incumbent, ignored: float | None = None
    ) -> None:
        """Solve windows whose middles lie where the last ones ended.

        Those that are feasible and together have no more gap than `ignored` are skipped.
        """
        windows, count = self.windows, len(self.windows.chain)
        shift = (self._passes % 2) * (span // 2)
        runs = np.array_split((np.arange(count) + shift) % count, max(round(count / span), 1))
        if ignored is not None:
            gaps, broken = windows.gaps(), windows.broken()
            by_run = np.array([np.inf if broken[r[1:]].any() else gaps[r].sum() for r in runs])
            order = np.argsort(by_run, kind="stable")
            runs = [runs[i] for i in np.sort(order[~(np.cumsum(by_run[order]) <= ignored)])]
        self._passes += 1
        windows.improve(runs, boundaries, self._windows_bound)
        windows.repair_links()
        if self.aggregated:
            self.aggregated.refine()
        incumbent.offer(windows)
        incumbent.prove(windows.lower_bound + windows.invested, list(windows.y).copy)
