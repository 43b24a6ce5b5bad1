"""k-means: Lloyd's algorithm on all periods, from the centres that start.py finds or the user's.

Most passes update the clusters' sums by the periods that moved. A fresh pass sums all periods
anew, which sheds the rounding of those updates. Only a fresh pass ends the search.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, reciprocal, squares
from blendjax._kernels.clustering.periods import Moves, Weighted
from blendjax._kernels.results import Clustering

MOMENTUM = 0.7
"""It carries the centres past poor optima, and along the slow drifts of Lloyd's algorithm."""
PASSES_WITH_MOMENTUM = 60
"""Without it no pass raises the objective, so the search is sure to end."""


class _State(NamedTuple):
    """Between two passes.

    Attributes:
        means: Those of the clusters, which the centres may be ahead of.
        totals: The `Moves` so far, as if all periods had joined the present centres.
        objective: At the last fresh pass.
        fresh: Whether the next pass is.
    """

    centers: Array
    means: Array
    totals: Moves
    objective: Array
    fresh: Array
    converged: Array
    passes: Array


def lloyd(
    data: Weighted, centers: Array, max_passes: Any, tol: Any, momentum: float = MOMENTUM
) -> Clustering:
    k = len(centers)

    def improve(state: _State) -> _State:
        state = state._replace(fresh=state.fresh | (state.passes + 1 >= max_passes))
        moves = data.assign(state.centers, jnp.where(state.fresh, k, state.totals.labels))
        farthest = _farthest(moves.errors, k)
        return _update(
            state,
            moves,
            data.weights,
            farthest,
            data.periods.rows(farthest),
            max_passes,
            tol,
            momentum,
        )

    sizes, labels = jnp.zeros(k, centers.dtype), jnp.full(data.periods.count, k, jnp.int32)
    totals = Moves(labels, sizes[0], jnp.zeros_like(centers), sizes)
    end = data.periods.while_loop(
        lambda state: ~state.converged & (state.passes < max_passes),
        improve,
        _State(centers, centers, totals, sizes[0], jnp.array(True), jnp.array(False), jnp.int32(0)),
    )
    fields = end.centers, end.totals.labels, end.objective, None, end.converged
    return Clustering(*fields, passes=end.passes)


@partial(jax.jit, static_argnames="k")
def _farthest(errors: Array, k: int) -> Array:
    shares = errors * reciprocal(jnp.max(errors))
    return lax.top_k(shares.astype(jnp.float32), k)[1]  # no other type has a fast top_k


@jax.jit
def _update(
    state: _State,
    moves: Moves,
    weights: Array,
    farthest: Array,
    farthest_rows: Array,
    max_passes: Any,
    tol: Any,
    momentum: float,
) -> _State:
    """Move the centres to their means, or end the search. Empty ones go to the farthest rows."""
    fresh, old = state.fresh, state.centers
    sums, sizes = (
        change + jnp.where(fresh, 0, so_far)
        for change, so_far in zip(moves[2:], state.totals[2:], strict=True)
    )
    objective = jnp.where(fresh, jnp.sum(weights * moves.errors), state.objective)
    empty = sizes <= jnp.where(fresh, 0, 1e-3 * state.totals.sizes)  # or nearly, but for rounding
    means = old + sums * jnp.where(empty, 0, reciprocal(sizes))[:, None]
    gain = dot(sizes, squares(means - old))
    still = jnp.all((moves.labels == state.totals.labels) | (weights == 0))
    settled = ~(gain > tol * objective) | still & (gain <= epsilon(gain) * objective)

    turns = jnp.cumsum(empty) - 1
    refill = empty & fresh & (moves.errors[farthest[turns]] > 0)
    means = jnp.where(refill[:, None], farthest_rows[turns], means)
    rolling = (
        ~(settled | still | refill) & (state.passes > 0) & (state.passes < PASSES_WITH_MOMENTUM)
    )
    centers = jnp.where(rolling[:, None], means + momentum * (means - state.means), means)
    converged, passes = fresh & settled & ~jnp.any(refill), state.passes + 1
    # At the end, keep the centres to which the labels are the nearest.
    centers = jnp.where(converged | (passes >= max_passes), old, centers)
    totals = Moves(
        moves.labels, state.totals.errors, sums - sizes[:, None] * (centers - old), sizes
    )
    fresh = settled | still | jnp.any(empty) | (passes == 1)  # a good start may need no more
    return _State(centers, means, totals, objective, fresh, converged, passes)
