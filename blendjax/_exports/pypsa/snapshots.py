"""The snapshots of a reduced network, their weightings, and the real periods behind them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._reduction.reduction import Reduction


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Each field but the timeline has an entry for each snapshot of the reduced network."""

    weightings: pd.DataFrame  # indexed by the snapshots
    positions: np.ndarray  # its first row among the representatives' steps, and then the real ones
    timeline: Timeline

    @property
    def lengths(self) -> np.ndarray:
        return self.timeline.lengths


def reduced_snapshots(
    reduction: Reduction, weightings: pd.DataFrame, *, exact: bool = False, opening: int = 0
) -> Snapshots:
    """The snapshots that stand for those of `weightings`, which has a row for each real step.

    Args:
        exact: If every period is its own representative, a short one keeps its length: the
            snapshots that pad it repeat the nearest real one and weigh nothing.
        opening: The periods that hold so many first steps of each investment period keep snapshots
            of their own, which come first and count up to -1.
    """
    groups = _by_group(reduction, weightings.index.nlevels > 1)
    blocks = [reduction.weights[np.ix_(members, used)] for members, used in groups]
    kept = 0
    if opening and not all(np.array_equal(one, np.eye(len(one))) for one in blocks):
        ends = [reduction._layout.lengths[members].cumsum() for members, _ in groups]
        needed = max(int(np.searchsorted(own, opening)) + 1 for own in ends)
        kept = min(needed, *map(len, ends))
    parts = [_Part.of(reduction, weightings, *group, exact, kept) for group in groups]

    index = pd.Index(np.concatenate([part.labels for part in parts]), name="snapshot")
    if weightings.index.nlevels > 1:
        years = weightings.index.get_level_values(0).unique()
        index = pd.MultiIndex.from_arrays([years.repeat([len(p.labels) for p in parts]), index])
    timeline = Timeline(
        weights=sp.csr_array(sp.block_diag([part.weights for part in parts])),
        lengths=np.concatenate([lengths for part in parts for lengths in part.lengths]),
        sizes=np.array([len(lengths) for part in parts for lengths in part.lengths]),
        steps=reduction._layout.lengths,
        fill=np.concatenate([part.fill for part in parts]),
        snapshots=weightings.index,
        opening=kept,
    )
    table = pd.DataFrame(np.vstack([part.weightings for part in parts]), index, weightings.columns)
    return Snapshots(table, np.concatenate([part.positions for part in parts]), timeline)


@dataclass(frozen=True)
class _Part:
    """The share of one investment period in `Snapshots` and its `Timeline`."""

    labels: np.ndarray
    positions: np.ndarray
    weightings: np.ndarray
    weights: sp.csr_array
    lengths: list[np.ndarray]
    fill: np.ndarray

    @classmethod
    def of(
        cls,
        reduction: Reduction,
        weightings: pd.DataFrame,
        members: np.ndarray,
        used: np.ndarray,
        exact: bool,
        kept: int,
    ) -> "_Part":
        layout, period, segments = reduction._layout, reduction.period, reduction.segments
        real, stores = weightings.to_numpy(float), weightings.columns.get_loc("stores")
        weights, exists = reduction.weights[np.ix_(members, used)], layout.exists(members)
        by_step = layout.take(real, members) * exists[..., None]
        hours, whole = by_step[..., stores].copy(), layout.whole[members]
        longest = hours.max()
        own = (whole | (exact and segments is None)) & _is_one_to_one(weights)
        # Storage sees any other period as a share of whole ones, and so must the costs.
        shared = ~own & ~np.isclose(hours, hours[:, :1]).all(axis=1)
        by_step[shared] = by_step[shared].mean(axis=1, keepdims=True)
        fill = hours.sum(axis=1) / (exists.sum(axis=1) * longest) if longest else np.ones(len(own))
        fill[own | (np.arange(len(own)) < kept) | np.isclose(fill, 1)] = 1.0

        totals = np.tensordot(weights[kept:], by_step[kept:], (0, 0))
        totals[..., stores] = longest
        present = np.ones((len(used), period), bool)
        periods, slots = np.nonzero(weights * own[:, None])
        totals[slots, :, stores], present[slots] = hours[periods], exists[periods]

        sizes = np.ones((len(used), period), int) if segments is None else segments[used]
        firsts = sizes.cumsum(axis=1) - sizes
        starts = (np.arange(len(used))[:, None] * period + firsts).ravel()
        lengths = np.add.reduceat(present.ravel().astype(int), starts).reshape(sizes.shape)
        low, high = present.argmax(axis=1), period - 1 - present[:, ::-1].argmax(axis=1)
        positions = used[:, None] * period + firsts.clip(low[:, None], high[:, None])

        steps = layout.lengths[members[:kept]]
        rows = layout.rows[members[0]] + np.arange(steps.sum())
        merged = np.add.reduceat(totals.reshape(-1, real.shape[1]), starts)
        return cls(
            labels=np.arange(-len(rows), len(starts)),
            positions=np.append(reduction.k * period + rows, positions),
            weightings=np.vstack([real[rows], merged]),
            weights=sp.csr_array(sp.block_diag([sp.eye_array(kept), sp.csr_array(weights[kept:])])),
            lengths=[*(np.ones(count, int) for count in steps), *lengths],
            fill=fill,
        )


def _by_group(reduction: Reduction, split: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each investment period's real periods and representatives."""
    periods = reduction.periods
    parts = [
        (members.index.to_numpy(), np.flatnonzero(np.isin(reduction.sets, members["set"])))
        for _, members in periods.groupby(periods["group"] * split)
    ]
    if len({len(used) for _, used in parts}) > 1:
        # One lacks a season. `Timeline` needs as many representatives in each, if only of weight 0.
        return [(members, np.arange(reduction.k)) for members, _ in parts]
    return parts


def _is_one_to_one(weights: np.ndarray) -> bool:
    """Whether each period has a representative to itself. Others may be left unused."""
    used = weights != 0
    once = (used.sum(axis=0) <= 1).all() and (used.sum(axis=1) == 1).all()
    return bool(once and (weights[used] == 1).all())
