"""The snapshots of a reduced network, their weightings, and the real periods behind them."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.pypsa.linked.timeline import Timeline
from blendjax._reduction.reduction import Reduction


def reduced_snapshots(
    reduction: Reduction, weightings: pd.DataFrame, by_group: bool, exact: bool = False
) -> pd.DataFrame:
    """A row for each new snapshot, with its weightings.

    `position` is its row in the representatives; `breaks` marks those not followed by their
    true successor; `count` is the number of periods that it occurs in; `length` is its steps.
    With `exact`, if every period is its own representative, a short one keeps its length: the
    snapshots that pad it repeat the nearest real one and weigh nothing.
    """
    periods = reduction.periods
    per_period = weightings.iloc[periods["row"]]
    if not np.allclose(np.repeat(per_period.to_numpy(), periods["steps"], axis=0), weightings):
        raise ValueError(
            "the snapshot weightings vary within a period, so the snapshots are not equally "
            "long; reduce the network before resampling it unevenly"
        )
    weights = reduction.weights * reduction.shares[:, None]
    parts = []
    for group, members, used in _by_group(reduction, by_group):
        own = per_period.iloc[members.index]
        if not np.allclose(own["stores"], own["stores"].iloc[0]):
            raise ValueError("the `stores` weighting varies, so the snapshots are not equally long")
        own_weights = reduction.weights[np.ix_(members.index, used)]
        counts, segments = weights[np.ix_(members.index, used)], reduction.segments
        lengths = (
            np.ones((len(used), reduction.period), int) if segments is None else segments[used]
        )
        first_steps = lengths.cumsum(axis=1) - lengths
        if exact and segments is None and _is_one_to_one(own_weights):
            offsets = (members["offset"].to_numpy() @ (own_weights > 0))[:, None]
            missing = ((reduction.period - members["steps"].to_numpy()) @ (own_weights > 0))[
                :, None
            ]
            nearest = first_steps.clip(offsets, offsets + reduction.period - missing - 1)
            counts, lengths, first_steps = own_weights, lengths * (nearest == first_steps), nearest
        totals = pd.DataFrame(counts.T @ own.to_numpy())
        totals = totals.set_axis(own.columns, axis=1).assign(stores=own["stores"].iloc[0])
        rows = totals.iloc[np.repeat(totals.index, lengths.shape[1])].mul(lengths.ravel(), axis=0)
        breaks = np.zeros(lengths.shape, dtype=bool)
        # If each period represents itself, in calendar order, time runs on unbroken.
        breaks[:, -1] = not np.array_equal(own_weights, np.eye(len(members)))
        parts.append(
            rows.assign(
                group=group,
                snapshot=np.arange(len(rows)),
                position=(used[:, None] * reduction.period + first_steps).ravel(),
                breaks=breaks.ravel(),
                count=np.repeat(counts.sum(axis=0), lengths.shape[1]),
                length=lengths.ravel(),
            )
        )
    return pd.concat(parts, ignore_index=True)


def _by_group(reduction: Reduction, split: bool) -> list[tuple[int, pd.DataFrame, np.ndarray]]:
    """Each investment period's number, real periods and representatives."""
    periods = reduction.periods
    parts = [
        (group, members, np.flatnonzero(np.isin(reduction.sets, members["set"])))
        for group, members in periods.groupby(periods["group"] * split)
    ]
    if len({len(used) for *_, used in parts}) > 1:
        # One lacks a season. `Timeline` needs as many snapshots in each, if only of weight 0.
        return [(group, members, np.arange(reduction.k)) for group, members, _ in parts]
    return parts


def _is_one_to_one(weights: np.ndarray) -> bool:
    """Whether each period has a representative to itself. Others may be left unused."""
    used = weights != 0
    once = (used.sum(axis=0) <= 1).all() and (used.sum(axis=1) == 1).all()
    return bool(once and (weights[used] == 1).all())


def timeline_of(reduction: Reduction, snapshots: pd.Index, rows: pd.DataFrame) -> Timeline:
    """`snapshots` are those of the full network, and `rows` is from `reduced_snapshots`."""
    periods, blocks = reduction.periods, []
    for _, members, used in _by_group(reduction, True):
        blocks.append(sp.csr_array(reduction.weights[np.ix_(members.index, used)]))
    weights = sp.block_diag(blocks, format="csr")
    lengths = rows["length"].to_numpy().reshape(weights.shape[1], -1)
    return Timeline(weights, lengths, periods["steps"].to_numpy(), snapshots)
