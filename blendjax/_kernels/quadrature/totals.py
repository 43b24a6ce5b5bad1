"""The best totals for given rows: bounded least squares by QR, which keeps all the digits."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from blendjax._kernels.arithmetic import dot, epsilon, norms, reciprocal


def best_totals(rows: Array, target: Array, lower: Array, start: Array) -> Array:
    """Minimise ‖totals @ rows - target‖ over totals ≥ lower, by Lawson and Hanson from `start`."""
    k, eps = len(rows), epsilon(rows)
    lengths = norms(rows)
    units = reciprocal(lengths)
    missing = target - dot(start, rows)
    triangle = jnp.linalg.qr(jnp.vstack([rows * units[:, None], missing]).T, mode="r")
    matrix, missing = triangle[:, :k], triangle[:, k]
    floor = (lower - start) * lengths

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        shift, free, settled, count = state
        # Damping bounds the step where rows are dependent, and further steps undo its bias.
        damping = jnp.diag(jnp.where(free, 30 * eps, 1).astype(rows.dtype))
        residual = missing - dot(matrix, shift)
        system = jnp.block(
            [[matrix * free, residual[:, None]], [damping, jnp.zeros_like(floor)[:, None]]]
        )
        factor = jnp.linalg.qr(system, mode="r")
        move = jnp.where(free, solve_triangular(factor[:k, :k], factor[:k, k]), 0)
        room = jnp.where(move < 0, (floor - shift) / move, jnp.inf)
        length = jnp.minimum(jnp.min(room), 1)
        blocked = room <= length
        shift = jnp.where(blocked, floor, jnp.maximum(shift + length * move, floor))
        residual = missing - dot(matrix, shift)
        slopes = jnp.where(free, 0, dot(residual, matrix))
        noise = 4 * eps * (norms(residual) + norms(shift))
        enters = (slopes == jnp.max(slopes)) & (slopes > noise) & ~blocked.any()
        changed = jnp.any(blocked | enters)
        return shift, free & ~blocked | enters, jnp.where(changed, 0, settled + 1), count + 1

    first: tuple[Array, ...] = jnp.zeros_like(start), floor < 0, jnp.int32(0), jnp.int32(0)
    shift, free, *_ = lax.while_loop(lambda s: (s[2] < 3) & (s[3] < 4 * k + 10), step, first)
    return jnp.where(free, jnp.maximum(start + shift * units, lower), lower)
