"""An interior point: where it starts, and how far it is from an optimum.

A value for each bound is a pair of arrays, for the lower and the upper side: stacking them would
cost a pass over memory. A side without a bound has s = 1 and z = 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from blendjax._kernels.lp.newton import spread
from blendjax._kernels.lp.sparse import take
from blendjax._kernels.lp.structure import Equations

Pair = tuple[Array, Array]

# The start lies far from the bounds, since steps are long only where the optimum is nearer to them.
_FIRST_PRODUCT, _FIRST_ROOM, _FIRST_ROOM_IN_BOX = 300.0, 50.0, 1e4
_WIDER = 1e-10  # than its bounds may a column range, so that there is an interior


class Data(NamedTuple):
    """In units in which a typical right-hand side and a typical cost are about 1."""

    cost: Array
    rhs: Array
    bounds: Pair
    constant: Array  # the cost of fixed columns
    may_cross: Array  # whether a column's bounds do, for some value of its capacity


class Point(NamedTuple):
    x: Array
    y: Array
    s: Pair  # the distance to each bound
    z: Pair  # its multiplier


class Residuals(NamedTuple):
    costs: Array
    rows: Array
    bounds: Pair  # as shares of s


class Measures(NamedTuple):
    cost: Array
    lower_bound: Array
    infeasibility: Array
    dual_infeasibility: Array
    complementarity: Array  # Σ s z


def each(function: Callable[..., Array], *pairs: Any) -> Pair:
    low, high = (function(*sides) for sides in zip(*pairs, strict=True))
    return low, high


def distances(equations: Equations, x: Array, bounds: Any = (0.0, 0.0)) -> Pair:
    capacities = spread(equations, take(x, equations.shared))
    low, high = each(lambda bound, slope: bound + slope * capacities, bounds, equations.slopes)
    return x - low, high - x


def rents(equations: Equations, z: Pair) -> Array:
    """What shared columns earn from bounds. With z[0] - z[1], it is `distances` transposed."""
    earned = equations.sums @ (equations.slopes[1] * z[1] - equations.slopes[0] * z[0])
    return jnp.where(equations.is_shared, spread(equations, earned), 0.0)


def best_multipliers(
    equations: Equations, data: Data, z: Pair, reduced: Array
) -> tuple[Pair, Array]:
    """The z that prove most with these reduced costs, and what no bound takes of those.

    A column needs only one of its two, unless its bounds can cross and so limit its capacity.
    """
    both = jnp.where(data.may_cross, jnp.minimum(*z), 0.0)

    def taken(values: Array) -> Pair:
        sides = jnp.maximum(values, 0) + both, jnp.maximum(-values, 0) + both
        return each(lambda has, side: jnp.where(has, side, 0.0), equations.bounded, sides)

    reduced -= rents(equations, taken(reduced))
    z = taken(reduced)
    return z, reduced - z[0] + z[1]


def may_cross(equations: Equations, bounds: Pair) -> Array:
    least = take(jnp.where(equations.bounded[0], bounds[0], -jnp.inf), equations.shared)
    widening = equations.slopes[1] - equations.slopes[0]
    narrowest = bounds[1] - bounds[0] + widening * spread(equations, least)
    return (widening < 0) | ((widening > 0) & (narrowest < 0))


def first_point(equations: Equations, data: Data) -> Point:
    """All products s z are equal, and each column lies the nearer to a bound the more it costs."""
    (low, high), (has_low, has_high) = data.bounds, equations.bounded
    tied = (equations.slopes[0] != 0) | (equations.slopes[1] != 0)
    boxed, product = has_low & has_high & ~tied, _FIRST_PRODUCT * equations.emphasis
    most = jnp.where(boxed, _FIRST_ROOM_IN_BOX, _FIRST_ROOM)
    room = each(lambda sign: 1 / (1 / most + jnp.maximum(sign * data.cost, 0) / product), (1, -1))
    inside = each(lambda own: jnp.where(boxed, jnp.minimum(own, (high - low) / 2), own), room)
    ends = (
        jnp.where(has_low, low + inside[0], -jnp.inf),
        jnp.where(has_high, high - inside[1], jnp.inf),
    )
    x = jnp.clip(0.0, *ends)
    above, below = distances(equations, x, data.bounds)
    x = jnp.where(tied & has_low & has_high, x + (below - above) / 2, x)
    least = each(lambda own: jnp.where(boxed, jnp.minimum(own, 1.0), own), room)
    s = each(jnp.maximum, distances(equations, x, data.bounds), least)
    s = each(lambda has, s: jnp.where(has, s, 1.0), equations.bounded, s)
    z = each(lambda has, s: jnp.where(has, product / s, 0.0), equations.bounded, s)
    return Point(x, jnp.zeros_like(data.rhs), s, z)


def measure(equations: Equations, data: Data, point: Point) -> tuple[Residuals, Measures]:
    (x, y, s, z), bounded = point, equations.bounded
    reduced, true = data.cost - equations.columns @ y, distances(equations, x, data.bounds)
    residuals = Residuals(
        reduced - z[0] + z[1] - rents(equations, z),
        data.rhs - equations.rows @ x,
        each(lambda has, true, s: jnp.where(has, (true + _WIDER) / s - 1, 0.0), bounded, true, s),
    )
    best, left = best_multipliers(equations, data, z, reduced)
    proved = data.bounds[0] * best[0] - data.bounds[1] * best[1] - jnp.abs(left * x)
    outside = jnp.maximum(*each(lambda has, true: jnp.where(has, -true, 0.0), bounded, true))
    return residuals, Measures(
        data.cost @ x + data.constant,
        data.rhs @ y + proved.sum() + data.constant,
        jnp.maximum(outside.max(), jnp.abs(residuals.rows).max()),
        jnp.abs(left / (1 + jnp.abs(data.cost))).max(),
        s[0] @ z[0] + s[1] @ z[1],
    )
