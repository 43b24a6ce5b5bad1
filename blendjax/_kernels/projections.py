"""Euclidean projections onto the four sets of weights, along the last axis."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from blendjax._kernels.checks import as_floats, is_traced, raise_if_not_finite


def simplex_threshold(x: Array, axis: int = -1) -> Array:
    """The t with sum(max(x - t, 0)) = 1, by Newton's method, which needs no sort.

    From below, t only rises and the support only shrinks, so it ends in at most n steps.
    """

    def improve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        threshold, _ = state
        above = x > threshold
        total = jnp.sum(jnp.where(above, x, 0), axis, keepdims=True)
        count = jnp.sum(above, axis, dtype=x.dtype, keepdims=True)
        raised = jnp.fmax(threshold, (total - 1) / count)
        return raised, jnp.any(raised > threshold)

    start = jnp.max(x, axis, keepdims=True) - 1
    return lax.while_loop(lambda state: state[1], improve, (start, jnp.array(True)))[0]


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


ONTO = {
    "dirac": jax.jit(onto_dirac),
    "convex": jax.jit(onto_simplex),
    "subunit": jax.jit(onto_subunit),
    "conic": jax.jit(onto_orthant),
}


def _project(x: ArrayLike, kind: str) -> Array:
    x = as_floats(x, "x")
    if x.ndim == 0 or x.shape[-1] == 0:
        raise ValueError(f"x needs a last axis with at least one entry, but its shape is {x.shape}")
    projected = ONTO[kind](x)
    if is_traced(projected):
        return jnp.where(jnp.isfinite(x).all(-1, keepdims=True), projected, jnp.nan)
    raise_if_not_finite(x.reshape(-1, x.shape[-1]), "x")
    return projected


def project_simplex(x: ArrayLike) -> Array:
    """Minimise ‖w - x‖ subject to w ≥ 0 and sum(w) = 1, along the last axis.

    >>> project_simplex([1.0, 0.5, -1.0]).tolist()
    [0.75, 0.25, 0.0]
    """
    return _project(x, "convex")


def project_subunit(x: ArrayLike) -> Array:
    """Minimise ‖w - x‖ subject to w ≥ 0 and sum(w) ≤ 1, along the last axis.

    >>> project_subunit([[0.25, -1.0], [1.0, 0.5]]).tolist()
    [[0.25, 0.0], [0.75, 0.25]]
    """
    return _project(x, "subunit")


def project_orthant(x: ArrayLike) -> Array:
    """Minimise ‖w - x‖ subject to w ≥ 0.

    >>> project_orthant([2.0, -1.0]).tolist()
    [2.0, 0.0]
    """
    return _project(x, "conic")


def project_dirac(x: ArrayLike) -> Array:
    """Minimise ‖w - x‖ over the corners of the simplex. A tie goes to the lowest index.

    >>> project_dirac([0.25, 0.5, 0.5]).tolist()
    [0.0, 1.0, 0.0]
    """
    return _project(x, "dirac")
