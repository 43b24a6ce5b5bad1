"""A reduced network's storage without its pins, and how its level decays and adds up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.linked.record import UNIT, Kind, Record
from blendjax._exports.pypsa.linked.timeline import Timeline

# An initial level is divided by the share that is kept, and solvers drop smaller coefficients.
_LEAST_KEPT = 1e-8


@dataclass(frozen=True, eq=False)
class Storage:
    """One `Store` or `StorageUnit`."""

    kind: Kind
    name: str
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
        for (name, static), decay in zip(table.to_dict("index").items(), kept.T, strict=True):
            record = Record.of(network, kind, name)
            static |= {key: record.unpinned(key, static[key]) for key in kind.pinned}
            yield cls(kind, name, static, record, timeline, np.maximum(decay, _LEAST_KEPT))

    def limits(self) -> list[np.ndarray]:
        """By real step: the lowest and highest level per unit of capacity, and the set point."""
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
        return self.step_decay.reshape(self.timeline.lengths.shape).cumprod(axis=1).ravel()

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
        lengths = self.timeline.lengths.ravel()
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
