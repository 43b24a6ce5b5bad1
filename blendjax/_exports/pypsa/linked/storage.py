"""A reduced network's storage as the user gave it, and how its level decays and adds up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.linked.record import MARKER, UNIT, Kind, Record
from blendjax._exports.pypsa.linked.timeline import Timeline

# An initial level is divided by the share that is kept, and solvers drop smaller coefficients.
_LEAST_KEPT = 1e-8


@dataclass(frozen=True, eq=False)
class Storage:
    """One `Store` or `StorageUnit`."""

    kind: Kind
    key: Any  # its name or, in a stochastic network, its scenario and name
    static: dict[str, Any]  # as the user gave it
    record: Record
    timeline: Timeline
    step_decay: np.ndarray  # by snapshot: the share of the level that standing losses leave

    @classmethod
    def of(cls, network: Network, kind: Kind, timeline: Timeline) -> Iterator[Storage]:
        table = network.components[kind.component].static
        if table.empty:
            return
        hours = network.snapshot_weightings["stores"].to_numpy()[:, None]
        kept = (1 - dense(network, kind.component, "standing_loss").to_numpy()) ** hours
        for (key, static), decay in zip(table.to_dict("index").items(), kept.T, strict=True):
            record = Record.of(network, kind, key)
            static |= {name: record.unpinned(name, static[name]) for name in kind.pinned}
            storage = cls(kind, key, static, record, timeline, np.maximum(decay, _LEAST_KEPT))
            yield storage

    @property
    def name(self) -> str:
        return str(self.key[-1] if isinstance(self.key, tuple) else self.key)

    def limits(self) -> list[np.ndarray]:
        """By real step: the lowest and highest level per unit of capacity, and the set point."""
        if self.name == MARKER:
            return [np.full(len(self.timeline.snapshots), x) for x in (0.0, 0.0, np.nan)]
        values = [
            self.record.limit(key, self.static.get(key, np.nan), self.timeline)
            for key in self.kind.limits
        ]
        if self.kind is UNIT:
            values[:0] = [np.full(len(values[0]), x) for x in (0.0, self.static["max_hours"])]
        return values

    @cached_property
    def decay(self) -> np.ndarray:
        """By snapshot: the share that is left of the level at the start of its representative."""
        parts = np.split(self.step_decay, self.timeline.beginnings[1:])
        return np.concatenate([part.cumprod() for part in parts])

    @cached_property
    def within_snapshots(self) -> tuple[np.ndarray, np.ndarray]:
        """By snapshot, for a flow that is even over its steps: two shares.

        One is what losses leave of the flow. The other is how much of the snapshot's change of
        level has happened after one of its steps, on average.
        """
        steps = np.maximum(self.timeline.lengths, 1)
        rate = np.log(self.step_decay) / steps
        lossy = (rate != 0) & (steps > 1)
        kept, passed = np.ones(len(steps)), (steps + 1) / (2 * steps)
        rate, steps = rate[lossy], steps[lossy]
        kept[lossy] = np.expm1(rate * steps) / np.expm1(rate) / steps
        # The exact form cancels for small losses, where the one without losses is as good.
        exact = (np.exp(rate) * kept[lossy] - 1) / np.expm1(rate * steps)
        passed[lossy] = np.where(np.abs(rate * steps) > 1e-7, exact, passed[lossy])
        return kept, passed

    @cached_property
    def spread(self) -> sp.csr_array:
        """Takes the change since each representative began to that since each real period began."""
        return self.timeline.spread(self.step_decay)

    @cached_property
    def real_decay(self) -> np.ndarray:
        """By real step: the share that is left of the level at the start of its period."""
        sums = self.timeline.weights.sum(axis=1)[self.timeline.period_of_step]
        return np.asarray(1 - self.spread @ (1 - self.decay) / np.where(sums > 0, sums, 1.0))

    @cached_property
    def decays_evenly(self) -> bool:
        """Whether every step loses the same share, and a period leaves enough to compute with."""
        lengths = self.timeline.lengths
        rates = np.log(self.step_decay[lengths > 0]) / lengths[lengths > 0]
        return bool(np.ptp(rates) < 1e-12 and self.decay.min() > 1e-4)

    def runs(self, active: np.ndarray, multi_period: bool) -> list[tuple[np.ndarray, bool]]:
        """The runs of `active` real periods that hand a level on, and whether each is cyclic."""
        static, kind, periods = self.static, self.kind, np.flatnonzero(active)
        cycles = multi_period and static[f"{kind.cyclic}_per_period"]
        if cycles or (multi_period and static[f"{kind.initial}_per_period"]):
            years = self.timeline.investment_periods[periods]
            return [(periods[years == year], bool(cycles)) for year in np.unique(years)]
        return [(periods, bool(static[kind.cyclic]))] if len(periods) else []
