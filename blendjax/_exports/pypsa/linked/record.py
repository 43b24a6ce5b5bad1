"""What an export keeps of the storage as the user gave it, and reading that back.

For each storage and limit on its level, the record holds the values `given` in the full network and
those `exported`. A value that no longer equals the exported one was changed by the user, and
counts. Version 1 pinned levels in the tables, so it also has initial levels, flags and inflows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from blendjax._exports.common import warn
from blendjax._exports.pypsa.attributes import Network
from blendjax._exports.pypsa.linked.timeline import META_KEY, Timeline, reading_meta
from blendjax._support.messages import listing, quote

MARKER = "infeasible unless solved with extra_functionality=blendjax.link_storage"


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
        """The static attributes that the pins of version 1 may have overwritten."""
        return self.initial, self.cyclic, f"{self.cyclic}_per_period"

    def variable(self, attribute: str) -> str:
        return f"{self.component}-{attribute}"

    def result(self, name: str) -> str:
        """An added attribute. The ending marks it as no input."""
        return f"{self.level}_{name}_opt"


STORE = Kind("Store", "e", "e_nom", "e_cyclic", ("e_min_pu", "e_max_pu", "e_set"))
UNIT = Kind(
    "StorageUnit", "state_of_charge", "p_nom", "cyclic_state_of_charge", ("state_of_charge_set",)
)
KINDS = (STORE, UNIT)


def record_storage(full: Network, reduced: Network, pinned: dict[str, list[str]]) -> dict[str, Any]:
    """The record, ready for JSON. `pinned` has the names of such storage, by component."""
    record: dict[str, Any] = {"pinned": pinned}
    for kind in KINDS:
        before, after = (one.components[kind.component] for one in (full, reduced))
        record[kind.component] = assets = {name: dict[str, Any]() for name in after.static.index}
        for attribute in kind.limits:
            for key, component in (("given", before), ("exported", after)):
                for name, series in component.dynamic.get(attribute, {}).items():
                    if name in assets:
                        assets[name].setdefault(attribute, {})[key] = as_json(series)
    return record


def checked_timeline(network: Network) -> Timeline:
    """The network's timeline, once the record beside it is known to be whole."""
    timeline, stored = Timeline.of(network), network.meta[META_KEY]
    with reading_meta():
        added = stored.get("added_generators", [])
        for names in (added, *stored.get("pinned", {}).values()):
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise ValueError("'added_generators' and 'pinned' must hold lists of names")
        for kind in KINDS:
            for name, entries in stored[kind.component].items():
                for attribute, entry in entries.items():
                    if not _is_whole(entry, attribute, kind, timeline):
                        raise ValueError(f"{attribute} of {quote(name)} lacks values")
    return timeline


def _is_whole(entry: dict[str, Any], attribute: str, kind: Kind, timeline: Timeline) -> bool:
    shapes = {key: np.array(value, float).shape for key, value in entry.items()}
    series = {"given": (len(timeline.snapshots),), "exported": (timeline.lengths.size,)}
    if attribute in kind.limits:
        return shapes.items() <= series.items()
    if attribute == "inflow":
        return shapes == {"added": (), "exported": series["exported"]} and entry["added"] >= 0
    is_number = not any(isinstance(value, str | None) for value in entry.values())
    return is_number and shapes == dict.fromkeys(series, ())


def warn_of_renamed(network: Network) -> None:
    for kind in KINDS:
        recorded = pd.Index(list(network.meta[META_KEY][kind.component]))
        present = network.components[kind.component].static.index.unique("name")
        present = present.drop(MARKER, errors="ignore")
        if len(gone := recorded.difference(present)) and len(new := present.difference(recorded)):
            warn(
                f"{listing(new)} took the place of {listing(gone)} after the export; storage that "
                "was only renamed loses the real times of its limits, so rename it in the full "
                "network instead"
            )


@dataclass(frozen=True, eq=False)
class Record:
    """The record of one storage. It is empty for one that was added after the export."""

    component: Any  # PyPSA's
    key: Any  # its name or, in a stochastic network, its scenario and name
    entries: dict[str, dict[str, Any]]
    pinned: bool  # whether it is cyclic within each period

    @classmethod
    def of(cls, network: Network, kind: Kind, key: Any) -> Record:
        stored, name = network.meta[META_KEY], key[-1] if network.has_scenarios else key
        pinned = name in stored.get("pinned", {}).get(kind.component, ())
        entries = stored[kind.component].get(name, {})
        return cls(network.components[kind.component], key, entries, pinned)

    def unpinned(self, attribute: str, value: Any) -> Any:
        """What a static attribute with this `value` would be without pins."""
        entry = self.entries.get(attribute)
        return entry["given"] if entry and is_same(value, entry["exported"]) else value

    def limit(self, attribute: str, static: float, timeline: Timeline) -> np.ndarray:
        """An attribute at each real step."""
        entry, series = self.entries.get(attribute, {}), self._series(attribute)
        exported = np.array(entry.get("exported", static), float)
        if series is None:  # PyPSA does not save a series that has only default values
            dropped = is_same(exported, self.component.defaults["default"].get(attribute, np.nan))
            given = entry.get("given", static) if dropped.all() else static
            return np.broadcast_to(np.array(given, float), len(timeline.snapshots))
        given = np.broadcast_to(
            np.array(entry.get("given", static), float), len(timeline.snapshots)
        )
        changed = ~is_same(series, exported) | ("exported" not in entry)
        return timeline.blend(series, changed, given) if changed.any() else given

    def added_inflow(self) -> float:
        """The even inflow that stands in for the initial state of charge beside the pins."""
        entry, series = self.entries.get("inflow"), self._series("inflow")
        if entry is None or series is None:
            return 0.0
        if not is_same(series, np.array(entry["exported"], float)).all():
            raise ValueError(
                f"the inflow of {quote(self.key)} was changed after the export, which had added "
                "the initial state of charge to it; export the full network again"
            )
        return float(entry["added"])

    def _series(self, attribute: str) -> np.ndarray | None:
        series = self.component.dynamic.get(attribute, {}).get(self.key)
        return None if series is None else series.to_numpy(float)


def as_json(series: pd.Series | np.ndarray) -> list[float | str]:
    """As text where JSON has no such number."""
    return [x if abs(x) < np.inf else str(x) for x in series.tolist()]


def is_same(left: Any, right: Any) -> Any:
    """Equal but for rounding, as in a file of 32-bit numbers."""
    return np.isclose(left, right, rtol=1e-6, atol=0, equal_nan=True)
