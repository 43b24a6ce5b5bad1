"""The rows that carry one storage's level from each real period to the next, and bound it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from blendjax._exports.pypsa.linked.rows import Rows
from blendjax._exports.pypsa.linked.storage import Storage
from blendjax._exports.pypsa.linked.timeline import Timeline

_LARGEST_MARGIN = 0.01  # of a limit; a period that would lose more is bounded step by step


@dataclass(frozen=True, eq=False)
class Chain:
    """The arrays hold linopy labels, with -1 where a variable does not exist."""

    storage: Storage
    timeline: Timeline
    level: np.ndarray  # by snapshot: PyPSA's own variable
    nominal: int
    change: np.ndarray  # by snapshot: since its representative began
    first: np.ndarray  # at an investment period's first snapshot: the level before it
    spare: np.ndarray  # `size` more variables
    multi_period: bool

    @staticmethod
    def size(timeline: Timeline) -> int:
        periods, representatives = timeline.weights.shape
        return periods + 3 * representatives

    @property
    def ends(self) -> np.ndarray:
        """The level after each real period."""
        return self.spare[: len(self.timeline.steps)]

    @property
    def _by_representative(self) -> np.ndarray:
        """The mean level at the start, and the lowest and the highest change."""
        return self.spare[len(self.timeline.steps) :].reshape(3, -1)

    @cached_property
    def _spans(self) -> list[tuple[np.ndarray, int, int]]:
        """Each investment period in which it is active: real periods, first and last snapshot."""
        years, count = self.timeline.investment_periods, len(self.level)
        sizes = count // (years.max() + 1)
        spans = [(np.flatnonzero(years == y), y * sizes, (y + 1) * sizes - 1) for y in set(years)]
        return sorted((span for span in spans if self.level[span[1]] >= 0), key=lambda s: s[1])

    @cached_property
    def starts(self) -> np.ndarray:
        """The level before each real period."""
        starts = np.full(len(self.ends), -1)
        for periods, first, _ in self._spans:
            starts[periods] = np.append(self.first[first], self.ends[periods[:-1]])
        return starts

    @cached_property
    def final_levels(self) -> dict[int, int]:
        """The snapshots at which PyPSA's variable is not the mean level, and what it is there.

        Global constraints read a non-cyclic level at the last snapshot of an investment period.
        """
        if self.storage.static[self.storage.kind.cyclic]:
            return {}
        return {last: self.ends[periods[-1]] for periods, _, last in self._spans}

    def mean_level(self, rows: Rows) -> sp.csr_array:
        start = np.repeat(self._by_representative[0], self.timeline.lengths.shape[1])
        return rows.pick(start, self.storage.decay) + rows.pick(self.change)

    def collect(self, rows: Rows) -> None:
        self._carry(rows)
        self._show(rows)
        self._bound(rows, "lower", -1, self.storage.low, self._by_representative[1])
        self._bound(rows, "upper", 1, self.storage.high, self._by_representative[2])
        steps = np.flatnonzero(np.isfinite(self.storage.set_points) & self._active_steps)
        rows.collect(self._name("set"), self._at(rows, steps), "=", self.storage.set_points[steps])

    @property
    def _active_steps(self) -> np.ndarray:
        return np.asarray(self.starts[self.timeline.period_of_step] >= 0)

    def _name(self, family: str) -> str:
        return f"{self.storage.kind.component}-linked-{family}"

    def _at(self, rows: Rows, steps: np.ndarray) -> sp.csr_array:
        """The level after these real steps."""
        starts = self.starts[self.timeline.period_of_step[steps]]
        moved = self.timeline.spread[steps] @ rows.pick(self.change)
        return rows.pick(starts, self.storage.real_decay[steps]) + moved

    def _carry(self, rows: Rows) -> None:
        """(2j) and (2k): each period begins where the one before it ended."""
        timeline, storage, active = self.timeline, self.storage, self.starts >= 0
        carried = self._at(rows, timeline.last_steps[active]) - rows.pick(self.ends[active])
        rows.collect(self._name("carry"), carried, "=")
        for periods, cyclic in storage.chains(timeline, active, self.multi_period):
            before, starts = np.roll(self.ends[periods], 1), self.starts[periods]
            initial = np.zeros(len(periods))
            if not cyclic:  # PyPSA applies no standing loss to the initial level
                step = timeline.last_steps[periods[0]] - timeline.steps[periods[0]] + 1
                before[0] = -1
                initial[0] = storage.static[storage.kind.initial] / storage.real_decay[step]
            new = starts != before
            handed = rows.pick(starts[new]) - rows.pick(before[new])
            rows.collect(self._name("first"), handed, "=", initial[new])

    def _show(self, rows: Rows) -> None:
        """Give PyPSA's own variable a meaning, for results, costs and the user's constraints."""
        timeline = self.timeline
        weights = sp.csr_array(timeline.weights.T @ sp.diags_array(timeline.shares))
        totals = weights.sum(axis=1)
        mean = sp.diags_array(1 / np.where(totals > 0, totals, 1.0)) @ weights
        starts = mean @ rows.pick(self.starts) - rows.pick(self._by_representative[0])
        rows.collect(self._name("mean"), starts, "=")
        is_mean, last = self.level >= 0, list(self.final_levels)
        is_mean[last] = False
        means = (self.mean_level(rows) - rows.pick(self.level))[is_mean]
        finals = rows.pick(np.fromiter(self.final_levels.values(), int)) - rows.pick(
            self.level[last]
        )
        rows.collect(self._name("level"), sp.vstack([means, finals], format="csr"), "=")

    def _bound(self, rows: Rows, side: str, sign: int, pu: np.ndarray, extreme: np.ndarray) -> None:
        """Keep `sign` times the level at or below `sign` times `pu` of the capacity.

        A blend of paths stays within the blend of their extremes, so one row for each period
        holds the loosest limit. Only the steps with a tighter one need rows of their own.
        """
        timeline, storage, pu = self.timeline, self.storage, sign * pu
        loosest, count = pu.max(), timeline.lengths.shape[1]
        # With losses, weights that do not sum to 1 would let the level pass the limit by this.
        kept = np.maximum(storage.real_decay[timeline.last_steps], 1e-12)
        excess = (timeline.weights.sum(axis=1) - 1) * (1 - kept) / kept
        decays = storage.decay.reshape(-1, count)
        alike = np.ptp(np.log(decays + 1e-300) / timeline.lengths.cumsum(axis=1)) < 1e-12
        coarse = (np.abs(excess) <= _LARGEST_MARGIN) & alike & (decays.min() > 1e-4)

        def limit(family: str, matrix: sp.csr_array, pu: np.ndarray) -> None:
            capacity = 0.0 if self.nominal >= 0 else storage.static[storage.kind.nominal]
            with np.errstate(invalid="ignore"):
                most = np.where((pu == 0) | (capacity == 0), 0.0, pu * capacity)
            binds = np.isfinite(most) & (np.isfinite(pu) | (self.nominal < 0))
            built = rows.pick(np.full(binds.sum(), self.nominal), pu[binds])
            name = self._name(f"{family}-{side}")
            rows.collect(name, sign * matrix[binds] - built, "<=", most[binds])

        if np.isfinite(loosest) and (periods := coarse & (self.starts >= 0)).any():
            path = rows.pick(self.change) - rows.pick(np.repeat(extreme, count), storage.decay)
            limit("extreme", path[self.level >= 0], (1 - storage.decay[self.level >= 0]) * loosest)
            blend = sp.diags_array(timeline.shares) @ timeline.weights
            reach = rows.pick(self.starts) + blend @ rows.pick(extreme)
            limit("period", reach[periods], loosest - np.maximum(excess * loosest, 0)[periods])
        own = (pu < loosest) | ~coarse[timeline.period_of_step] | ~np.isfinite(loosest)
        steps = np.flatnonzero(own & self._active_steps)
        limit("step", self._at(rows, steps), pu[steps])
