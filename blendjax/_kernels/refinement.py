"""Representatives moved by gradient descent, so that their blends lie closer to the periods."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import reciprocal
from blendjax._kernels.fitting.fit import KINDS, as_representatives, fit_weights
from blendjax._kernels.memory import device_of, require_memory
from blendjax._kernels.results import Refinement


@functools.partial(jax.jit, static_argnames=("kind", "optimizer", "iterations"))
def _refine(points: Array, start: Array, kind: str, optimizer: Any, iterations: int) -> Refinement:
    import optax  # slow to import, and nothing else on the usual path needs it

    if optimizer is None:
        optimizer = optax.adam(optax.cosine_decay_schedule(0.02, iterations))
    optimizer = optax.with_extra_args_support(optimizer)
    points, start = lax.stop_gradient((points, start))
    low, high = jnp.min(points, axis=0)[None], jnp.max(points, axis=0)[None]
    start = jnp.clip(start, low, high)

    def placed(shift: Array) -> Array:
        return start + shift * (high - low)

    def error_at(shift: Array) -> tuple[Array, Array]:
        fit = fit_weights(points, placed(shift), kind)
        return jnp.mean(fit.distances**2), jnp.all(fit.converged)

    def advance(state: tuple, _: None) -> tuple[tuple, Array]:
        shift, memory, best, least, converged = state
        (error, certified), gradient = jax.value_and_grad(error_at, has_aux=True)(shift)
        better = error < least
        best, least = jnp.where(better, shift, best), jnp.where(better, error, least)
        converged = jnp.where(better, certified, converged)
        update, memory = optimizer.update(
            gradient * scale,
            memory,
            shift,
            value=error * scale,
            grad=gradient * scale,
            value_fn=lambda s: error_at(s)[0] * scale,
        )
        shift = optax.projections.projection_box(optax.apply_updates(shift, update), *limits)
        return (shift, memory, best, least, converged), error

    # The optimiser sees shifts in shares of each feature's range, so one rate suits any units.
    limits = ((low - start) * reciprocal(high - low), (high - start) * reciprocal(high - low))
    scale = reciprocal(jnp.mean((high - low) ** 2))
    still = jnp.zeros_like(start)
    state = (still, optimizer.init(still), still, jnp.array(jnp.inf, start.dtype), jnp.array(False))
    (_, _, best, _, converged), errors = lax.scan(advance, state, length=iterations + 1)
    return Refinement(jnp.clip(placed(best), low, high), errors, converged)


def refine_representatives(
    points: ArrayLike,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    optimizer: Any = None,
    iterations: int = 100,
) -> Refinement:
    """Lower the mean squared distance from the periods to their blends, with an optax optimiser.

    Each feature of a representative stays within that feature's range over the points. The result
    is the best iterate, so it is never worse than the start clipped to that range. The default
    optimiser is Adam, at a rate that falls from 2 % of each range to zero.
    """
    checks.check_choice(kind, KINDS, "kind")
    points = checks.as_matrix(points, "points")
    representatives = as_representatives(representatives, points)
    iterations = checks.check_count(iterations, "iterations")
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(f"optimizer must be an optax optimiser, not {optimizer!r}")
    require_memory(
        4 * points.size * points.dtype.itemsize,
        f"refining on {len(points):,} periods of {points.shape[1]:,} features",
        device=device_of(points),
        way_out="refine on a sample of the periods",
    )
    refinement = _refine(points, representatives, kind, optimizer, iterations)
    if not checks.is_traced(refinement):
        checks.raise_if_not_finite(representatives, "representatives")
        checks.raise_unless(jnp.isfinite(refinement.mean_squared_distances[0]), points=points)
    return refinement
