"""Delays of links and processes in real time. PyPSA would time them by the weightings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network, dense
from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._support.linopy_rows import Rows


@dataclass(frozen=True)
class Delay:
    """One delayed port of a `Link` or `Process`."""

    component: str
    name: Any  # in a stochastic network, its scenario and name
    port: str
    coefficient: str  # the attribute that holds its efficiency or rate
    bus: str
    hours: int
    cyclic: bool

    def in_pypsa(self, network: Network) -> sp.csr_array:
        """Takes the dispatch to the one that PyPSA lets arrive in each snapshot."""
        weightings, count = network.snapshot_weightings["generators"], len(network.snapshots)
        sources, valid = network.components[self.component].get_delay_source_indexer(
            network.snapshots, weightings, self.hours, self.cyclic
        )
        return sp.csr_array((valid.astype(float), (np.arange(count), sources)), (count, count))

    def in_real_time(self, network: Network, timeline: Timeline) -> sp.csr_array:
        """The same for the mean of what arrives in the real steps that a snapshot stands for."""
        weightings = network.snapshot_weightings["generators"].to_numpy()
        counted = timeline.counts.sum(axis=0)[timeline.owners] * timeline.lengths
        sources = np.full(len(timeline.snapshots), -1)
        years = timeline.investment_periods[timeline.period_of_step]
        for year, first in enumerate(timeline.first_snapshots):
            own, steps = (
                slice(first, timeline.last_snapshots[year] + 1),
                np.flatnonzero(years == year),
            )
            lag = int(np.ceil(self.hours * counted[own].sum() / weightings[own].sum() - 1e-9))
            for run, cyclic in self._runs(timeline, year, steps):
                sources[run] = np.where(cyclic | (run >= run[:1] + lag), np.roll(run, lag), -1)
        expanded, arrives = timeline.expansion, sources >= 0
        totals = expanded.sum(axis=0)
        mean = sp.diags_array(1 / np.where(totals > 0, totals, 1.0)) @ expanded[arrives].T
        # A snapshot that stands for no step has no past either.
        return sp.csr_array(mean @ expanded[sources[arrives]] + sp.diags_array(1.0 * (totals == 0)))

    def _runs(
        self, timeline: Timeline, year: int, steps: np.ndarray
    ) -> list[tuple[np.ndarray, bool]]:
        """The runs of real steps that hand their cargo on, and whether each is cyclic."""
        last = timeline.weights[[timeline.period_of_step[steps[-1]]]]
        if self.cyclic or (timeline.weights[:, last.indices].sum(axis=1) > 0).sum() == 1:
            return [(steps, self.cyclic)]
        # Nobody sends what would arrive after the horizon, but the last period cannot act alone.
        # So what the opening periods would send after their end is sent by the last one instead.
        first = timeline.first_periods[year]
        opening = timeline.steps[first : first + timeline.opening].sum()
        return [(steps[:opening], False), (steps[opening:], True)]


def delays_of(network: Network) -> Iterator[Delay]:
    for kind, coefficient in (("Link", "efficiency"), ("Process", "rate")):
        static = network.components[kind].static
        for column in static.filter(regex=r"^delay\d*$"):
            suffix = column.removeprefix("delay")
            port = suffix or "1"
            if f"bus{port}" not in static:
                continue
            delayed = static["active"] & (static[column] >= 1) & (static[f"bus{port}"] != "")
            for name, asset in static[delayed].iterrows():
                timing = int(asset[column]), bool(asset[f"cyclic_{column}"])
                yield Delay(kind, name, port, coefficient + suffix, asset[f"bus{port}"], *timing)


def retime_delays(network: Network, timeline: Timeline, rows: Rows) -> None:
    """In the balance of each bus, replace what PyPSA lets arrive by what does."""
    model, delays = network.model, list(delays_of(network))
    for name in [name for name in model.constraints if name.endswith("-nodal_balance")]:
        balance = model.constraints[name]
        like, buses = balance.labels.transpose("snapshot", ..., "name"), balance.indexes["name"]
        if not (own := [delay for delay in delays if delay.bus in buses]):
            continue
        matrix, places = rows.terms(name), like.copy(data=np.arange(like.size).reshape(like.shape))
        for delay in own:
            scenario, asset = delay.name if network.has_scenarios else (None, delay.name)
            within = {"scenario": scenario} if network.has_scenarios else {}
            sent = model[f"{delay.component}-p"].labels.sel(name=asset, **within).values
            factors = dense(network, delay.component, delay.coefficient)[delay.name].to_numpy()
            shift = delay.in_real_time(network, timeline) - delay.in_pypsa(network)
            arriving = places.sel(name=delay.bus, **within).values
            at_bus = sp.eye_array(like.size, format="csc")[:, arriving]
            matrix = matrix + at_bus @ sp.diags_array(factors) @ shift @ rows.pick(sent)
        demand = balance.rhs.transpose(*like.dims).values
        model.remove_constraints(name)
        rows.add(
            name,
            matrix,
            "=",
            demand,
            like.where(np.diff(matrix.indptr).reshape(like.shape) == 0, 0),
        )


def assign_arrivals(network: Network, timeline: Timeline) -> None:
    """Correct the results at delayed ports, which PyPSA derives from the dispatch."""
    for delay in delays_of(network):
        results = network.components[delay.component].dynamic
        factors = dense(network, delay.component, delay.coefficient)[delay.name].to_numpy()
        arrived = (
            delay.in_real_time(network, timeline) @ results["p"][delay.name].fillna(0).to_numpy()
        )
        results[f"p{delay.port}"][delay.name] = 0.0 - factors * arrived
