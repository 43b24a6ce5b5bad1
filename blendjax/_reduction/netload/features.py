"""The sums over the horizon that the picked periods are to match, as a row for each period."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blendjax._kernels.netload import QUANTILES, contributions
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.netload.portfolios import COUNT, draw_portfolios
from blendjax._reduction.padding import padded
from blendjax._reduction.periods import blocks

# The weights of the features, beside 1 for all of a portfolio's earnings.
_HOURS = (0.0, 0.0, 0.5, 0.4, 0.25, 0.15)  # of the time above each quantile
_ENERGY = (0.7, 0.7, 0.3, 0.0, 0.0, 0.0)  # of the net load above it
_OTHER_TAILS = 0.3  # a blend can follow an inflow only if the picks span its range
_MEANS, _OTHER_MEANS, _COUNT = 10.0, 1.0, 30.0


@dataclass(frozen=True, eq=False)
class Features:
    """Of the whole periods of one set.

    Attributes:
        shares: (periods, F) each period's share of each sum.
        weights: (F,) how much an error in that sum counts.
        scarcity: (F,) a number for the time above each quantile and one for the energy above it,
            the same in all portfolios; -1 for other features.
        others: The positions of the columns that are neither demand nor supply. Their means are
            the last features.
        means: (periods, columns) each period's mean of each column with a weight, over the
            column's mean size. Demand and supply come first.
        mixes: (P, S) the portfolios' factors on those first columns.
    """

    shares: np.ndarray
    weights: np.ndarray
    scarcity: np.ndarray
    others: np.ndarray
    means: np.ndarray
    mixes: np.ndarray

    @property
    def symmetric(self) -> np.ndarray:
        """(F,) whether too much is as bad as too little: the count of periods, and the means."""
        return np.arange(len(self.weights)) >= len(self.weights) - self.means.shape[1] - 1


def features_of(candidates: Candidates) -> Features:
    """Draw portfolios on the demand and supply, and find what each period adds to their sums."""
    points, demand, supply = candidates.points, candidates.demand, candidates.supply
    assert demand is not None and supply is not None
    # In the order of their names, so that the order in the file changes nothing.
    order = points.scaling.order
    active = np.isin(order, [*demand, *supply])
    columns, count = np.concatenate([order[active], order[~active]]), np.count_nonzero(active)
    series, typical, peaks = _relative_series(candidates, columns)
    is_demand, means = np.isin(columns[:count], demand), series.mean(axis=2)
    importance = candidates.importance[columns]

    sizes = np.where(is_demand, typical[:count], typical[:count] / peaks[:count])
    sizes = importance[:count] * sizes + np.finfo(np.float32).tiny
    names, rng = (
        list(points.columns[columns[:count]]),
        np.random.default_rng(candidates.options.seed),
    )
    portfolios, stakes = draw_portfolios(
        means[:count], sizes, is_demand, names, candidates.step_hours, rng
    )
    portfolios = portfolios._replace(smoothing=portfolios.smoothing.clip(max=series.shape[2]))
    periods, places = series.shape[1], np.arange(len(QUANTILES))
    found = contributions(padded(series[:count].swapaxes(0, 1))[0], periods, portfolios)
    earnings, hours, energy = (np.asarray(part)[:periods] for part in found)

    parts: list[tuple[np.ndarray, Any, Any]] = [
        (earnings, np.sqrt(stakes / COUNT), -1),
        (hours, np.array(_HOURS) / np.sqrt(COUNT), places),
        (energy, np.array(_ENERGY) / np.sqrt(COUNT), places + len(places)),
        (_tails(means[count:]), _OTHER_TAILS * _spread(importance[count:])[:, None], -1),
        (np.full((periods, 1), 1 / periods), _COUNT, -1),
        (means[:count].T / periods, _MEANS * np.sqrt(importance[:count]) / count, -1),
        (means[count:].T / periods, _OTHER_MEANS * _spread(importance[count:]), -1),
    ]
    shares, weights, scarcity = [], [], []
    for values, weight, place in parts:
        weight, place = (np.broadcast_to(one, values.shape[1:]) for one in (weight, place))
        shares.append(values[:, weight > 0].astype(np.float32))
        weights.append(weight[weight > 0])
        scarcity.append(place[weight > 0])
    joined = np.hstack(shares), np.concatenate(weights), np.concatenate(scarcity)
    return Features(*joined, columns[count:], means.T, portfolios.mixes)


def _tails(means: np.ndarray) -> np.ndarray:
    """(periods, columns, 4) shares of what lies below two low and above two high quantiles."""
    levels = np.quantile(means, (0.1, 0.35, 0.65, 0.9), axis=1).T
    beyond = np.maximum((means.T[..., None] - levels) * (-1, -1, 1, 1), 0)
    return beyond / np.maximum(beyond.sum(axis=0), np.finfo(np.float32).tiny)


def _spread(importance: np.ndarray) -> np.ndarray:
    return np.sqrt(importance / max(len(importance), 1))


def _relative_series(
    candidates: Candidates, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whole periods as (columns, periods, steps) of mean size 1; the mean and peak sizes."""
    points = candidates.points.only(np.flatnonzero(candidates.points.whole))
    parts = list(blocks(len(points), points.layout.period * len(points.columns)))
    sizes = (np.abs(points.unscaled(rows)) for rows in parts)
    sums, peaks = zip(*((one.sum(axis=(0, 1)), one.max(axis=(0, 1))) for one in sizes), strict=True)
    typical = np.sum(sums, axis=0)[columns] / (len(points) * points.layout.period)
    peak = np.max(peaks, axis=0)[columns]
    series = np.empty((len(columns), len(points), points.layout.period), np.float32)
    for rows in parts:
        scaled = points.unscaled(rows)[..., columns] / np.where(peak > 0, typical, 1)
        series[:, rows] = scaled.transpose(2, 0, 1)
    return series, typical, np.where(peak > 0, peak, 1)
