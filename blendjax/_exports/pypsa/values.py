"""The series of a reduced network. Not all of them can be averaged."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._exports.common import warn
from blendjax._exports.pypsa.attributes import LEVEL_LIMITS, RAMP_LIMITS, Network
from blendjax._exports.pypsa.series import finite_series, named_inputs
from blendjax._exports.pypsa.snapshots import Snapshots
from blendjax._reduction.reduction import Reduction
from blendjax._support.messages import quote


def set_series(reduced: Network, full: Network, reduction: Reduction, snapshots: Snapshots) -> None:
    """Give `reduced` all input series of `full`."""
    frame = finite_series(full)
    if not frame.columns.empty:
        representatives = reduction.apply(frame.set_axis(reduction.original.index)).representatives
        steps = np.vstack([representatives, frame])[snapshots.positions]
        frame = pd.DataFrame(steps, columns=frame.columns)
    for prefix, component, attribute, table in named_inputs(full):
        columns = [
            frame[key].to_numpy()
            if key in frame and attribute not in LEVEL_LIMITS
            else _unadjusted(reduction, snapshots, table[name].to_numpy(), attribute, key)
            for name in table
            for key in [f"{prefix}{name}"]
        ]
        reduced.components[component.name].dynamic[attribute] = pd.DataFrame(
            np.column_stack(columns), reduced.snapshots, table.columns
        )


def _unadjusted(
    reduction: Reduction, snapshots: Snapshots, values: np.ndarray, attribute: str, key: str
) -> np.ndarray:
    """A limit on the state of charge, or a series with NaN or infinity, by snapshot."""
    lengths = np.maximum(snapshots.lengths, 1)
    starts = lengths.cumsum() - lengths
    rows = np.repeat(snapshots.positions - starts, lengths) + np.arange(lengths.sum())
    steps = _by_step(reduction, values)[rows]
    if attribute in LEVEL_LIMITS:  # `link_storage` applies these at their real times
        if tightest := {"e_min_pu": np.maximum, "e_max_pu": np.minimum}.get(attribute):
            return tightest.reduceat(steps, starts)
        return steps[starts + lengths - 1]
    # A mean with a term that is infinite, or a ramp that has no limit, is the same.
    if attribute not in RAMP_LIMITS and (gaps := np.isnan(values)).any() and not gaps.all():
        missing = _by_step(reduction, gaps.astype(float))
        shares = np.add.reduceat(missing[rows], starts) / lengths
        if not np.allclose(shares, shares.round()):
            raise ValueError(
                f"{quote(key)} has gaps, so it cannot be averaged; remove it, or use real periods "
                "(any method but kmeans) without segments or blocks"
            )
        if not np.allclose(reduction.expand(missing[: -len(values)]), gaps):
            warn(f"{quote(key)} has gaps: each period takes the set points of its representatives")
    return np.add.reduceat(steps, starts) / lengths


def _by_step(reduction: Reduction, values: np.ndarray) -> np.ndarray:
    """A value for each step of the representatives, without segments, and then the real ones."""
    numbers = np.arange(len(reduction.weights))
    periods = reduction._layout.take(values[:, None], numbers)[..., 0]
    if reduction.indices is not None:
        return np.append(periods[reduction.indices], values)
    labels, members = reduction._labels, reduction.weights
    if labels is not None:
        members = labels[:, None] == np.arange(reduction.k)
    members = np.where(members.any(axis=0), members, 1.0)
    # Sparse, so that NaN in a period reaches only its own representative.
    return np.append(sp.csr_array((members / members.sum(axis=0)).T) @ periods, values)
