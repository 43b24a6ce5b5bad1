"""The real periods behind a reduced network's snapshots, kept in its `meta`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.attributes import Network

META_KEY = "blendjax"
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Timeline:
    """Representatives count in the order of the snapshots, once for each investment period."""

    weights: sp.csr_array  # (real periods, representatives)
    lengths: np.ndarray  # (representatives, snapshots in each): the steps in a snapshot
    steps: np.ndarray  # in each real period
    snapshots: pd.Index  # of the full network

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of a whole period that each real one has."""
        return np.asarray(self.steps / self.lengths[0].sum())

    @cached_property
    def period_of_step(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.steps)), self.steps)

    @cached_property
    def last_steps(self) -> np.ndarray:
        return np.cumsum(self.steps) - 1

    @cached_property
    def investment_periods(self) -> np.ndarray:
        """For each real period, the position of its investment period."""
        if self.snapshots.nlevels == 1:
            return np.zeros(len(self.steps), int)
        return np.asarray(pd.factorize(self.snapshots.get_level_values(0))[0][self.last_steps])

    @cached_property
    def spread(self) -> sp.csr_array:
        """Takes what has accumulated since each representative began to the same in real steps.

        Within a segment it grows linearly. A short period is a whole one scaled by its share,
        because that is how its costs are weighted.
        """
        count, period = self.lengths.shape[1], self.lengths[0].sum()
        within = np.arange(len(self.period_of_step)) - np.repeat(self.last_steps, self.steps)
        shares = self.shares[self.period_of_step]
        blend = self.weights[self.period_of_step].tocoo()
        position = (period + within / shares)[blend.row]
        # The ends of all snapshots, with the representatives laid end to end.
        ends = self.lengths.cumsum()
        position = position + period * blend.col
        at = np.searchsorted(ends, position - 1e-9)
        missing = np.clip((ends[at] - position) / self.lengths.ravel()[at], 0, 1)
        values = blend.data * shares[blend.row]
        before = (missing > 0) & (at % count > 0)
        entries = np.append(values * (1 - missing), (values * missing)[before])
        places = np.append(blend.row, blend.row[before]), np.append(at, at[before] - 1)
        return sp.csr_array((entries, places), shape=(len(shares), self.lengths.size))

    def blend(self, values: np.ndarray) -> np.ndarray:
        """For each real step, the weighted mean of `values` over the snapshots that make it up."""
        total = self.spread.sum(axis=1)
        return np.where(total > 0, self.spread @ values / np.where(total, total, 1), values.mean())

    def to_json(self) -> dict[str, Any]:
        weights, times = self.weights.tocoo(), self.snapshots.get_level_values(-1)
        stored = {
            "format_version": FORMAT_VERSION,
            "weights": [part.tolist() for part in (weights.row, weights.col, weights.data)],
            "lengths": self.lengths.tolist(),
            "steps": self.steps.tolist(),
        }
        if self.snapshots.nlevels > 1:
            stored["investment_periods"] = _runs(self.snapshots.get_level_values(0).to_numpy())
        if isinstance(times, pd.DatetimeIndex):
            seconds = times.as_unit("s").asi8
            return stored | {"seconds": _runs(np.diff(seconds, prepend=0))}
        return stored | {"labels": times.tolist()}

    @classmethod
    def of(cls, network: Network) -> Timeline:
        stored = network.meta.get(META_KEY)
        if not isinstance(stored, dict) or "weights" not in stored:
            raise ValueError(
                f"the network has no weights in meta[{META_KEY!r}]: make it with "
                "blendjax.to_pypsa or `blendjax reduce NETWORK --export pypsa`, and keep its meta"
            )
        if stored["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"the reduced network has format version {stored['format_version']}, and this "
                f"blendjax reads up to {FORMAT_VERSION}; upgrade blendjax"
            )
        lengths, steps = np.array(stored["lengths"]), np.array(stored["steps"])
        if lengths.size != len(network.snapshots):
            raise ValueError(
                f"the network was reduced to {lengths.size} snapshots, but now has "
                f"{len(network.snapshots)}; its storage cannot be linked"
            )
        rows, columns, values = stored["weights"]
        weights = sp.csr_array((values, (rows, columns)), shape=(len(steps), len(lengths)))
        if "seconds" in stored:
            times = pd.to_datetime(np.repeat(*stored["seconds"]).cumsum(), unit="s")
        else:
            times = pd.Index(stored["labels"])
        if "investment_periods" in stored:
            levels = [np.repeat(*stored["investment_periods"]), times]
            times = pd.MultiIndex.from_arrays(levels, names=["period", "timestep"])
        else:
            times = times.rename("snapshot")
        return cls(weights, lengths, steps, times)


def _runs(values: np.ndarray) -> list[list[int]]:
    """The arguments with which `np.repeat` gives `values` back."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return [values[starts].tolist(), np.diff(starts, append=len(values)).tolist()]
