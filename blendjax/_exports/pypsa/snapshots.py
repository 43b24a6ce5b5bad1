"""The snapshots of a reduced network, and their weightings."""

import numpy as np
import pandas as pd

from blendjax._reduction.reduction import Reduction


def reduced_snapshots(
    reduction: Reduction, weightings: pd.DataFrame, by_group: bool
) -> pd.DataFrame:
    """A row for each new snapshot, with its weightings.

    `position` is its row in the representatives; `breaks` marks those not followed by their
    true successor; `count` is the number of periods that it occurs in.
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
    for group, members in periods.groupby(periods["group"] * by_group):
        used = np.flatnonzero(reduction.sets == members["set"].iloc[0])
        own = per_period.iloc[members.index]
        if not np.allclose(own["stores"], own["stores"].iloc[0]):
            raise ValueError("the `stores` weighting varies, so the snapshots are not equally long")
        totals = pd.DataFrame(weights[np.ix_(members.index, used)].T @ own.to_numpy())
        totals = totals.set_axis(own.columns, axis=1).assign(stores=own["stores"].iloc[0])
        segments = reduction.segments
        lengths = (
            np.ones((len(used), reduction.period), int) if segments is None else segments[used]
        )
        rows = totals.iloc[np.repeat(totals.index, lengths.shape[1])].mul(lengths.ravel(), axis=0)
        first_steps = lengths.cumsum(axis=1) - lengths
        breaks = np.zeros(lengths.shape, dtype=bool)
        # If each period represents itself, in calendar order, time runs on unbroken.
        own_weights = reduction.weights[np.ix_(members.index, used)]
        breaks[:, -1] = not np.array_equal(own_weights, np.eye(len(members)))
        parts.append(
            rows.assign(
                group=group,
                snapshot=np.arange(len(rows)),
                position=(used[:, None] * reduction.period + first_steps).ravel(),
                breaks=breaks.ravel(),
                count=np.repeat(weights[np.ix_(members.index, used)].sum(axis=0), lengths.shape[1]),
            )
        )
    return pd.concat(parts, ignore_index=True)
