"""Ramp limits where a representative follows itself or an opening period, which no table can hold.

The record has the snapshots `before` and `after` each such junction, the `slack` there in MW, and
`limits` by component, attribute and asset: those `lifted` from the tables, and those `exported` for
the snapshots before, which show what the user has changed since.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import (
    Network,
    dense,
    input_series,
    ramp_limits,
    variable_labels,
)
from blendjax._exports.pypsa.linked.record import as_json, is_same
from blendjax._exports.pypsa.linked.timeline import META_KEY, Timeline, reading_meta
from blendjax._support.linopy_rows import Rows

_IN_MW = ("p_set", "inflow")
_PER_UNIT = ("p_min_pu", "p_max_pu", "s_max_pu", "efficiency", "rate")


def between(limits: np.ndarray, timeline: Timeline, before: Any, after: Any) -> np.ndarray:
    """From limits for one step, those from the mean of snapshots `before` to that of `after`."""
    lengths = np.maximum(timeline.lengths, 1)[:, None]
    leaving = np.where(lengths > 1, limits * (lengths - 1) / 2, 0.0)
    return np.asarray(leaving[before] + (limits * (lengths + 1) / 2)[after])


def convert_ramp_limits(full: Network, reduced: Network, timeline: Timeline) -> dict[str, Any]:
    """Give the tables the limits between snapshots that follow each other; return the record."""
    junctions, limits = _junctions(timeline), dict[str, Any]()
    before, after = np.array(list(junctions), int).reshape(-1, 2).T
    for component, attribute, table in ramp_limits(reduced):
        steps = table.to_numpy()
        exported = between(steps, timeline, slice(-1), slice(1, None))
        exported = np.vstack([steps[0] * (max(timeline.lengths[0], 1) + 1) / 2, exported])
        exported[timeline.jumps] = np.nan
        component.dynamic[attribute] = pd.DataFrame(exported, reduced.snapshots, table.columns)
        lifted = between(steps, timeline, before, after)
        for name, own, shown in zip(table.columns, lifted.T, exported[before].T, strict=True):
            if np.isfinite(own).any():
                entry = {"lifted": as_json(own), "exported": as_json(shown)}
                limits.setdefault(component.name, {}).setdefault(attribute, {})[name] = entry
    if not limits:
        return {}
    slack = as_json(_slack(full, reduced, timeline, junctions))
    places = {"before": before.tolist(), "after": after.tolist()}
    return {"ramps": places | {"slack": slack, "limits": limits}}


def _junctions(timeline: Timeline) -> dict[tuple[int, int], list[int]]:
    """For the two snapshots that meet at each, the real periods that begin there."""
    heaviest, used = timeline.weights.argmax(axis=1), timeline.weights.sum(axis=1) > 0
    firsts, lasts = timeline.beginnings[heaviest], (timeline.sizes.cumsum() - 1)[heaviest]
    number = np.arange(len(used)) - timeline.first_periods[timeline.investment_periods]
    meets = (heaviest == np.roll(heaviest, 1)) | (number == timeline.opening)
    junctions: dict[tuple[int, int], list[int]] = {}
    for period in np.flatnonzero(meets & used & np.roll(used, 1) & (number > 0)).tolist():
        if not timeline.is_in_order and lasts[period - 1] != firsts[period]:
            junctions.setdefault((lasts[period - 1], firsts[period]), []).append(period)
    return junctions


def _slack(
    full: Network, reduced: Network, timeline: Timeline, junctions: dict[tuple[int, int], list[int]]
) -> np.ndarray:
    """By how many MW the series jump otherwise at each junction than they really do, on average.

    A day seldom ends as it began. No plant had to follow that jump, and some could not.
    """
    real = sp.lil_array((len(junctions), len(timeline.snapshots)))
    for row, ((before, after), periods) in enumerate(junctions.items()):
        for period in periods:
            start = timeline.last_steps[period - 1] + 1
            back = np.clip(timeline.lengths[before], 1, timeline.steps[period - 1])
            ahead = np.clip(timeline.lengths[after], 1, timeline.steps[period])
            steps = slice(start - back, start + ahead)
            shares = np.repeat([-1 / back, 1 / ahead], [back, ahead]) / len(periods)
            real[[row], steps] = real[[row], steps].toarray() + shares
    before, after = np.array(list(junctions)).T
    peak = dense(full, "Load", "p_set").abs().sum(axis=1).max()
    slack = np.zeros(len(junctions))
    for component, attribute, table in input_series(full):
        if attribute in _IN_MW or attribute.rstrip("0123456789") in _PER_UNIT:
            own = reduced.components[component.name].dynamic[attribute][table.columns]
            given, own = (np.where(np.isfinite(one), one, 0.0) for one in (table, own))
            sizes = 1.0 if attribute in _IN_MW else _sizes(component, peak)[table.columns].values
            slack += (np.abs(own[after] - own[before] - real.tocsr() @ given) * sizes).sum(axis=1)
    # More goes into a converter than comes out.
    rates = [dense(full, *one).abs() for one in (("Link", "efficiency"), ("Process", "rate1"))]
    return slack / min(np.min(one.values, where=one.values > 0, initial=1.0) for one in rates)


def _sizes(component: Any, peak: float) -> pd.Series:
    """The capacities. One that is open is taken to be the `peak` demand, within its limits."""
    static = component.static
    nominal = "p_nom" if "p_nom" in static else "s_nom"
    if nominal not in static:
        return pd.Series(0.0, static.index)
    guess = np.clip(peak, static[f"{nominal}_min"], static[f"{nominal}_max"])
    sizes = static[nominal].mask(static[f"{nominal}_extendable"], guess)
    return sizes.where(np.isfinite(sizes), peak) * static["active"]


def lifted_ramps(network: Network) -> Iterator[tuple[Any, str, Any, np.ndarray]]:
    """Component, attribute, asset and its limit at each junction, as the tables are now."""
    stored = network.meta.get(META_KEY)
    if not isinstance(stored, dict) or "ramps" not in stored:
        return
    for component, attribute, table in ramp_limits(network):
        # The ramps of a committable asset depend on its status, which does not wrap.
        for key in table.columns[~component.static.loc[table.columns, "committable"].values]:
            with reading_meta():
                entries = stored["ramps"]["limits"].get(component.name, {}).get(attribute, {})
                if (entry := entries.get(key[-1] if network.has_scenarios else key)) is None:
                    continue
                now = table[key].to_numpy()[stored["ramps"]["before"]]
                lifted, old = (
                    np.array(entry[one], float).reshape(now.shape) for one in ("lifted", "exported")
                )
            scaled = np.divide(now * lifted, old, out=now.copy(), where=old > 0)
            yield component, attribute, key, np.where(is_same(now, old), lifted, scaled)


def collect_ramps(network: Network, rows: Rows) -> None:
    labels: dict[str, Any] = {}
    for component, attribute, key, limits in lifted_ramps(network):
        for variable in {f"{component.name}-p", f"{component.name}-p_nom"} - set(labels):
            labels[variable] = variable_labels(network.model, variable)
        if (power := labels[f"{component.name}-p"].get(key)) is None:
            continue
        with reading_meta():
            stored = network.meta[META_KEY]["ramps"]
            before, after = (power[stored[one]].reshape(len(limits)) for one in ("before", "after"))
            room = np.array(stored["slack"], float).reshape(len(limits))
        sign = 1 if attribute == "ramp_limit_up" else -1
        change = rows.pick(after, sign) - rows.pick(before, sign)
        capacity = labels[f"{component.name}-p_nom"].get(key[-1] if network.has_scenarios else key)
        used = np.isfinite(limits) & (before >= 0) & (after >= 0)
        limits = np.where(used, limits, 0.0)
        if capacity is None:
            room += limits * float(component.static.at[key, "p_nom"])
        else:
            change = change - rows.pick(capacity[0], limits)
        kept = np.flatnonzero(used & np.isfinite(room))
        rows.collect("linked-ramps", change[kept], "<=", room[kept])
