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
from blendjax._reduction.weightings import as_runs

META_KEY = "blendjax"
FORMAT_VERSION = 2  # from which storage has no pins in the tables, and `lengths` may be ragged


@dataclass(frozen=True, eq=False)
class Timeline:
    """Representatives count in the order of the snapshots, once for each investment period."""

    weights: sp.csr_array  # (real periods, representatives)
    lengths: np.ndarray  # the steps in each snapshot, 0 in padding
    sizes: np.ndarray  # the snapshots in each representative
    steps: np.ndarray  # in each real period
    fill: np.ndarray  # how long each real period's steps are for storage, as a share of the longest
    snapshots: pd.Index  # of the full network
    opening: int  # so many first periods of each investment period are kept as they are

    @cached_property
    def owners(self) -> np.ndarray:
        """The representative of each snapshot."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def beginnings(self) -> np.ndarray:
        """The first snapshot of each representative."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _whole(self) -> np.ndarray:
        """The steps in each representative."""
        return np.add.reduceat(self.lengths, self.beginnings)

    @cached_property
    def is_in_order(self) -> bool:
        """Whether each period represents itself, in calendar order, so that time runs unbroken."""
        count = len(self.steps)
        return self.weights.shape[1] == count and not (self.counts != sp.eye_array(count)).nnz

    @cached_property
    def jumps(self) -> np.ndarray:
        """The snapshots that do not follow the one before them in real time."""
        if self.is_in_order:
            return self.beginnings[:0]
        number = np.arange(len(self.sizes)) % (len(self.sizes) // len(self.first_periods))
        return self.beginnings[1:][number[1:] >= self.opening]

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
        return self.beginnings[:: len(self.sizes) // len(self.first_periods)]

    @cached_property
    def last_snapshots(self) -> np.ndarray:
        return np.append(self.first_snapshots[1:], self.lengths.size) - 1

    @cached_property
    def counts(self) -> sp.csr_array:
        """The weights as costs count them: a short period is a share of its representatives."""
        weights = self.weights.tocoo()
        shares = (self.steps * self.fill)[weights.row] / self._whole[weights.col]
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
        blend, whole = self.counts[self.period_of_step].tocoo(), self._whole
        period = self.period_of_step[blend.row]
        remaining = (self.last_steps[period] - blend.row) * whole[blend.col] / self.steps[period]
        # Positions count steps, with the representatives laid end to end.
        position, ends = whole.cumsum()[blend.col] - remaining, self.lengths.cumsum()
        at = np.searchsorted(ends, position - 1e-9)
        passed = np.clip(1 - (ends[at] - position) / self.lengths[at], 0, 1)
        return blend.row, at, passed, blend.data

    @cached_property
    def expansion(self) -> sp.csr_array:
        """Takes a power in each snapshot to its blend in each real step."""
        steps, at, _, _ = self._places
        weights = self.weights[self.period_of_step[steps], self.owners[at]]
        return sp.csr_array((weights, (steps, at)), shape=(len(self.snapshots), self.lengths.size))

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
        before = (passed < 1) & (at > self.beginnings[self.owners[at]])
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
            "lengths": [own.tolist() for own in np.split(self.lengths, self.beginnings[1:])],
            "steps": self.steps.tolist(),
            "fill": self.fill.tolist(),
            "opening": self.opening,
        }
        if self.snapshots.nlevels > 1:
            stored["investment_periods"] = as_runs(self.snapshots.get_level_values(0).to_numpy())
        if isinstance(times, pd.DatetimeIndex):
            seconds = times.as_unit("s").asi8
            return stored | {"seconds": as_runs(np.diff(seconds, prepend=0))}
        return stored | {
            "labels": (times if times.dtype.kind in "iuf" else times.map(str)).tolist()
        }

    @classmethod
    def of(cls, network: Network) -> Timeline:
        stored = network.meta.get(META_KEY)
        if not isinstance(stored, dict) or not {"weights", "format_version"} & set(stored):
            raise ValueError(
                f"the network has no weights in meta[{META_KEY!r}]: make it with "
                "blendjax.to_pypsa or `blendjax reduce NETWORK --export pypsa`, and keep its meta"
            )
        with reading_meta():
            is_newer = stored["format_version"] > FORMAT_VERSION
            if stored["format_version"] == 1 and len({len(own) for own in stored["lengths"]}) > 1:
                raise ValueError("the rows of 'lengths' differ in length")
            size = 0 if is_newer else sum(len(own) for own in stored["lengths"])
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
        lengths = [_whole_numbers(own, "lengths") for own in stored["lengths"]]
        steps, opening = _whole_numbers(stored["steps"], "steps"), int(stored.get("opening", 0))
        fill = np.array(stored.get("fill", np.ones(len(steps))), float).reshape(len(steps))
        rows, columns, values = stored["weights"]
        places = _whole_numbers(rows, "weights"), _whole_numbers(columns, "weights")
        weights = sp.csr_array((np.array(values, float), places), (len(steps), len(lengths)))
        if not all((np.isfinite(one) & (one >= 0)).all() for one in (weights.data, fill)):
            raise ValueError("a weight is negative or no number")
        whole = np.array([own.sum() for own in lengths])[places[1]]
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
        sizes = np.array([len(own) for own in lengths])
        return cls(weights, np.concatenate(lengths), sizes, steps, fill, times, opening)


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


def _whole_numbers(values: Any, key: str) -> np.ndarray:
    numbers = np.array(values)
    if numbers.ndim != 1 or numbers.dtype.kind != "i" or (numbers < 0).any():
        raise ValueError(f"{key!r} must hold whole numbers from 0")
    return numbers


def _repeated(stored: dict[str, Any], key: str, steps: np.ndarray) -> np.ndarray:
    """The inverse of `as_runs`, with a value for each real step."""
    values, counts = stored[key]
    if _whole_numbers(counts, key).sum() != steps.sum():
        raise ValueError(f"{key!r} does not have an entry for each step")
    return np.repeat(np.array(values, np.int64), counts)
