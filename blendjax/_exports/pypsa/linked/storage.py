"""A reduced network's storage as the user gave it, whatever the pins have overwritten since."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.linked.timeline import META_KEY, Timeline

_SMALLEST_DECAY = 1e-9  # a level that vanishes within a step is still divided by it


@dataclass(frozen=True)
class Kind:
    """PyPSA's names for the attributes of one storage component."""

    component: str
    level: str
    nominal: str
    cyclic: str
    limits: tuple[str, ...]  # those that bind the level at each real step

    @property
    def initial(self) -> str:
        return f"{self.level}_initial"

    @property
    def pinned(self) -> tuple[str, ...]:
        """The static attributes that pins may overwrite."""
        return self.initial, self.cyclic, f"{self.cyclic}_per_period"


STORE = Kind("Store", "e", "e_nom", "e_cyclic", ("e_min_pu", "e_max_pu", "e_set"))
UNIT = Kind(
    "StorageUnit", "state_of_charge", "p_nom", "cyclic_state_of_charge", ("state_of_charge_set",)
)
KINDS = (STORE, UNIT)


def record_storage(full: Network, pinned: Network, added_inflow: pd.Series) -> dict[str, Any]:
    """What `Storage.of` needs beside the `pinned` network itself, ready for JSON."""
    record: dict[str, Any] = {}
    for kind in KINDS:
        before, after = (one.components[kind.component] for one in (full, pinned))
        record[kind.component] = assets = {name: dict[str, Any]() for name in before.static.index}
        for attribute in kind.pinned:
            pairs = pd.concat([before.static[attribute], after.static[attribute]], axis=1)
            for name, (old, new) in zip(pairs.index, pairs.to_numpy().tolist(), strict=True):
                if old != new:
                    assets[name][attribute] = [old, new]
        for attribute in kind.limits:
            for name, series in before.dynamic.get(attribute, {}).items():
                # As text where JSON has no such number.
                assets[name][attribute] = [x if np.isfinite(x) else str(x) for x in series.tolist()]
    for name, added in added_inflow[added_inflow != 0].items():
        record[UNIT.component][name]["added_inflow"] = float(added)
    return record


@dataclass(frozen=True, eq=False)
class Storage:
    """One `Store` or `StorageUnit`. Limits have a value for each real step."""

    kind: Kind
    name: str
    static: dict[str, Any]  # as the user gave it
    low: np.ndarray  # per unit of the nominal capacity
    high: np.ndarray
    set_points: np.ndarray  # in MWh, or NaN
    added_inflow: float
    step_decay: np.ndarray  # by snapshot: the share of the level that is kept
    decay: np.ndarray  # by snapshot: the same since its representative began
    real_decay: np.ndarray  # by real step: the same since its period began

    @classmethod
    def of(cls, network: Network, kind: Kind, timeline: Timeline) -> Iterator[Storage]:
        component = network.components[kind.component]
        records = network.meta[META_KEY].get(kind.component, {})
        hours = network.snapshot_weightings["stores"].to_numpy()[:, None]
        kept = (1 - dense(network, kind.component, "standing_loss")) ** hours
        for name, static in component.static.to_dict("index").items():
            record = records.get(name)
            for attribute in kind.pinned:
                old, new = (record or {}).get(attribute, (0, np.nan))
                if np.isclose(static[attribute], new):  # or the user has changed it since
                    static[attribute] = old

            limits = []
            for attribute in kind.limits:
                values = np.array((record or {}).get(attribute, static.get(attribute)), float)
                if record is None and name in component.dynamic.get(attribute, ()):
                    # Added after the export, so only the representatives know it.
                    values = timeline.blend(component.dynamic[attribute][name].to_numpy(float))
                limits.append(np.broadcast_to(values, len(timeline.snapshots)))
            if kind is UNIT:
                limits[:0] = [np.full(len(limits[0]), x) for x in (0.0, static["max_hours"])]

            step_decay = np.maximum(kept[name].to_numpy(), _SMALLEST_DECAY)
            logs = np.log(step_decay).reshape(timeline.lengths.shape).cumsum(axis=1).ravel()
            sums = timeline.weights.sum(axis=1)[timeline.period_of_step]
            real_decay = np.exp(timeline.spread @ logs / np.where(sums > 0, sums, 1.0))
            added = (record or {}).get("added_inflow", 0.0)
            low, high, set_points = limits
            decays = step_decay, np.exp(logs), real_decay
            yield cls(kind, name, static, low, high, set_points, added, *decays)

    def chains(
        self, timeline: Timeline, active: np.ndarray, multi_period: bool
    ) -> list[tuple[np.ndarray, bool]]:
        """The runs of `active` real periods that hand a level on, and whether each is cyclic."""
        static, kind, periods = self.static, self.kind, np.flatnonzero(active)
        cycles = multi_period and static[f"{kind.cyclic}_per_period"]
        if cycles or (multi_period and static[f"{kind.initial}_per_period"]):
            years = timeline.investment_periods[periods]
            return [(periods[years == year], bool(cycles)) for year in np.unique(years)]
        return [(periods, bool(static[kind.cyclic]))] if len(periods) else []
