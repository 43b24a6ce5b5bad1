"""Operation at fixed investments: passes of windows over the horizon, until the gap is closed."""

import numpy as np

from esom._model.system import System
from esom._solvers.record import Record, Stalled
from esom._solvers.windows.coarse import Coarse
from esom._solvers.windows.windows import Hold, InfeasibleWindow, Windows

_STORAGE_SPAN = 6  # blocks: in the middle of such a window, a battery has forgotten both ends
_MOST_GUIDES = 8


def first_span(system: System) -> int:
    """The blocks in a window at first."""
    return 1 if system.stores.empty else _STORAGE_SPAN


class Operation:
    """Solves a chain at the investments of its `windows`, each time from where the last ended."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        chain = windows.chain
        self._has_storage = chain.linked[0].any()
        self.span = first_span(chain.system) if self._has_storage else 1
        self._passes = 0
        series = chain.horizon.series
        fixed_steps = np.flatnonzero((series["level_low"] == series["level_high"]).all(1))
        # Where levels are free beyond a window's reach, only a view of the whole can set them.
        self._coarse = None
        if (
            self._has_storage
            and np.diff(fixed_steps, prepend=-1).max()
            > (chain.stops - chain.starts).max() * self.span
        ):
            self._coarse = Coarse(windows)

    def solve(self, gap: float, record: Record) -> None:
        """Leave a feasible dispatch in the windows, and close `record` to `gap`."""
        windows = self._windows

        def closed() -> bool:
            return record.gap <= gap and windows.cost < np.inf

        def shortfall() -> tuple[int, float]:
            return int(windows.broken().sum()), record.gap

        guides = 0
        if self._coarse and not self._passes:
            guides += self._follow_guides(self._coarse, gap, record)
        else:
            self._pass(self.span, "ends" if self._has_storage else "rolling", record)
        span = max(self.span, 2)
        while not closed():
            broken_before, gap_before = shortfall()
            for _ in range(2):
                allowed = gap * (record.lower_bound + record.fixed_cost)
                self._pass(span, "ends", record, ignored=allowed / 2)
                if closed():
                    return
            broken, gap_left = shortfall()
            if broken <= broken_before / 2 if broken else gap_left <= gap_before / 2:
                continue
            if self._has_storage and span > self.span and not self._coarse:
                # Longer windows did not help: a short-term store is large enough to span seasons.
                self._coarse = Coarse(windows)
                self._coarse.refine()
            if self._coarse and guides < _MOST_GUIDES:
                guides += self._follow_guides(self._coarse, gap, record)
                continue
            span *= 2
            if 2 * span > len(windows.chain):
                raise Stalled

    def _follow_guides(self, coarse: Coarse, gap: float, record: Record) -> int:
        """Aim the windows by the coarse program while that pays, and count the times."""
        for count in range(1, _MOST_GUIDES + 1):  # noqa: B007
            before = record.gap
            try:
                record.prove(coarse.guide() + self._windows.invested)
            except InfeasibleWindow:
                self._pass(self.span, "ends", record)  # raises too, if a short window is at fault
                raise
            self._pass(self.span, "ends", record)
            # A last part of the gap lies at the windows' ends, where the next pass removes it.
            if record.gap <= 4 * gap or record.gap > 0.7 * before:
                break
        return count

    def _pass(self, span: int, hold: Hold, record: Record, ignored: float | None = None) -> None:
        """Solve windows whose middles lie where the last ones ended.

        Those that are feasible and together hold no more gap than `ignored` are passed over.
        """
        windows, count = self._windows, len(self._windows.chain)
        shift = (self._passes % 2) * (span // 2)
        runs = np.array_split((np.arange(count) + shift) % count, max(round(count / span), 1))
        if ignored is not None:
            gaps, broken = windows.gaps(), windows.broken()
            held = np.array([np.inf if broken[r[1:]].any() else gaps[r].sum() for r in runs])
            order = np.argsort(held, kind="stable")
            runs = [runs[i] for i in np.sort(order[~(np.cumsum(held[order]) <= ignored)])]
        self._passes += 1
        windows.improve(runs, hold)
        windows.mend_links()
        if self._coarse:
            self._coarse.refine()
        record.offer(windows)
        record.prove(windows.lower_bound + windows.invested)
