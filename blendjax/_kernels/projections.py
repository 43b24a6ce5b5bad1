"""Euclidean projections onto the four sets of weights (sections 3.2 and 3.5 of the paper)."""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels.checks import as_floats, is_traced, raise_if_not_finite

_jit = cache(jax.jit)


def simplex_threshold(x: Array) -> Array:
    """The t with sum(max(x - t, 0)) = 1, by Newton's method, which needs no sort.

    From below, t only rises and the support only shrinks, so it ends in at most n steps.
    """

    def improve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        threshold, left = state
        above = x > threshold
        total = jnp.sum(jnp.where(above, x, 0), -1, keepdims=True)
        count = jnp.sum(above, -1, dtype=x.dtype, keepdims=True)
        raised = jnp.fmax(threshold, (total - 1) / count)
        return raised, jnp.where(jnp.any(raised > threshold), left - 1, 0)

    start = jnp.max(x, -1, keepdims=True) - 1
    return lax.while_loop(lambda state: state[1] > 0, improve, (start, jnp.int32(x.shape[-1])))[0]


@jax.custom_jvp
def onto_simplex(x: Array) -> Array:
    x = x - jnp.max(x, -1, keepdims=True)  # or a large offset would swallow the 1
    return jnp.maximum(x - simplex_threshold(x), 0)


@onto_simplex.defjvp
def _onto_simplex_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    projected = onto_simplex(*primals)
    support = (projected > 0).astype(projected.dtype)
    moved = support * tangents[0]
    mean = jnp.sum(moved, -1, keepdims=True) / jnp.sum(support, -1, keepdims=True)
    return projected, moved - support * mean


def onto_orthant(x: Array) -> Array:
    return jax.nn.relu(x)


def onto_subunit(x: Array) -> Array:
    positive = onto_orthant(x)
    return jnp.where(jnp.sum(positive, -1, keepdims=True) <= 1, positive, onto_simplex(x))


def onto_dirac(x: Array) -> Array:
    corner = jax.nn.one_hot(jnp.argmax(x, -1), x.shape[-1], dtype=x.dtype)
    return jnp.where(jnp.isnan(x).any(-1, keepdims=True), jnp.nan, corner)


def _project(x: ArrayLike, onto: Callable[[Array], Array]) -> Array:
    x = as_floats(x, "x")
    if x.ndim == 0 or x.shape[-1] == 0:
        raise ValueError(f"x needs a last axis with at least one entry, but its shape is {x.shape}")
    projected = _jit(onto)(x)
    if is_traced(projected):
        return jnp.where(jnp.isfinite(x).all(-1, keepdims=True), projected, jnp.nan)
    raise_if_not_finite(x.reshape(-1, x.shape[-1]), "x")
    return projected


def project_simplex(x: ArrayLike) -> Array:
    """Project onto the unit simplex: minimise ‖w - x‖ subject to w ≥ 0 and sum(w) = 1.

    Args:
        x: An array. Each vector along its last axis is projected separately.

    Returns:
        The nearest convex weights, in an array of the same shape.

    Raises:
        ValueError: If x is a scalar, is empty or is not finite. Under a trace, a vector that is
            not finite becomes NaN instead.

    Examples:
        >>> import blendjax
        >>> blendjax.project_simplex([1.0, 0.5, -1.0]).tolist()
        [0.75, 0.25, 0.0]
    """
    return _project(x, onto_simplex)


def project_subunit(x: ArrayLike) -> Array:
    """Project onto the sub-unit simplex: minimise ‖w - x‖ subject to w ≥ 0 and sum(w) ≤ 1.

    Args:
        x: An array. Each vector along its last axis is projected separately.

    Returns:
        The nearest sub-unit weights, in an array of the same shape.

    Raises:
        ValueError: If x is a scalar, is empty or is not finite. Under a trace, a vector that is
            not finite becomes NaN instead.

    Examples:
        >>> import blendjax
        >>> blendjax.project_subunit([0.25, 0.5, -1.0]).tolist()
        [0.25, 0.5, 0.0]
    """
    return _project(x, onto_subunit)


def project_orthant(x: ArrayLike) -> Array:
    """Project onto the non-negative orthant: minimise ‖w - x‖ subject to w ≥ 0.

    Args:
        x: An array. Each vector along its last axis is projected separately.

    Returns:
        The nearest conic weights, in an array of the same shape.

    Raises:
        ValueError: If x is a scalar, is empty or is not finite. Under a trace, a vector that is
            not finite becomes NaN instead.

    Examples:
        >>> import blendjax
        >>> blendjax.project_orthant([1.0, 0.5, -1.0]).tolist()
        [1.0, 0.5, 0.0]
    """
    return _project(x, onto_orthant)


def project_dirac(x: ArrayLike) -> Array:
    """Project onto the one-hot vectors: minimise ‖w - x‖ over the corners of the simplex.

    Args:
        x: An array. Each vector along its last axis is projected separately.

    Returns:
        The nearest Dirac weights (the lowest index on a tie), in an array of the same shape.

    Raises:
        ValueError: If x is a scalar, is empty or is not finite. Under a trace, a vector that is
            not finite becomes NaN instead.

    Examples:
        >>> import blendjax
        >>> blendjax.project_dirac([1.0, 0.5, -1.0]).tolist()
        [1.0, 0.0, 0.0]
    """
    return _project(x, onto_dirac)
