"""The seasonal stores from one period to the next, and weights that let them keep their limits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from esom._case.boundaries import Starts, period_ends, period_starts
from esom._model.horizon import full_horizon
from esom._model.system import System

_MARGIN = 0.05  # of the room between a level's limits


@dataclass(frozen=True, eq=False)
class SeasonalStores:
    """In MWh, with a column for each seasonal store and, if any, a row for each period."""

    initial: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray
    inflow: np.ndarray
    most_gain: np.ndarray  # without borrowing
    release: np.ndarray  # the most that a period can use

    @classmethod
    def of(cls, system: System, period: int, starts: Starts = ()) -> "SeasonalStores":
        case, stores = system.case, system.seasonal
        series = full_horizon(system, period, starts=starts).series
        firsts = period_starts(case.steps, period, starts)
        ends = period_ends(case.steps, period, starts)
        power = stores["capacity"].to_numpy(float) * case.step_hours
        charge = power * (stores["can_charge"] * stores["efficiency_in"]).to_numpy(float)
        inflow = np.add.reduceat(series["inflow"], firsts) * case.step_hours
        size = stores["energy_capacity"].to_numpy(float)
        release = period * power / stores["efficiency_out"].to_numpy(float)
        return cls(
            initial=stores["initial_level"].to_numpy(float),
            low=series["level_low"][ends],
            high=series["level_high"][ends],
            size=size,
            inflow=inflow,
            most_gain=inflow + (ends + 1 - firsts)[:, None] * charge,
            release=np.maximum(release, 1e-6 * (size.max() or 1.0)),
        )

    @property
    def large(self) -> np.ndarray:
        """A store that empties within two periods has no seasons to plan for, unless all do."""
        large = self.size > 2 * self.release
        return large if large.any() else ~large

    def gains(self, levels: np.ndarray) -> np.ndarray:
        return np.diff(levels, axis=0, prepend=self.initial[None])


def tethered(weights: np.ndarray) -> np.ndarray:
    """With a last row that sums to 1 at least, so that (2k) can reach any initial level."""
    weights = weights.copy()
    weights[-1, weights[-1].argmax()] += max(1 - weights[-1].sum(), 0.0)
    return weights


def within_limits(stores: SeasonalStores, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Weights near these, under which some gains of the representatives keep all levels in bounds.

    The search is local and k may be too small, so only the reduced model can confirm them.
    """
    size = np.maximum(stores.size, stores.initial)
    size = np.where(size > 0, size, 1.0)
    low, high = ((limit - stores.initial) / size for limit in (stores.low, stores.high))
    margin = _MARGIN * np.minimum(high - low, 1.0)
    low, high = low + margin, high - margin
    count, k = weights.shape
    step = 1 / count  # gains are searched in units that move a level by its size over the horizon

    def error(flat: np.ndarray) -> tuple[float, np.ndarray]:
        blend, gains = flat[: count * k].reshape(count, k), flat[count * k :].reshape(k, -1)
        levels = step * np.cumsum(shares[:, None] * blend @ gains, 0)
        outside = levels - np.clip(levels, low, high)
        gradient = step * shares[:, None] * summed_from_end(outside)
        moved = 1e-6 * (blend - weights)
        value = np.square(outside).sum() + (moved * (blend - weights)).sum()
        return value / 2, np.concatenate(
            [(gradient @ gains.T + moved).ravel(), (blend.T @ gradient).ravel()]
        )

    free = k * len(size)
    lower = np.concatenate([np.zeros(count * k), np.full(free, -np.inf)])
    found = descend(error, np.concatenate([weights.ravel(), np.zeros(free)]), lower, 3000)
    return tethered(found[: count * k].reshape(count, k))


def summed_from_end(rows: np.ndarray) -> np.ndarray:
    """The transpose of a running sum."""
    return np.cumsum(rows[::-1], 0)[::-1]


def descend(
    error: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    lower: np.ndarray,
    iterations: int,
) -> np.ndarray:
    """Some steps of L-BFGS-B. They need not converge: an evaluation judges the result."""
    bounds = np.column_stack([lower, np.full(len(lower), np.inf)])
    options = {"maxiter": iterations, "ftol": 1e-12, "gtol": 1e-10}
    return minimize(error, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
