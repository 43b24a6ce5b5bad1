"""Implicit differentiation of a fit: from its optimality conditions, not its iterations."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from blendjax._kernels.arithmetic import dot, epsilon, inner, most_central, reciprocal
from blendjax._kernels.blocks import BlockSizes
from blendjax._kernels.fitting.geometry import corners
from blendjax._kernels.results import Fit


def _solve_on_support(gram: Array, weights: Array, rhs: Array, convex: bool) -> Array:
    """Solve gram @ step = rhs for a step of one period's weights that stays within their face."""
    support = (weights > 0).astype(gram.dtype)
    face = jnp.diag(support)
    if convex:
        face = face - support[:, None] * support[None] / jnp.sum(support)
    hessian = dot(face, dot(gram, face))
    size = dot(support, jnp.diagonal(gram))
    size = jnp.where(size > 0, size, 1)
    # The ridge keeps the step finite where the support's representatives are dependent.
    identity = jnp.eye(len(gram), dtype=gram.dtype)
    system = hessian + size * (identity - face) + epsilon(gram) * size * face
    return dot(face, jnp.linalg.solve(system, dot(face, rhs)))


def fit_tangent(fit: Fit, primals: tuple, tangents: tuple, kind: str, sizes: BlockSizes) -> Fit:
    """The JVP of a fit, from the condition that each residual is normal to its face of the hull."""
    points, representatives = primals
    origin = lax.stop_gradient(representatives[most_central(representatives)]) * (kind != "conic")
    vertices = corners(representatives, kind) - origin[None]
    vertices_dot = corners(tangents[1], kind)
    residuals = points - origin[None] - dot(fit.weights, vertices)
    residuals_dot = tangents[0] - dot(fit.weights, vertices_dot)
    distances_dot = jnp.sum(residuals * residuals_dot, axis=1) * reciprocal(fit.distances)

    if kind == "dirac":
        weights_dot = jnp.zeros_like(fit.weights)
    else:
        gram = inner(vertices, vertices)
        rhs = inner(residuals_dot, vertices) + inner(residuals, vertices_dot)
        # Recomputed when transposed, or reverse mode would keep k × k factors for every period.
        solve = jax.checkpoint(lambda row: _solve_on_support(gram, row[0], row[1], kind != "conic"))
        batch = max(1, min(len(points), 8 * sizes.pivots // gram.size))
        weights_dot = lax.map(solve, (fit.weights, rhs), batch_size=batch)
    no_tangent = np.zeros(len(points), jax.dtypes.float0)
    return Fit(weights_dot, distances_dot, no_tangent, no_tangent)  # type: ignore[arg-type]
