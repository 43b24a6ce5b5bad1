"""Products and norms, and the limits of floating point."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def dot(left: Array, right: Array) -> Array:
    """A product at full precision: the default on a GPU or TPU keeps 10 bits or fewer."""
    return lax.dot_general(
        left, right, (((left.ndim - 1,), (0,)), ((), ())), precision=lax.Precision.HIGHEST
    )


def inner(left: Array, right: Array) -> Array:
    """`left @ right.T` at full precision, with no transposed copy."""
    axes = ((left.ndim - 1,), (right.ndim - 1,))
    return lax.dot_general(left, right, (axes, ((), ())), precision=lax.Precision.HIGHEST)


def column_sums(matrix: Array) -> Array:
    """The column sums as a product, which XLA runs faster on a CPU than a reduction."""
    return dot(jnp.ones(len(matrix), matrix.dtype), matrix)


def reduce_together(parts: Sequence[tuple[Callable, Array, float]]) -> Sequence[Array]:
    """Reduce each (operation, array, neutral value) along its first axis, all in one kernel."""

    def combine(left: tuple, right: tuple) -> tuple:
        return tuple(part[0](a, b) for part, a, b in zip(parts, left, right, strict=True))

    neutral = tuple(np.array(value, array.dtype) for _, array, value in parts)
    return lax.reduce(tuple(array for _, array, _ in parts), neutral, combine, (0,))


def squares(rows: Array) -> Array:
    # A long sum compiles to a chain of kernels on a CPU, and a product to one.
    return dot(rows, rows) if rows.ndim == 1 else jnp.sum(rows * rows, axis=-1)


def norms(rows: Array) -> Array:
    return jnp.sqrt(squares(rows))


def first_least(values: Array, axis: int = -1) -> tuple[Array, Array]:
    """`min` and `argmin`. On a CPU this is three times as fast as `argmin`."""
    least, count = jnp.min(values, axis, keepdims=True), values.shape[axis]
    # Floats, since a CPU has no fast minimum of integers. They are exact up to 2²⁴.
    dtype = jnp.float32 if count <= 2**24 else jnp.int32
    positions = lax.broadcasted_iota(dtype, values.shape, axis % values.ndim)
    first = jnp.min(jnp.where(values == least, positions, count - 1), axis)
    return jnp.squeeze(least, axis), first.astype(jnp.int32)


def most_central(rows: Array) -> Array:
    """The number of the row nearest the mean, which unlike the mean no outlier draws away."""
    return first_least(squares(rows - column_sums(rows)[None] / len(rows)))[1]


def _reduce(integers: Array, start: int, combine: Callable[[Array, Array], Array]) -> Array:
    # On a CPU a reduction compiles to a chain of kernels, unless it has a second operand.
    pair = (integers, integers), (np.array(start, integers.dtype),) * 2
    return lax.reduce(*pair, lambda a, b: (combine(a[0], b[0]), combine(a[1], b[1])), (0,))[0]


def largest(integers: Array) -> Array:
    return _reduce(integers, np.iinfo(integers.dtype).min, lax.max)


def total(integers: Array) -> Array:
    return _reduce(integers, 0, lax.add)


def reciprocal(values: Array) -> Array:
    """1 / values, giving 0 where a value is 0."""
    return jnp.where(values == 0, 0, 1 / jnp.where(values == 0, 1, values))


def epsilon(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps)


def underflows(values: Array) -> Array:
    """Whether the values are so small, yet not all zero, that their squares lose digits."""
    largest = jnp.max(jnp.abs(values))
    return (largest > 0) & (largest < float(jnp.finfo(values.dtype).tiny) ** 0.5 / epsilon(values))
