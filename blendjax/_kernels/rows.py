"""Arguments that hold one value for each row: masks, sample weights and other vectors."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from blendjax._kernels.checks import as_floats, is_traced


def as_vector(
    values: Any,
    name: str,
    length: int,
    each: str,
    like: Any,
    least: float = -np.inf,
    mask: Any = None,
) -> Array:
    """`length` finite numbers of at least `least`, in the dtype of `like`, but where masked."""
    vector = as_floats(values, name).astype(like.dtype)
    if vector.shape != (length,):
        raise ValueError(
            f"{name} must hold one number for each {each}, {length} in all, "
            f"but its shape is {vector.shape}"
        )
    if not is_traced(values, mask):
        host = np.where(True if mask is None else mask, np.asarray(values, float), 0)
        if (bad := ~(np.abs(host) <= np.finfo(like.dtype).max) | (host < least)).any():
            rule = "finite" if least == -np.inf else f"finite and at least {least:g}"
            raise ValueError(f"{name} must be {rule}, but entry {bad.argmax()} is {host[bad][0]:g}")
    return vector


def as_mask(values: Any, periods: int, name: str = "mask") -> Any:
    """True or False for each row, on the host unless it is traced. None stays None."""
    if values is None:
        return None
    mask = jnp.asarray(values) if is_traced(values) else np.asarray(values)
    if mask.shape != (periods,) or mask.dtype != bool:
        raise ValueError(
            f"{name} must hold True or False for each of the {periods} rows, "
            f"but it is {mask.dtype} of shape {mask.shape}"
        )
    return mask


def as_sample_weight(values: Any, periods: int, like: Any, mask: Any) -> Any:
    """How much each row counts: 0 where it is masked. None if all count alike."""
    if values is None:
        return None if mask is None else mask.astype(like.dtype)
    return masked(as_vector(values, "sample_weight", periods, "row", like, 0, mask), mask)


def check_enough(k: int, weights: Any) -> None:
    """Raise unless k rows count, by a mask or by sample weights."""
    if weights is None or is_traced(weights):
        return
    if not (count := np.count_nonzero(np.asarray(weights))):
        raise ValueError("no row counts: all are masked, or have a sample_weight of zero")
    if k > count:
        raise ValueError(f"k = {k} is more than the {count} periods that count")


def check_unmasked(indices: Any, name: str, mask: Any) -> None:
    if indices is None or mask is None or is_traced(indices, mask):
        return
    if len(hidden := np.asarray(indices)[~mask[np.asarray(indices)]]):
        raise ValueError(f"{name} holds period {hidden[0]}, which is masked")


def masked(rows: Any, mask: Any) -> Any:
    """Zeros in the masked rows, whatever they held."""
    if mask is None:
        return rows
    return jnp.where(mask.reshape(-1, *[1] * (rows.ndim - 1)), rows, jnp.zeros((), rows.dtype))


def spaced(periods: int, weights: Any, count: int = 32) -> Any:
    """The numbers of rows that are evenly spaced among those that count, with repeats if few do."""
    shares = (np.arange(count, dtype=np.float32) + 0.5) / count
    if weights is None:
        return (shares * np.float32(periods)).astype(np.int32)
    ranks = jnp.cumsum(weights != 0, dtype=jnp.int32)
    wanted = (shares * ranks[-1].astype(np.float32)).astype(np.int32)
    return jnp.minimum(jnp.sum(ranks[None] <= wanted[:, None], 1, jnp.int32), periods - 1)
