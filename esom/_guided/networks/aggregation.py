"""A network's program with consecutive snapshots merged into segments, in their order in time.

Merging hides only how prices and net load vary together within a segment. So segments in which
both are flat at a good design give a small program with nearly the same optimum.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sp

from blendjax._support.ward import merge_neighbours
from esom._lp.program import LinearProgram
from esom._model.system import selector
from esom._networks.program import NetworkProgram

LEVELS = ("Store-e", "StorageUnit-state_of_charge")

_SEGMENT_HOURS = 8  # on average
_FEWEST_SEGMENTS = 100
_PRICE_WEIGHT = 2.0  # beside 1 for net load


def net_load(stated: NetworkProgram, design: np.ndarray) -> np.ndarray:
    """(snapshots, buses + 1): demand less the variable supply of a design, and their sum."""
    network, capacities = stated.network, stated.capacities
    generators, loads = network.generators, network.loads
    size = generators["p_nom"].mask(generators["p_nom_extendable"], generators["p_nom_max"])
    own = capacities.components == "Generator"
    size[capacities.assets[own]] = design[own]
    size = (size * generators["sign"] * generators["active"]).replace([np.inf, -np.inf], 0.0)
    supply = (network.generators_t["p_max_pu"] * size).dropna(axis=1)
    demand = (network.loads_t["p_set"] * -loads["sign"] * loads["active"]).dropna(axis=1)
    buses = np.append(loads.loc[demand.columns, "bus"], generators.loc[supply.columns, "bus"])
    codes, names = pd.factorize(buses)
    by_bus = np.hstack([demand, -supply]) @ selector(codes, len(names))
    return np.column_stack([by_bus, by_bus.sum(axis=1)])


def segments(
    stated: NetworkProgram,
    design: np.ndarray,
    duals: Sequence[np.ndarray],
    finer: float = 1.0,
    alone: np.ndarray | None = None,
) -> np.ndarray:
    """Each snapshot's segment, by the net load of `design` and the prices among the `duals`.

    The snapshots marked in `alone` are segments of their own.
    """
    network = stated.network
    hours = network.snapshot_weightings["stores"].sum()
    count = max(finer * hours / _SEGMENT_HOURS, _FEWEST_SEGMENTS)
    prices = np.zeros(stated.balance_rows.shape)
    for one in duals:
        own = np.append(one, 0.0)[stated.balance_rows]
        # In logarithms, so that hours of scarcity do not drown all other differences.
        usual = np.minimum(np.abs(own), np.quantile(np.abs(own), 0.99) or np.inf).mean()
        prices += np.arcsinh(own / (usual / 1.5 or 1.0))
    features = [_unit_variance(net_load(stated, design)), _PRICE_WEIGHT * _unit_variance(prices)]
    years = network.snapshots.get_level_values(0).to_numpy()
    apart = years[1:] != years[:-1] if network.has_periods else np.zeros(len(years) - 1, bool)
    if alone is not None:
        apart, count = apart | alone[1:] | alone[:-1], count + alone.sum()
    return merge_neighbours(np.hstack(features), int(count), apart)


def aggregated(
    stated: NetworkProgram, program: LinearProgram, segment_of: np.ndarray
) -> tuple[LinearProgram, np.ndarray, np.ndarray]:
    """`program` with each variable constant over a segment, and each constraint summed over it.

    Also returns where each of its columns and rows went.
    """
    columns = _groups(stated.columns, program.column_snapshots, segment_of)
    rows = _groups(stated.rows, program.row_snapshots, segment_of)
    return _summed(program, columns, rows, segment_of), columns, rows


def _groups(families: dict[str, np.ndarray], snapshots: np.ndarray, of: np.ndarray) -> np.ndarray:
    """Numbers shared by the entries of one family, asset and segment. Others stand alone."""
    keys, used = -1 - np.arange(len(snapshots)), 0
    for positions in families.values():
        if (snapshots[positions[positions >= 0]] >= 0).any():
            table = positions.reshape(len(of), -1)
            snapshot, asset = np.nonzero(table >= 0)
            keys[table[table >= 0]] = (used + asset) * len(of) + of[snapshot]
            used += table.shape[1]
    return np.unique(keys, return_inverse=True)[1]


def _summed(
    program: LinearProgram, columns: np.ndarray, rows: np.ndarray, segment_of: np.ndarray
) -> LinearProgram:
    n, sizes = program.columns, np.bincount(columns)
    matrix = selector(rows, rows.max() + 1).T @ program.matrix @ selector(columns, len(sizes))
    matrix = sp.csc_array(matrix)
    matrix.eliminate_zeros()
    lower, upper = (
        np.append(np.bincount(columns, side[:n]) / sizes, np.bincount(rows, side[n:]))
        for side in (program.lower, program.upper)
    )
    labels = np.empty(len(sizes), int), np.empty(matrix.shape[0], int)
    labels[0][columns] = np.append(segment_of, -1)[program.column_snapshots]
    labels[1][rows] = np.append(segment_of, -1)[program.row_snapshots]
    return LinearProgram(np.bincount(columns, program.cost), matrix, lower, upper, *labels)


def _unit_variance(values: np.ndarray) -> np.ndarray:
    return np.asarray(values / (np.sqrt(values.var(axis=0).sum()) or 1.0))
