"""Argument checks. Bad values raise on concrete input; a trace has no values to check."""

import operator
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from blendjax._kernels.memory import require_memory


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def _pytree_error(values: Any, name: str) -> ValueError:
    return ValueError(
        f"{name} must be one array, not a pytree ({type(values).__name__}): join its leaves, as "
        "with jnp.column_stack(jax.tree.leaves(tree)), or treat each with jax.tree.map"
    )


def refuse_pytree(values: Any, name: str) -> None:
    """Of all containers, only plain lists and tuples stand for an array: one with these rows."""
    if type(values) in (list, tuple):
        shapes = {one.shape for one in values if hasattr(one, "shape")}
        if len(shapes) > 1 or any(isinstance(one, dict) for one in values):
            raise _pytree_error(values, name)
    elif (
        not hasattr(values, "__array__")
        and values is not None
        and not jax.tree_util.all_leaves([values])
    ):
        raise _pytree_error(values, name)


def as_floats(values: Any, name: str) -> Array:
    """float32 and float64 stay as they are; half precision and integers are widened."""
    refuse_pytree(values, name)
    if not isinstance(values, Array) and hasattr(values, "nbytes") and values.dtype.kind in "fiub":
        require_memory(values.size, values, f"{name} of shape {values.shape}")
    try:
        array = values if isinstance(values, Array) else _on_device(_integers_as_floats(values))
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype in (jnp.float32, jnp.float64):
        return array
    if jnp.issubdtype(array.dtype, jnp.complexfloating):
        raise ValueError(f"{name} must be real, not {array.dtype}")
    return array.astype(jnp.float32 if jnp.issubdtype(array.dtype, jnp.floating) else float)


def _on_device(values: Any) -> Array:
    """`jnp.asarray`, which compiles a program for each shape, though plain floats need none."""
    plain = type(values) is np.ndarray and values.dtype in (np.float32, np.float64)
    return jax.device_put(values) if plain else jnp.asarray(values)


def _integers_as_floats(values: Any) -> Any:
    """JAX would narrow 64-bit integers to 32 bits first, which wraps the large ones."""
    if is_traced(values) or (host := np.asarray(values)).dtype.kind not in "iu":
        return values
    return host.astype(jax.dtypes.canonicalize_dtype(float))


def matrix_shape(shape: Sequence[int], name: str) -> tuple[int, int]:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            f"{name} must be a matrix with one row per period and at least one row and column, "
            f"but its shape is {tuple(shape)}"
        )
    return shape[0], shape[1]


def as_matrix(values: ArrayLike, name: str) -> Array:
    array = as_floats(values, name)
    if array.ndim > 2 and isinstance(values, list | tuple):
        raise _pytree_error(values, name)
    matrix_shape(array.shape, name)
    return array


def as_representatives(
    representatives: ArrayLike, points: Any, name: str = "representatives"
) -> Array:
    """The representatives as a matrix of the points' width and dtype."""
    matrix = as_matrix(representatives, name)
    if matrix.shape[1] != points.shape[1]:
        raise ValueError(
            f"points have {points.shape[1]} features, but {name} have {matrix.shape[1]}"
        )
    return matrix if matrix.dtype == points.dtype else matrix.astype(points.dtype)


def is_optimizer(value: Any) -> bool:
    return hasattr(value, "init") and hasattr(value, "update")


def check_count(value: Any, name: str, periods: int | None = None) -> int:
    """`value` as an int from 1 to `periods`."""
    if is_traced(value):
        raise ValueError(f"{name} sets a shape, so it must be static under jit, not traced")
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    count = operator.index(value)
    if count < 1:
        raise ValueError(f"{name} must be at least 1, not {count}")
    if periods is not None and count > periods:
        raise ValueError(f"{name} = {count} is more than the {periods} periods there are")
    return count


def check_non_negative(value: Any, name: str) -> None:
    if not is_traced(value) and not value >= 0:
        raise ValueError(f"{name} must be zero or more, not {value}")


def as_indices(values: Any, name: str, periods: int, k: int | None = None) -> Array:
    """Distinct row numbers as int32; with `k`, one for each of k representatives."""
    indices: Any = jnp.asarray(values) if is_traced(values) else np.asarray(values)
    if indices.ndim != 1 or (indices.size and not jnp.issubdtype(indices.dtype, jnp.integer)):
        raise ValueError(f"{name} must be a flat list of period numbers, not {values!r}")
    if not is_traced(values):
        seen = set()
        for index in indices.tolist():
            if not 0 <= int(index) < periods:
                raise ValueError(f"{name} holds {index}, but periods run from 0 to {periods - 1}")
            if int(index) in seen:
                raise ValueError(f"{name} holds period {index} twice")
            seen.add(int(index))
    if k is not None and len(indices) != k:
        raise ValueError(f"{name} has {len(indices)} entries for {k} representatives")
    return indices.astype(jnp.int32)


def raise_if_not_finite(matrix: Array, name: str, first_row: int = 0, mask: Any = None) -> None:
    """Name the first NaN or infinity. It costs a pass, so call it once a kernel has seen one."""
    bad = ~jnp.isfinite(matrix)
    if mask is not None:
        bad &= np.pad(mask, (0, len(matrix) - len(mask)))[:, None]
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        column = int(bad[row].argmax())
        value = matrix[row, column]
        what = "NaN" if jnp.isnan(value) else f"infinity, or too large for {matrix.dtype}"
        where = f"row {first_row + row}, column {column}"
        raise ValueError(f"{name} must be finite, but {where} is {what}")


def check_in_range(in_range: Array, mask: Any = None, **matrices: Array) -> None:
    """Turn a kernel's flag for finite arithmetic into an error that names the cause.

    `mask` is for the rows of the first matrix.
    """
    if is_traced(in_range) or in_range:
        return
    for name, matrix in matrices.items():
        raise_if_not_finite(matrix, name, mask=mask)
        mask = None
    raise out_of_range(" and ".join(matrices))


def out_of_range(name: str) -> ValueError:
    return ValueError(
        f"the squares of {name} overflow or underflow: scale the data nearer to 1, or use float64"
    )
