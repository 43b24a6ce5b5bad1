"""Each period's nearest centre: by one matrix product, with close calls decided directly."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from blendjax._kernels.arithmetic import epsilon, inner, most_central, norms, squares
from blendjax._kernels.blocks import BlockSizes, map_blocks, take, update_flagged


def nearest_labels(
    points: Array, centers: Array, origin: Array, lengths: Array, sizes: BlockSizes
) -> Array:
    """The nearest centres, the first on a tie. `lengths` are squared distances from `origin`."""
    (k, features), shifted = centers.shape, centers - origin[None]
    # Shifting the points would copy them. On a CPU they are copied into its cache anyway.
    as_they_are = sizes.vectorize and 4 * k <= features
    offset = origin if as_they_are else jnp.zeros_like(origin)
    constant, radii = squares(shifted) + 2 * inner(offset, shifted), norms(shifted)[:, None]
    codes = lax.iota(points.dtype, k)[:, None] + k

    def by_products(block: tuple[Array, Array]) -> Array:
        """The label, or k and more if rounding leaves several centres in the running."""
        rows = block[0] if as_they_are else block[0] - origin[None]
        scores = constant[:, None] - 2 * inner(shifted, rows)
        reach = jnp.sqrt(block[1])[None] + radii + 2 * norms(offset)
        errors = 16 * epsilon(rows) * radii * reach
        running = scores - errors <= jnp.min(scores + errors, axis=0, keepdims=True)
        return jnp.clip(jnp.sum(jnp.where(running, codes, 0), axis=0) - k, 0, k).astype(jnp.int32)

    def directly(numbers: Array, _: Array) -> Array:
        rows = take(points, numbers)
        return lax.argmin(lax.map(lambda one: squares(rows - one[None]), centers), 0, jnp.int32)

    limit = len(points) if as_they_are else max(sizes.product // (features + 32 * k), 2 * k)
    labels = map_blocks(by_products, (points, lengths), limit)
    limit = min(sizes.product // (features + k), len(points)) // 16  # close calls are few
    return update_flagged(directly, labels, labels == k, limit)


def squared_lengths(points: Array, origin: Array, sizes: BlockSizes) -> Array:
    limit = sizes.scan // points.shape[1]
    return map_blocks(lambda block: squares(block - origin[None]), points, limit)


def squared_errors(points: Array, centers: Array, labels: Array, sizes: BlockSizes) -> Array:
    """Each period's squared distance from its centre, without cancellation."""

    def errors(block: tuple[Array, Array]) -> Array:
        return squares(block[0] - take(centers, block[1]))

    return map_blocks(errors, (points, labels), sizes.scan // points.shape[1])


def nearest_centers(points: Array, centers: Array, sizes: BlockSizes) -> tuple[Any, Any]:
    """The labels and the squared distances. Only the latter have a derivative."""
    fixed, fixed_centers = lax.stop_gradient((points, centers))
    origin = take(fixed_centers, most_central(fixed_centers))
    lengths = squared_lengths(fixed, origin, sizes)
    labels = nearest_labels(fixed, fixed_centers, origin, lengths, sizes)
    return labels, squared_errors(points, centers, labels, sizes)
