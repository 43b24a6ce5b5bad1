"""Random power systems that could be built on the series, since the user's own is unknown."""

from collections import Counter

import numpy as np

from blendjax._kernels.netload import Portfolios
from blendjax._reduction.netload.roles import words

COUNT = 192
_FOLLOWED = 20  # the series with the most at stake in a portfolio, whose earnings are matched
_REGIONAL = 0.7  # the share of portfolios that serve one region and its neighbours
_REACH = 0.1  # a neighbour counts 1/e as much if its weather's correlation is this much below 1
# Supply over demand. A region may build several times its need, to export or for want of plants.
_LEAST_SUPPLY, _MOST_SUPPLY, _MOST_REGIONAL_SUPPLY = 0.4, 1.7, 4.0
_STORAGE_HOURS = (0, 0, 0, 0, 5, 11, 24)
_EARNINGS = (0.3, 1.0, 1.0, 0.7, 0.4, 0.15, 0.2)  # of the base price, and of each step in it
_DEMAND_STAKE = 0.5


def draw_portfolios(
    means: np.ndarray,
    sizes: np.ndarray,
    is_demand: np.ndarray,
    names: list[str],
    step_hours: float,
    rng: np.random.Generator,
) -> tuple[Portfolios, np.ndarray]:
    """The portfolios, and what is at stake in each series that they follow.

    Args:
        means: (S, periods) each period's mean of each series, where the overall mean is 1.
        sizes: (S,) a demand's share of all demand, or a supply's capacity factor.
    """
    amounts = sizes * rng.gamma(np.where(is_demand, 2.0, 1.0), size=(COUNT, len(sizes)))
    regional = (np.arange(COUNT) < _REGIONAL * COUNT) & (is_demand.sum() > 1)
    if regional.any():
        amounts[regional] *= _nearness(means, sizes, is_demand, names, regional.sum(), rng)
    demand, supply = (_shares(amounts * side) for side in (is_demand, ~is_demand))
    most = np.where(regional, _MOST_REGIONAL_SUPPLY, _MOST_SUPPLY)
    ratio = np.exp(rng.uniform(np.log(_LEAST_SUPPLY), np.log(most)))[:, None]

    # Where supply is overbuilt, it earns in the few hours of scarcity.
    tilt = np.maximum(ratio, 1) ** np.linspace(-1, 1, len(_EARNINGS))
    earnings = np.array(_EARNINGS) * tilt * rng.gamma(2.0, size=tilt.shape)
    smoothing = np.resize(np.round(np.array(_STORAGE_HOURS) / step_hours), COUNT).clip(min=1)
    stakes = _DEMAND_STAKE * demand + supply
    columns = np.argsort(-stakes, axis=1, kind="stable")[:, :_FOLLOWED]
    portfolios = Portfolios(
        (demand - ratio * supply).astype(np.float32),
        smoothing.astype(np.int32),
        earnings.astype(np.float32),
        columns.astype(np.int32),
    )
    return portfolios, _shares(np.take_along_axis(stakes, columns, axis=1))


def _nearness(
    means: np.ndarray,
    sizes: np.ndarray,
    is_demand: np.ndarray,
    names: list[str],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(count, S) how much of each series a regional portfolio holds. Each demand is a region."""
    regions, homes = is_demand.sum(), regions_of(names, is_demand)
    weather = (homes == np.arange(regions)[:, None]) @ np.diff(means, axis=1)
    weather /= np.maximum(np.linalg.norm(weather, axis=1, keepdims=True), 1e-12)
    # Each region comes in turn, and a large one more often.
    often = np.cumsum(np.sqrt(sizes[is_demand]))
    centres = np.searchsorted(often / often[-1], (np.arange(count) + rng.random()) / count)
    reach = _REACH * rng.lognormal(0.0, 0.7, (count, 1))
    near = np.exp((weather[centres] @ weather.T - 1) / reach) + 1e-6
    homes = np.where(homes < 0, rng.integers(regions, size=(count, len(homes))), homes)
    return np.take_along_axis(near, homes, axis=1)


def regions_of(names: list[str], is_demand: np.ndarray) -> np.ndarray:
    """For each series the demand with which its name shares the rarest words, or -1 for none."""
    demands = [set(words(name)) for name, own in zip(names, is_demand, strict=True) if own]
    counts = Counter(word for own in demands for word in own)
    holders: dict[str, list[int]] = {word: [] for word in counts if counts[word] < len(demands)}
    for region, own in enumerate(demands):
        for word in own & holders.keys():
            holders[word].append(region)
    homes = np.full(len(names), -1)
    for position, name in enumerate(names):
        scores = np.zeros(len(demands))
        for word in sorted(set(words(name)) & holders.keys()):
            scores[holders[word]] += 1 / counts[word]
        homes[position] = scores.argmax() if scores.any() else -1
    homes[is_demand] = np.arange(len(demands))
    return homes


def _shares(amounts: np.ndarray) -> np.ndarray:
    sums = amounts.sum(axis=1, keepdims=True)
    return amounts / np.where(sums > 0, sums, 1)
