"""What it costs a store to gain water in a period, and the weights for which that sum is least.

An estimate gives one point of each store's marginal cost in each period: its water value there.
The curve through those points says far more than one cut does. It ignores that stores can stand in
for each other, which the next estimate corrects.
"""

from collections.abc import Sequence

import numpy as np

from blendjax import Reduction
from esom._guided.kernels import period_rows
from esom._guided.seasonal.coarse import Estimate
from esom._guided.stores import SeasonalStores, descend, summed_from_end, tethered
from esom._guided.trial import reblended

# Gains are in shares of a store's release, and water values in multiples of the usual one.
_KNOTS = 33
_SLOPE = 4.0  # of a marginal cost, away from its known points
_NEAR = 0.1  # points closer than this count alike
_DECAY = 0.7  # an estimate's weight relative to the next later one
_MOST_VALUE = 10.0
_MOST_BORROWING = 50.0
_MARGIN = 0.01  # below the most that a store can gain, since the next solve moves its gains
_REMEMBERED = 2  # the weights should borrow little under the gains of so many solves
# The other terms of the fit.
_LIMITS, _TOTALS, _PROFILES = 0.04, 2.0, 0.01
_ITERATIONS, _UPDATES = 200, 2


class CostCurves:
    """Convex and piecewise quadratic, for each period and each store that is `large`."""

    def __init__(self, stores: SeasonalStores, estimates: Sequence[Estimate], usual: float) -> None:
        large = stores.large
        unit = stores.release[large]
        self._low, high = stores.inflow[:, large] / unit - 1, stores.most_gain[:, large] / unit
        self._width = (high - self._low) / (_KNOTS - 1)
        knots = np.linspace(self._low, high, _KNOTS, axis=-1)
        total, weights = np.zeros((2, *knots.shape))
        for age, estimate in enumerate(reversed(estimates)):
            apart = knots - np.minimum(estimate.kept[:, large] / unit, high)[..., None]
            values = np.clip(estimate.water_values[:, large, None] / usual, 0, _MOST_VALUE)
            weight = _DECAY**age / (apart**2 + _NEAR**2)
            total += weight * np.maximum(values + _SLOPE * apart, 0)
            weights += weight
        slopes = total / weights
        from_right = np.minimum.accumulate(slopes[..., ::-1], -1)[..., ::-1]
        slopes = (np.maximum.accumulate(slopes, -1) + from_right) / 2
        rises = np.diff(slopes, append=slopes[..., -1:])
        areas = slopes + rises / 2
        self._tables = slopes.ravel(), rises.ravel(), (np.cumsum(areas, -1) - areas).ravel()
        self._offsets = _KNOTS * np.arange(high.size).reshape(high.shape)
        self.typical_slopes = np.median(slopes[..., _KNOTS // 2], 0)

    def __call__(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The costs and their slopes."""
        position = (gains - self._low) / self._width
        inside = np.clip(position, 0, _KNOTS - 1)
        knot = inside.astype(int)
        part, at = inside - knot, knot + self._offsets
        first, rise, area = (table[at] for table in self._tables)
        slope = first + part * rise
        cost = area + part * (first + slope) / 2 + (position - inside) * slope
        return self._width * cost, slope


class WeightFit:
    """It keeps the multipliers of the levels' limits from one fit to the next."""

    def __init__(
        self, stores: SeasonalStores, borrow_costs: np.ndarray, like: Reduction, usual: float
    ) -> None:
        self._stores, self._borrow_costs, self._usual = stores, borrow_costs, usual
        self._points = period_rows(like)
        self._multipliers: np.ndarray | None = None

    def __call__(
        self, last: Reduction, gains: Sequence[np.ndarray], estimates: Sequence[Estimate]
    ) -> Reduction:
        """Better weights for `last`, whose representatives had these `gains` in its solves."""
        stores, large, shares = self._stores, self._stores.large, last.shares[:, None]
        curves, unit = CostCurves(stores, estimates, self._usual), stores.release[large]
        importance, latest = unit / unit.sum(), gains[-1][:, large] / unit
        low, high = (
            (limit - stores.initial)[:, large] / unit for limit in (stores.low, stores.high)
        )
        recent = np.hstack([one / stores.release for one in gains[-_REMEMBERED:]])
        count = len(gains[-_REMEMBERED:])
        most = np.tile(stores.most_gain / stores.release - _MARGIN, count)
        price = np.minimum(self._borrow_costs / self._usual, _MOST_BORROWING)
        price = np.tile(price * stores.release / unit.sum() / count, count)
        picked, totals = self._points[last.indices], last.totals
        closeness = _PROFILES / (self._points.var(0).sum() or 1.0)
        gram, products = closeness * picked @ picked.T, closeness * self._points @ picked.T
        if self._multipliers is None:
            self._multipliers = np.zeros(low.shape)
            self._multipliers[-1] = -curves.typical_slopes
        multipliers = self._multipliers

        def outside_limits(blend: np.ndarray) -> np.ndarray:
            levels = np.cumsum(blend @ latest, 0) + multipliers / _LIMITS
            return np.asarray(levels - np.clip(levels, low, high))

        def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
            weights = flat.reshape(last.weights.shape)
            blend = shares * weights
            costs, slopes = curves(blend @ latest)
            outside, moved = outside_limits(blend), blend.sum(0) - totals
            excess = blend @ recent - most
            borrows = np.clip(excess / _MARGIN, 0, 1)
            value = (costs + _LIMITS / 2 * outside**2).sum(0) @ importance
            value += (borrows * (excess - borrows * _MARGIN / 2)).sum(0) @ price
            value += _TOTALS / 2 * moved @ moved + ((weights @ gram / 2 - products) * weights).sum()
            gradient = (slopes + _LIMITS * summed_from_end(outside)) * importance @ latest.T
            gradient += borrows * price @ recent.T + _TOTALS * moved
            return value, (shares * gradient + weights @ gram - products).ravel()

        weights = last.weights
        for _ in range(_UPDATES):  # of an augmented Lagrangian
            flat = descend(cost, weights.ravel(), np.zeros(weights.size), _ITERATIONS)
            weights = flat.reshape(weights.shape)
            multipliers[:] = _LIMITS * outside_limits(shares * weights)
        return reblended(last, tethered(weights), last.indices)
