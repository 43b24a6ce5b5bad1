"""Dirac weights with given totals: a transportation problem, solved exactly.

Each representative has a price, and each period takes the one that is nearest less its price.
Sinkhorn's method finds prices that nearly give the totals; successive shortest paths do the rest.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, inner, norms, reciprocal, squares

_WARM_STEPS = 120


def _rough_prices(costs: Array, active: Array, counts: Array) -> Array:
    rows, wanted = active.astype(costs.dtype), counts.astype(costs.dtype)
    start = jnp.std(costs - jnp.min(costs, axis=1, keepdims=True))

    def step(prices: Array, cooling: Array) -> tuple[Array, None]:
        temperature = start * cooling
        gains = jnp.where(counts > 0, (prices - costs) * reciprocal(temperature), -jnp.inf)
        change = jnp.log(wanted / dot(rows, jax.nn.softmax(gains, axis=1)))
        return prices + temperature * jnp.clip(jnp.nan_to_num(change), -3, 3) * (counts > 0), None

    schedule = jnp.geomspace(1, 3e-3, _WARM_STEPS, dtype=costs.dtype)
    return lax.scan(step, jnp.zeros_like(wanted), schedule)[0]


def assign_with_totals(
    points: Array, representatives: Array, active: Array, counts: Array
) -> tuple[Array, Array, Array]:
    """Weights that give `counts[j]` active rows to column j, their duality gap, and paths taken."""
    k = len(counts)
    columns = jnp.arange(k, dtype=jnp.int32)
    costs = squares(representatives) - 2 * inner(points, representatives)

    def members(labels: Array) -> Array:
        return (labels[:, None] == columns) & active[:, None]

    def excess(labels: Array) -> Array:
        return jnp.sum(members(labels), axis=0, dtype=jnp.int32) - counts

    def augment(state: tuple[Array, ...]) -> tuple[Array, ...]:
        """Move rows along the cheapest path from a column with too many to one with too few."""
        labels, prices, surplus, paths = state
        extra = costs - jnp.take_along_axis(costs, labels[:, None], axis=1)
        extra = jnp.where(active[:, None] & (counts > 0), extra, jnp.inf)
        cheapest = jax.ops.segment_min(extra, labels, k)
        edges = jnp.maximum(cheapest + prices[:, None] - prices, 0)

        def relax(_: int, tree: tuple[Array, Array]) -> tuple[Array, Array]:
            distances, following = tree
            through = edges + distances
            shorter = jnp.min(through, axis=1) < distances
            following = jnp.where(shorter, lax.argmin(through, 1, jnp.int32), following)
            return jnp.minimum(distances, jnp.min(through, axis=1)), following

        ends = jnp.where(surplus < 0, 0, jnp.inf).astype(costs.dtype)
        distances, following = lax.fori_loop(0, k, relax, (ends, columns))
        source = lax.argmin(jnp.where(surplus > 0, distances, jnp.inf), 0, jnp.int32)
        sink, path = lax.scan(lambda column, _: (following[column], column), source, length=k)
        gives = jnp.any(path[:, None] == columns, axis=0) & (columns != sink)

        # Rows that tie move together, or equal representatives would take a path for each row.
        goals = following[labels]
        price = jnp.take_along_axis(extra, goals[:, None], axis=1)[:, 0]
        tied = active & gives[labels] & (price == cheapest[labels, goals])
        ties = jax.ops.segment_sum(tied.astype(jnp.int32), labels, k)
        amount = jnp.minimum(surplus[source], -surplus[sink])
        amount = jnp.minimum(amount, jnp.min(jnp.where(gives, ties, amount)))
        order = jnp.argsort(jnp.where(tied, labels, k))
        ranks = jnp.arange(len(labels)) - (jnp.cumsum(ties) - ties)[labels[order]]
        moves = tied & jnp.zeros_like(tied).at[order].set(ranks < amount)
        labels = jnp.where(moves, goals, labels)
        return labels, prices - jnp.minimum(distances, distances[source]), excess(labels), paths + 1

    def unfinished(state: tuple[Array, ...]) -> Array:
        _, prices, surplus, paths = state
        possible = jnp.any(surplus < 0) & jnp.isfinite(prices).all() & (paths < len(points))
        return jnp.any(surplus > 0) & possible

    def net_costs(prices: Array) -> Array:
        return jnp.where(counts > 0, costs - prices, jnp.inf)

    prices = _rough_prices(costs, active, counts)
    labels = lax.argmin(net_costs(prices), 1, jnp.int32)
    first: tuple[Array, ...] = labels, prices, excess(labels), jnp.int32(0)
    labels, prices, surplus, paths = lax.while_loop(unfinished, augment, first)
    # The prices prove the assignment optimal if no row would rather have another column.
    net, weights, lengths = net_costs(prices), members(labels), norms(representatives)
    rounding = 2 * epsilon(costs) * (lengths * (lengths + norms(points)[:, None]) + jnp.abs(prices))
    own = jnp.sum(jnp.where(weights, net + rounding, 0), axis=1)
    regrets = jnp.maximum(own - jnp.min(jnp.where(weights, jnp.inf, net - rounding), axis=1), 0)
    gap = jnp.where(jnp.all(surplus == 0), jnp.sum(jnp.where(active, regrets, 0)), jnp.inf)
    return weights.astype(costs.dtype), gap, paths
