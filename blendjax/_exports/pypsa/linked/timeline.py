"""The real periods behind a reduced network's snapshots, kept in its `meta`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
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
    lengths: np.ndarray  # (representatives, snapshots in each): the steps in each, 0 in padding
    steps: np.ndarray  # in each real period
    snapshots: pd.Index  # of the full network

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
    def first_periods(self) -> np.ndarray:
        """The first real period of each investment period."""
        return np.flatnonzero(np.diff(self.investment_periods, prepend=-1))

    @cached_property
    def first_snapshots(self) -> np.ndarray:
        """The first snapshot of each investment period."""
        return np.arange(0, self.lengths.size, self.lengths.size // len(self.first_periods))

    @cached_property
    def last_snapshots(self) -> np.ndarray:
        return np.append(self.first_snapshots[1:], self.lengths.size) - 1

    @cached_property
    def counts(self) -> sp.csr_array:
        """The weights as costs count them: a short period is a share of its representatives."""
        weights = self.weights.tocoo()
        shares = self.steps[weights.row] / self.lengths.sum(axis=1)[weights.col]
        return sp.csr_array((weights.data * shares, (weights.row, weights.col)), weights.shape)

    @cached_property
    def is_scaled(self) -> np.ndarray:
        """Which real periods are shorter than their representatives."""
        return np.asarray((self.counts != self.weights).sum(axis=1) > 0)

    @cached_property
    def means(self) -> sp.csr_array:
        """Takes a value for each real period to its mean for each representative."""
        totals = self.counts.sum(axis=0)
        return sp.csr_array(self.counts.T / np.where(totals > 0, totals, 1.0)[:, None])

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Where each real step ends in each of its representatives.

        That is: the step, the snapshot, the share of the snapshot that has passed, and its count.
        """
        blend, whole = self.counts[self.period_of_step].tocoo(), self.lengths.sum(axis=1)
        period = self.period_of_step[blend.row]
        remaining = (self.last_steps[period] - blend.row) * whole[blend.col] / self.steps[period]
        # Positions count steps, with the representatives laid end to end.
        position, ends = whole.cumsum()[blend.col] - remaining, self.lengths.cumsum()
        at = np.searchsorted(ends, position - 1e-9)
        passed = np.clip(1 - (ends[at] - position) / self.lengths.ravel()[at], 0, 1)
        return blend.row, at, passed, blend.data

    def spread(self, step_decay: np.ndarray) -> sp.csr_array:
        """Takes what has accumulated since each representative began to the same in real steps.

        Within a snapshot the flow is even, and the snapshot leaves `step_decay` of the level.
        """
        steps, at, passed, counts = self._places
        if (passed < 1).any():
            rate = np.log(step_decay)[at]
            passed = np.divide(
                np.expm1(passed * rate), np.expm1(rate), out=passed.copy(), where=rate != 0
            )
        before = (passed < 1) & (at % self.lengths.shape[1] > 0)
        entries = np.append(counts * passed, (counts * (1 - passed))[before])
        places = np.append(steps, steps[before]), np.append(at, at[before] - 1)
        return sp.csr_array((entries, places), shape=(len(self.snapshots), self.lengths.size))

    def blend(self, values: np.ndarray, known: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """By real step, the weighted mean of its snapshots' `values`.

        A snapshot that is not `known` takes `otherwise`, which has a value for each real step.
        """
        steps, at, _, counts = self._places
        terms = counts * np.where(known[at], values[at], otherwise[steps])
        sums, totals = (np.bincount(steps, x, len(otherwise)) for x in (terms, counts))
        return np.divide(sums, totals, out=otherwise.copy(), where=totals > 0)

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
        if not isinstance(stored, dict) or not {"weights", "format_version"} & set(stored):
            raise ValueError(
                f"the network has no weights in meta[{META_KEY!r}]: make it with "
                "blendjax.to_pypsa or `blendjax reduce NETWORK --export pypsa`, and keep its meta"
            )
        with reading_meta():
            is_newer, lengths = stored["format_version"] > FORMAT_VERSION, stored.get("lengths")
            size = 0 if is_newer else _whole_numbers(lengths, "lengths", axes=2).size
        if is_newer:
            raise ValueError(
                f"the reduced network has format version {stored['format_version']}, and this "
                f"blendjax reads up to {FORMAT_VERSION}; upgrade blendjax"
            )
        if size != len(network.snapshots):
            raise ValueError(
                f"the network was reduced to {size} snapshots, but now has "
                f"{len(network.snapshots)}; its storage cannot be linked"
            )
        with reading_meta():
            return cls._from_json(stored)

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> Timeline:
        lengths, steps = np.array(stored["lengths"]), _whole_numbers(stored["steps"], "steps")
        rows, columns, values = stored["weights"]
        places = _whole_numbers(rows, "weights"), _whole_numbers(columns, "weights")
        weights = sp.csr_array((np.array(values, float), places), (len(steps), len(lengths)))
        if not np.isfinite(weights.data).all() or (weights.data < 0).any():
            raise ValueError("a weight is negative or no number")
        whole = lengths.sum(axis=1)[places[1]]
        if steps.min() < 1 or (whole < steps[places[0]]).any():
            raise ValueError("'steps' and 'lengths' do not fit together")
        if "seconds" in stored:
            times = pd.to_datetime(_repeated(stored, "seconds", steps).cumsum(), unit="s")
        else:
            times = pd.Index(stored["labels"])
        if "investment_periods" in stored:
            levels = [_repeated(stored, "investment_periods", steps), times]
            times = pd.MultiIndex.from_arrays(levels, names=["period", "timestep"])
        else:
            times = times.rename("snapshot")
        if len(times) != steps.sum():
            raise ValueError("'labels' does not have an entry for each step")
        return cls(weights, lengths, steps, times)


@contextmanager
def reading_meta() -> Iterator[None]:
    """Turn whatever parsing the stored values raises into one error that says what to do."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"the network's meta[{META_KEY!r}] is damaged ({cause}); export the network again"
        ) from error


def _whole_numbers(values: Any, key: str, axes: int = 1) -> np.ndarray:
    numbers = np.array(values)
    if numbers.ndim != axes or numbers.dtype.kind != "i" or (numbers < 0).any():
        raise ValueError(f"{key!r} must hold whole numbers from 0")
    return numbers


def _repeated(stored: dict[str, Any], key: str, steps: np.ndarray) -> np.ndarray:
    """The inverse of `_runs`, with a value for each real step."""
    values, counts = stored[key]
    if _whole_numbers(counts, key).sum() != steps.sum():
        raise ValueError(f"{key!r} does not have an entry for each step")
    return np.repeat(np.array(values, np.int64), counts)


def _runs(values: np.ndarray) -> list[list[int]]:
    """The arguments with which `np.repeat` gives `values` back."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return [values[starts].tolist(), np.diff(starts, append=len(values)).tolist()]
