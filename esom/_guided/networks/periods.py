"""Periods and weights that are like the whole horizon in what it does at one design."""

import numpy as np

from blendjax import Reduction
from esom._guided.kernels import conic_weights, picks_and_totals
from esom._guided.networks.aggregation import LEVELS, net_load
from esom._guided.trial import reblended
from esom._lp.checking import ProgramSolution
from esom._networks.program import NetworkProgram

_FLOWS = ("Generator-p", "Link-p", "Process-p", "StorageUnit-p_dispatch")
_QUANTILES = (0.0, 0.3, 0.6, 0.85, 0.97)  # of net load
_SEASONAL = 1.25  # a level's range over the horizon, as a multiple of that within any period
# The weights of groups of features, beside 1 for the others.
_COST, _GAINS, _BLENDED_GAINS, _ROW_SUM = 0.3, 3.0, 2.0, 10.0


def matched_periods(
    full: NetworkProgram,
    found: ProgramSolution,
    start: Reduction,
    k: int,
    attempt: int,
    stretch: float,
    forced: list[int],
) -> Reduction:
    """k periods whose totals give the horizon's rents, energies and net load at a design.

    The weights have those totals, and give each period its net load and its seasonal stores'
    gains. Each `attempt` after the first weighs the features differently. A `stretch` above 1
    deepens the seasons of those gains, which a least-squares fit flattens.
    """
    periods, capacities, x = start.periods, full.capacities, np.append(found.x, 0.0)
    steps = np.arange(start.period) - periods[["offset"]].to_numpy()
    steps = periods[["row"]].to_numpy() + np.clip(steps, 0, periods[["steps"]].to_numpy() - 1)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.reshape(len(values), -1), periods["row"].to_numpy())

    def results(names: tuple[str, ...]) -> np.ndarray:
        parts = [x[full.columns[name]] for name in names if name in full.columns]
        return np.hstack([np.zeros((start.steps, 0)), *parts])

    design, levels = found.x[capacities.columns], results(LEVELS)
    loads = net_load(full, design)
    hours = full.network.snapshot_weightings["stores"].mean()
    energy = summed(np.abs(results(_FLOWS)))
    spread = hours * (loads[:, -1].std() or energy.sum() / start.steps or 1.0)
    changes = np.diff(levels, axis=0, prepend=levels[-1:])
    changes[0] = np.clip(changes[0], changes[1:].min(axis=0), changes[1:].max(axis=0))  # no cycle
    gains = summed(changes)
    seasonal = np.ptp(levels, axis=0) > _SEASONAL * np.ptp(levels[steps], axis=1).max(axis=0)

    rents = -summed(full.gradients(found.duals))
    built = design - np.maximum(capacities.lower, 0.0) + 0.02 * design
    stakes = np.abs(capacities.prices * built) + 1e-3 * np.abs(capacities.prices @ design)
    if "Store-e" in full.columns:
        # A seasonal store earns its rent on the one day that it is full, which says nothing of it.
        stores = full.network.model["Store-e"].indexes["name"]
        once = np.isin(capacities.assets, stores[seasonal[: len(stores)]])
        stakes[once & (capacities.components == "Store")] = 0.0
    above = np.maximum(loads[:, -1:] - np.quantile(loads[:, -1], _QUANTILES), 0.0)
    features = np.hstack(
        [
            _shares(rents, stakes, np.maximum(np.abs(rents.sum(axis=0)), capacities.prices)),
            _shares(energy, energy.sum(axis=0)),
            _COST * _shares(summed(full.operating_costs(found.x))),
            _GAINS * gains / (hours * energy.sum() or 1.0),
            _shares(summed(above)),
            _shares(summed(start.original.to_numpy())),
            _shares(start.shares[:, None]),
        ]
    )
    if attempt:
        features *= np.random.default_rng(attempt).lognormal(0.0, 0.5, features.shape[1])
    picks, totals = picks_and_totals(features, start, k, forced, [], attempt)
    totals *= start.shares.sum() / (totals.sum() or 1.0)

    shapes = hours * loads[steps] / spread
    seasons = stretch * _BLENDED_GAINS * gains[:, seasonal] / spread / start.shares[:, None]
    others = [
        shapes.reshape(len(shapes), -1),
        np.sqrt(start.period) * shapes.mean(axis=1),
        np.full((len(shapes), 1), _ROW_SUM),
    ]
    points, own = np.hstack([stretch * seasons, *others]), np.hstack([seasons, *others])[picks]
    return reblended(start, conic_weights(points, own, start, totals), picks)


def _shares(
    values: np.ndarray, importance: np.ndarray | None = None, whole: np.ndarray | None = None
) -> np.ndarray:
    """Each column as shares of its `whole`, with squared weights in proportion to `importance`."""
    whole = np.abs(values).sum(axis=0) if whole is None else whole
    importance = np.ones(values.shape[1]) if importance is None else importance
    weights = np.sqrt(importance / (importance.sum() or 1.0))
    return np.asarray(values * weights / np.where(whole > 0, whole, np.inf))
