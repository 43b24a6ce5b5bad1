"""What each period adds to the earnings and the scarcity of stylised power systems."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, reciprocal
from blendjax._kernels.compiling import compiled

# A portfolio's price rises in a soft step at each of these quantiles of its net load.
QUANTILES = (0.3, 0.6, 0.85, 0.96, 0.99, 0.998)
_SOFTNESS = 0.25  # a step's width, as a share of the time above it
_BINS = 4096


class Portfolios(NamedTuple):
    """P mixes of demand and supply. Each follows the earnings of M of the S series."""

    mixes: Any  # (P, S) factors that give net load: above 0 for demand, below for supply
    smoothing: Any  # (P,) the steps over which storage evens net load out; 1 for none
    earnings: Any  # (P, 1 + quantiles) what the base price and each step pay to a firm plant
    columns: Any  # (P, M)


class Contributions(NamedTuple):
    """Each period's share of a sum over the horizon, for each of P portfolios."""

    earnings: Array  # (periods, P, M) of a series, at the portfolio's prices
    hours: Array  # (periods, P, quantiles) of the time above a quantile
    energy: Array  # (periods, P, quantiles) of the net load above it


@compiled(many_small_kernels=True)
@jax.numpy_rank_promotion("allow")
def contributions(series: Array, count: Any, portfolios: Portfolios) -> Contributions:
    """From the series as (periods, S, steps), all zero after the first `count` periods.

    A sum of 0 gives shares of 0.
    """
    periods, _, steps = series.shape
    flat = series.swapaxes(0, 1).reshape(-1, periods * steps)
    length = jnp.asarray(count * steps, jnp.int32)
    real = jnp.arange(periods * steps) < length

    def shares(values: Array) -> Array:
        sums = values.reshape(len(values), periods, steps).sum(axis=2)
        return sums * reciprocal(jnp.abs(sums).sum(axis=1, keepdims=True))

    def one(given: tuple[Array, Portfolios]) -> Contributions:
        net_load, portfolio = given
        net_load = _moving_mean(net_load.reshape(periods, steps), portfolio.smoothing).ravel()
        levels, widths = _steps(net_load, real, length)
        excess = jnp.where(real, net_load - levels[:, None], -jnp.inf)
        above = jax.nn.sigmoid(excess / widths[:, None])
        premiums = portfolio.earnings[1:] * reciprocal(
            above.sum(axis=1) / length.astype(above.dtype)
        )
        price = portfolio.earnings[0] + dot(premiums, above)
        earnings = price * flat[portfolio.columns]
        return Contributions(shares(earnings), shares(above), shares(jnp.maximum(excess, 0)))

    found = lax.map(one, (dot(portfolios.mixes, flat), portfolios))
    return Contributions(*(part.transpose(2, 0, 1) for part in found))


def _moving_mean(values: Array, window: Array) -> Array:
    """Centred and cyclic within each period, which is all that a representative knows."""
    steps = values.shape[1]
    values, means = values - values.mean(axis=1, keepdims=True), values.mean(axis=1, keepdims=True)
    sums, first = jnp.cumsum(values, axis=1), jnp.arange(steps) - window // 2 - 1
    return means + (sums[:, (first + window) % steps] - sums[:, first % steps]) / window


def _steps(values: Array, real: Array, length: Array) -> tuple[Array, Array]:
    """The level and width of each step. A histogram gives quantiles far quicker than a sort."""
    values = jnp.where(real, values, values[0])
    low, span = values.min(), jnp.ptp(values)
    size = jnp.where(span > 0, span, 1) / _BINS
    bins = jnp.minimum(((values - low) / size).astype(jnp.int32), _BINS - 1)
    counts = jnp.cumsum(jnp.zeros(_BINS, jnp.int32).at[bins].add(real.astype(jnp.int32)))
    tails = (1 - np.array(QUANTILES)) * (1 + _SOFTNESS * np.array([[1], [0], [-1]]))
    ranks = ((1 - tails).astype(values.dtype) * length.astype(values.dtype)).astype(jnp.int32)
    below, middle, above = jnp.sum(counts <= ranks[..., None], axis=-1).astype(values.dtype)
    return low + size * middle, size * jnp.maximum((above - below) / 2, 1)
