"""The check of an argument that holds one number for each period, feature or representative."""

from typing import Any

import numpy as np
from jax import Array

from blendjax._kernels.checks import as_floats, is_traced


def as_vector(
    values: Any, name: str, length: int, each: str, like: Array, least: float = -np.inf
) -> Array:
    """`length` finite numbers of at least `least`, in the dtype of `like`."""
    vector = as_floats(values, name).astype(like.dtype)
    if vector.shape != (length,):
        raise ValueError(
            f"{name} must hold one number for each {each}, {length} in all, "
            f"but its shape is {vector.shape}"
        )
    if not is_traced(values):
        host = np.asarray(values, float)
        if (bad := ~(np.abs(host) <= np.finfo(like.dtype).max) | (host < least)).any():
            rule = "finite" if least == -np.inf else f"finite and at least {least:g}"
            raise ValueError(f"{name} must be {rule}, but entry {bad.argmax()} is {host[bad][0]:g}")
    return vector
