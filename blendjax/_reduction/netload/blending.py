"""Weights with the quadrature's totals, which keep the seasons that long-term storage follows."""

import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.netload.features import Features

_NET_LOAD, _OTHERS = 3.0, 3.0  # the weight of a period's means, beside 1 for its steps
_PASSES, _GAIN = 4, 1.5
_SEASON_HOURS = 21 * 24


def fit_to_totals(
    candidates: Candidates, rows: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The weights of all periods, with zeros for short ones, and notes on them.

    A least-squares blend leans to the mean, which would shrink a seasonal store. So each pass adds
    what the last one missed over some weeks to the means that it fits.
    """
    points, kind = candidates.points, candidates.options.kind
    whole, slots = np.flatnonzero(points.whole), np.flatnonzero(totals)
    picks = np.searchsorted(whole, rows[slots])
    means = _means(candidates.cache["features"])
    steps = _steps(candidates.matrix[whole], picks)
    own = np.hstack([means, steps])[picks].astype(points.dtype)
    window = round(_SEASON_HOURS / (candidates.step_hours * points.layout.period))
    aims = means.copy()
    for _ in range(_PASSES):
        aims[picks] = means[picks]
        given = np.hstack([aims, steps]).astype(points.dtype)
        fit = kernels.fit_weights(given, own, kind, indices=picks, totals=totals[slots])
        found = np.asarray(fit.weights, dtype=np.float64)
        aims += _GAIN * _moving_mean(means - found @ means[picks], window)
    weights = np.zeros((len(points), len(rows)))
    weights[np.ix_(whole, slots)] = found
    note = "the weights have their totals, but are not proved to be the nearest that do"
    return weights, [] if np.all(fit.converged) else [note]


def _means(features: Features) -> np.ndarray:
    """Each period's mean of the portfolios' net loads, in few coordinates, and of other columns."""
    count = features.mixes.shape[1]
    net_loads = features.means[:, :count] @ np.linalg.qr(features.mixes).R.T
    return np.hstack([_NET_LOAD * _unit(net_loads), _OTHERS * _unit(features.means[:, count:])])


def _steps(matrix: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """The scaled periods within the span of the picks, since no blend reaches the rest."""
    return _unit(matrix @ np.linalg.qr(matrix[picks].T)[0])


def _unit(rows: np.ndarray) -> np.ndarray:
    """Scaled to a total variance of 1."""
    return rows.astype(np.float64) / (np.sqrt(rows.var(axis=0).sum()) or 1.0)


def _moving_mean(rows: np.ndarray, window: int) -> np.ndarray:
    sums = np.cumsum(np.vstack([np.zeros_like(rows[:1]), rows]), axis=0)
    places = np.arange(len(rows))
    first, stop = (np.clip(places + n, 0, len(rows)) for n in (-(window // 2), window // 2 + 1))
    return (sums[stop] - sums[first]) / (stop - first)[:, None]
