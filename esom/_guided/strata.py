"""A first reduction of a case that needs no compilation: typical periods by net load."""

import numpy as np

from blendjax import Reduction
from esom._guided.kernels import period_rows
from esom._guided.trial import reblended
from esom._model.horizon import full_horizon
from esom._model.system import System

_SUPPLY = 0.6  # the share of the demand that the weather is taken to meet
_SKEW = 2.2  # strata are smallest at the highest net load, which sizes the firm capacity


def stylised_net_load(series: dict[str, np.ndarray]) -> np.ndarray:
    """For each step of a horizon, under a mix of all plants whose availability varies."""
    load, available = series["load"].sum(1), series["availability"]
    varying = available[:, np.ptp(available, axis=0) > 0].sum(1)
    return np.asarray(load - _SUPPLY * load.mean() * varying / (varying.mean() or 1.0))


def peak_net_load(system: System, like: Reduction) -> np.ndarray:
    """For each period."""
    net = stylised_net_load(full_horizon(system, like.period).series)
    return np.maximum.reduceat(net, like.periods["row"].to_numpy())


def by_net_load(system: System, like: Reduction, k: int) -> Reduction:
    """The periods in k strata by their peak net load, each with its most central period."""
    peaks = peak_net_load(system, like)
    order = np.argsort(-np.where(like.shares == 1, peaks, -np.inf), kind="stable")
    whole = np.count_nonzero(like.shares == 1)
    edges = np.arange(1, k) + ((whole - k) * (np.arange(1, k) / k) ** _SKEW).astype(int)
    points, labels, picks = period_rows(like), np.zeros(len(order), int), []
    for number, members in enumerate(np.split(order, edges)):
        labels[members] = number
        own = members[like.shares[members] == 1]
        picks.append(own[np.square(points[own] - points[own].mean(0)).sum(1).argmin()])
    return reblended(like, labels, np.array(picks))
