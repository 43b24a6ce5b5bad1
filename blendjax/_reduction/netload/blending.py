"""Weights with the quadrature's totals, which keep the seasons that long-term storage follows."""

import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.netload.features import Features
from blendjax._reduction.padding import padded

# A store adds up each period's net load and inflow, so their means count for more than its steps.
_NET_LOAD, _OTHERS = 3.0, 15.0


def fit_to_totals(
    candidates: Candidates, rows: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The weights of all periods, with zeros for short ones, and notes on them."""
    points, kind = candidates.points, candidates.options.kind
    whole, slots = np.flatnonzero(points.whole), np.flatnonzero(totals)
    picks = np.searchsorted(whole, rows[slots])
    features: Features = candidates.cache["features"]
    own, others = np.split(features.means, [features.mixes.shape[1]], axis=1)
    # Both products keep all distances that a blend can change, in far fewer coordinates.
    net_loads = own @ np.linalg.qr(features.mixes).R.T
    steps = candidates.matrix @ np.linalg.qr(candidates.matrix[rows[slots]].T).Q
    parts = [_NET_LOAD * _unit(net_loads), _OTHERS * _unit(others), _unit(steps[whole])]
    given, mask = padded(np.hstack(parts).astype(points.dtype))
    fit = kernels.fit_weights(
        given, given[picks], kind, indices=picks, totals=totals[slots], mask=mask
    )
    weights = np.zeros((len(points), len(rows)))
    weights[np.ix_(whole, slots)] = np.asarray(fit.weights)[: len(whole)]
    if kind == "convex":  # in float32 a row's sum is off by 1e-7
        weights[whole] /= weights[whole].sum(axis=1, keepdims=True)
    note = "the weights have their totals, but are not proved to be the nearest that do"
    return weights, [] if np.asarray(fit.converged).all() else [note]


def _unit(rows: np.ndarray) -> np.ndarray:
    """Scaled to a total variance of 1."""
    return rows.astype(np.float64) / (np.sqrt(rows.var(axis=0).sum()) or 1.0)
