"""Representatives moved by gradient descent, so that their blends lie closer to the periods."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.arithmetic import reciprocal
from blendjax._kernels.fitting.fit import fit_weights
from blendjax._kernels.memory import require_memory
from blendjax._kernels.results import Refinement
from blendjax._kernels.rows import as_mask, as_sample_weight, check_enough
from blendjax._support.checks import KINDS, check_choice


@functools.partial(jax.jit, static_argnames=("kind", "optimizer", "iterations"))
def _refine(
    points: Array, start: Array, weights: Any, kind: str, optimizer: Any, iterations: int
) -> Refinement:
    import optax  # slow to import, and nothing else on the usual path needs it

    if optimizer is None:
        optimizer = optax.adam(optax.cosine_decay_schedule(0.02, iterations))
    optimizer = optax.with_extra_args_support(optimizer)
    points, start, weights = lax.stop_gradient((points, start, weights))
    mask = None if weights is None else weights != 0
    if mask is not None:  # rows that do not count must not widen the range
        points = jnp.where(mask[:, None], points, points[jnp.argmax(mask)][None])
        weights = jnp.where(weights >= 0, weights, jnp.nan)
    low, high = jnp.min(points, axis=0)[None], jnp.max(points, axis=0)[None]
    start = jnp.clip(start, low, high)

    def shifted(shift: Array) -> Array:
        return start + shift * (high - low)

    def error_at(shift: Array) -> tuple[Array, Array]:
        fit = fit_weights(points, shifted(shift), kind, mask=mask)
        return jnp.average(fit.distances**2, weights=weights), jnp.all(fit.converged)

    def advance(state: tuple, _: None) -> tuple[tuple, Array]:
        shift, opt_state, best, least, converged = state
        (error, certified), gradient = jax.value_and_grad(error_at, has_aux=True)(shift)
        better = error < least
        best, least = jnp.where(better, shift, best), jnp.where(better, error, least)
        converged = jnp.where(better, certified, converged)
        gradient, value = gradient * scale, error * scale
        extra = {"value": value, "grad": gradient, "value_fn": lambda s: error_at(s)[0] * scale}
        update, opt_state = optimizer.update(gradient, opt_state, shift, **extra)
        shift = optax.projections.projection_box(optax.apply_updates(shift, update), *limits)
        return (shift, opt_state, best, least, converged), error

    # The optimiser sees shifts in shares of each feature's range, so one rate suits any units.
    limits = ((low - start) * reciprocal(high - low), (high - start) * reciprocal(high - low))
    scale = reciprocal(jnp.mean((high - low) ** 2))
    zero = jnp.zeros_like(start)
    state = (zero, optimizer.init(zero), zero, jnp.array(jnp.inf, start.dtype), jnp.array(False))
    (_, _, best, _, converged), errors = lax.scan(advance, state, length=iterations + 1)
    return Refinement(jnp.clip(shifted(best), low, high), errors, converged)


def refine_representatives(
    points: ArrayLike,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    optimizer: Any = None,
    iterations: int = 100,
    sample_weight: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> Refinement:
    """Move the representatives R to minimise mean_d min_w ‖w @ R - points[d]‖².

    It descends with an optax optimiser, through the derivative of `fit_weights`. Each feature of a
    representative stays within that feature's range over the points. The result is the best
    iterate, so it is never worse than the start clipped to that range.

    It takes unsharded arrays only, and temporaries of the data's size. Its results are constants to
    `jax.grad`.

    Args:
        points: A (D, F) array with one period per row.
        representatives: The (k, F) array to start from.
        kind: The kind of weights w, as in `fit_weights`.
        optimizer: An optax optimiser, which sees shifts as shares of each feature's range. By
            default Adam, at a rate that falls from 0.02 to zero.
        iterations: The number of steps. Static under `jit`.
        sample_weight: (D,) how much each period counts in the mean, zero or more; by default 1.
        mask: (D,) True for the rows that count. The others may hold anything.

    Returns:
        A `Refinement` of `representatives`, `mean_squared_distances` and `converged`.

    Raises:
        ValueError: If an argument is invalid, or if the values or their squares are not finite.
        TooLargeError: If the work does not fit in the device's memory.

    Examples:
        >>> import blendjax
        >>> points = [[0.0], [2.0], [4.0], [50.0]]
        >>> refined = blendjax.refine_representatives(points, [[4.0]], "dirac")
        >>> round(float(refined.representatives[0, 0]))  # the mean
        14
    """
    check_choice("kind", kind, KINDS)
    points = checks.as_matrix(points, "points")
    representatives = checks.as_representatives(representatives, points)
    mask = as_mask(mask, len(points))
    weights = as_sample_weight(sample_weight, len(points), points, mask)
    check_enough(1, weights)
    iterations = checks.check_count(iterations, "iterations")
    if optimizer is not None and not checks.is_optimizer(optimizer):
        raise ValueError(f"optimizer must be an optax optimiser, not {optimizer!r}")
    work = f"refining on {len(points):,} periods of {points.shape[1]:,} features"
    require_memory(4 * points.size, points, work, "refine on a sample of the periods")
    refinement = _refine(points, representatives, weights, kind, optimizer, iterations)
    if not checks.is_traced(refinement):
        checks.raise_if_not_finite(representatives, "representatives")
        checks.check_in_range(
            jnp.isfinite(refinement.mean_squared_distances[0]), mask, points=points
        )
    return refinement
