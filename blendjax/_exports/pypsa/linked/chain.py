"""The rows that carry one storage's level from each real period to the next, and bound it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._support.linopy_rows import Rows

_LARGEST_MARGIN = 0.01  # of a limit; a period that would need more is bounded step by step


@dataclass(frozen=True, eq=False)
class Chain:
    """The variables of one storage, as linopy labels, with -1 where one does not exist."""

    storage: Storage
    nominal: int
    level: np.ndarray  # by snapshot: PyPSA's own variable
    change: np.ndarray  # by snapshot: the level if its representative began empty
    first: np.ndarray  # the level before an investment period or, if pinned, each representative
    ends: np.ndarray  # by real period: the level after it
    mean_start: np.ndarray  # by representative: the mean level before its real periods
    lowest: np.ndarray  # by representative: the extremes of `change`
    highest: np.ndarray

    @property
    def timeline(self) -> Timeline:
        return self.storage.timeline

    @cached_property
    def starts(self) -> np.ndarray:
        """By real period: the level before it."""
        timeline, starts = self.timeline, np.roll(self.ends, 1)
        first = self.first[timeline.first_snapshots]
        starts[timeline.first_periods] = first
        starts = self.ends if self.storage.record.pinned else starts
        return np.where(first[timeline.investment_periods] >= 0, starts, -1)

    @cached_property
    def final_levels(self) -> dict[int, int]:
        """The snapshots at which PyPSA's variable is not the mean level, and what it is there.

        Global constraints read a non-cyclic level at the last snapshot of an investment period.
        """
        if self.storage.static[self.storage.kind.cyclic]:
            return {}
        periods = np.append(self.timeline.first_periods[1:], len(self.ends)) - 1
        pairs = zip(self.timeline.last_snapshots, self.ends[periods], strict=True)
        return {snapshot: end for snapshot, end in pairs if self.level[snapshot] >= 0}

    def mean_level(self, rows: Rows) -> sp.csr_array:
        """By snapshot: the mean level after the real steps that it stands for."""
        timeline, passed = self.timeline, self.storage.within_snapshots[1]
        decay, change = np.roll(self.storage.decay, 1), np.roll(self.change, 1)
        decay[timeline.beginnings], change[timeline.beginnings] = 1.0, -1
        decay += passed * (self.storage.decay - decay)
        moved = rows.pick(change, 1 - passed) + rows.pick(self.change, passed)
        return rows.pick(self.mean_start[timeline.owners], decay) + moved

    def collect(self, rows: Rows, multi_period: bool) -> None:
        low, high, set_points = self.storage.limits()
        if self.storage.record.pinned:
            self._cycle(rows)
        else:
            self._carry(rows, multi_period)
        self._define_level(rows)
        self._bound(rows, -1, low, self.lowest)
        self._bound(rows, 1, high, self.highest)
        if len(steps := np.flatnonzero(np.isfinite(set_points) & self._active_steps)):
            rows.collect("linked-carry", self._after(rows, steps), "=", set_points[steps])

    @cached_property
    def _active_steps(self) -> np.ndarray:
        return np.asarray(self.starts[self.timeline.period_of_step] >= 0)

    def _after(self, rows: Rows, steps: np.ndarray) -> sp.csr_array:
        """The level after these real steps."""
        starts = self.starts[self.timeline.period_of_step[steps]]
        moved = self.storage.spread[steps] @ rows.pick(self.change)
        return rows.pick(starts, self.storage.real_decay[steps]) + moved

    def _carry(self, rows: Rows, multi_period: bool) -> None:
        """(2j) and (2k): each period begins where the one before it ended."""
        timeline, storage, active = self.timeline, self.storage, self.starts >= 0
        carried = self._after(rows, timeline.last_steps[active]) - rows.pick(self.ends[active])
        rows.collect("linked-carry", carried, "=")
        for periods, cyclic in storage.runs(active, multi_period):
            before, starts = np.roll(self.ends[periods], 1), self.starts[periods]
            initial = np.zeros(len(periods))
            if not cyclic:  # PyPSA applies no standing loss to the initial level
                step = timeline.last_steps[periods[0]] - timeline.steps[periods[0]] + 1
                before[0] = -1
                initial[0] = storage.static[storage.kind.initial] / storage.real_decay[step]
            new = starts != before
            handed = rows.pick(starts[new]) - rows.pick(before[new])
            rows.collect("linked-level", handed, "=", initial[new])
        starts = timeline.means @ rows.pick(self.starts) - rows.pick(self.mean_start)
        rows.collect("linked-mean", starts, "=")

    def _cycle(self, rows: Rows) -> None:
        """Each representative ends at the level where it began, and so does each blend of them."""
        timeline, first = self.timeline, self.first[self.timeline.beginnings]
        last = timeline.beginnings + timeline.sizes - 1
        gained = rows.pick(first, self.storage.decay[last] - 1) + rows.pick(self.change[last])
        rows.collect("linked-level", gained[first >= 0], "=")
        rows.collect("linked-level", rows.pick(first) - rows.pick(self.mean_start), "=")
        blended = timeline.weights @ rows.pick(first) - rows.pick(self.ends)
        rows.collect("linked-carry", blended[self.starts >= 0], "=")

    def _define_level(self, rows: Rows) -> None:
        """Give PyPSA's own variable a meaning, for results, costs and the user's constraints."""
        start = self.mean_start[self.timeline.owners]
        decay, change = self.storage.decay.copy(), self.change.copy()
        for snapshot, end in self.final_levels.items():
            start[snapshot], decay[snapshot], change[snapshot] = end, 1.0, -1
        levels = rows.pick(start, decay) + rows.pick(change) - rows.pick(self.level)
        rows.collect("linked-level", levels[self.level >= 0], "=")

    def _bound(self, rows: Rows, sign: int, pu: np.ndarray, extreme: np.ndarray) -> None:
        """Keep `sign` times the level at or below `sign` times `pu` of the capacity.

        A blend of paths stays within the blend of their extremes, so one row for each period
        holds the loosest limit. Only the steps with a tighter one need rows of their own.
        """
        timeline, storage, pu = self.timeline, self.storage, sign * pu
        loosest, active = pu.max(), (self.level >= 0) & (timeline.lengths > 0)
        # With losses, weights that do not sum to 1 would let the level pass the limit by this.
        kept = np.maximum(storage.real_decay[timeline.last_steps], 1e-12)
        excess = (timeline.weights.sum(axis=1) - 1) * (1 - kept) / kept
        whole = (np.abs(excess) <= _LARGEST_MARGIN) & ~timeline.is_scaled & (self.starts >= 0)
        whole &= storage.decays_evenly and np.isfinite(loosest)

        if whole.any():
            path = rows.pick(self.change) - rows.pick(extreme[timeline.owners], storage.decay)
            lost = (1 - storage.decay[active]) * loosest
            self._at_most(rows, "linked-extremes", sign * path[active], lost)
            self._bound_first_steps(rows, sign, loosest, extreme)
            reach = rows.pick(self.starts) + timeline.weights @ rows.pick(extreme)
            limits = loosest - np.maximum(excess * loosest, 0)
            self._at_most(rows, "linked-limits", sign * reach[whole], limits[whole])
        own = ((pu < loosest) | ~whole[timeline.period_of_step]) & (pu < np.inf)
        if len(steps := np.flatnonzero(own & self._active_steps)):
            self._at_most(rows, "linked-limits", sign * self._after(rows, steps), pu[steps])

    def _bound_first_steps(self, rows: Rows, sign: int, pu: float, extreme: np.ndarray) -> None:
        """An extreme can also lie at the first step of a representative's first segment."""
        lengths, beginnings = self.timeline.lengths, self.timeline.beginnings
        inside = np.flatnonzero((lengths[beginnings] > 1) & (self.level[beginnings] >= 0))
        if not len(inside):
            return
        first, steps = beginnings[inside], lengths[beginnings[inside]]
        kept = self.storage.step_decay[first]
        decay = kept ** (1 / steps)
        passed = np.divide(1 - decay, 1 - kept, out=1 / steps, where=kept != 1)
        path = rows.pick(self.change[first], passed) - rows.pick(extreme[inside], decay)
        self._at_most(rows, "linked-extremes", sign * path, (1 - decay) * pu)

    def _at_most(self, rows: Rows, family: str, matrix: sp.csr_array, pu: np.ndarray) -> None:
        """Keep each row at or below `pu` times the capacity, which may be a variable."""
        if self.nominal >= 0:
            rows.collect(family, matrix - rows.pick(self.nominal, pu), "<=")
            return
        most = np.where(pu == 0, 0.0, self.storage.static[self.storage.kind.nominal]) * pu
        rows.collect(family, matrix[most < np.inf], "<=", most[most < np.inf])
