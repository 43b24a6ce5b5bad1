"""Weights for periods that are read in blocks."""

from typing import Any

import numpy as np
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.fitting.fit import (
    KINDS,
    Plan,
    as_own_rows,
    as_representatives,
    fit_and_check,
)
from blendjax._kernels.memory import TooLargeError, host_memory, readable
from blendjax._kernels.results import Fit
from blendjax._kernels.sharding import Layout
from blendjax._kernels.streaming.source import Progress, Source


def _room_for_weights(source: Source, k: int, out: Any) -> Any:
    shape = (source.periods, k)
    if out is not None:
        if out.shape != shape or out.dtype.kind != "f" or not out.flags.writeable:
            raise ValueError(f"out must be a writable float array of shape {shape}")
        return out
    size, limit = source.periods * k * source.dtype.itemsize, host_memory()
    if limit is not None and size > limit:
        raise TooLargeError(
            f"the weights of {source.periods:,} periods need {readable(size)}, but the host has "
            f"{readable(limit)}: pass a memory-mapped array as out"
        )
    return np.empty(shape, source.dtype)


def stream_fit_weights(
    source: Any,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    indices: Any = None,
    device_bytes: int | None = None,
    on_progress: Progress | None = None,
    out: Any = None,
) -> Fit:
    """`fit_weights` in one pass over data that stays on the host. The results are NumPy arrays.

    Args:
        source: the path of a (D, F) .npy file, which is memory-mapped, or a host array.
        device_bytes: the most device memory to use; 256 MiB by default.
        on_progress: called as `on_progress(done, total)` after each block.
        out: a (D, k) array for the weights, such as a writable memory map.
    """
    checks.check_choice(kind, KINDS, "kind")
    source = Source(source, on_progress)
    representatives = as_representatives(representatives, source)
    checks.raise_if_not_finite(representatives, "representatives")
    k = len(representatives)
    source.plan_blocks(k + 1, device_bytes)
    if indices is not None:
        indices = np.asarray(as_own_rows(indices, source.periods, k))
        order = np.argsort(indices)
        if not np.array_equal(source.read(indices[order], k), np.asarray(representatives)[order]):
            raise ValueError("indices must name the rows of source that equal the representatives")
    fit: Any = Fit(
        _room_for_weights(source, k, out),
        *(np.empty(source.periods, dtype) for dtype in (source.dtype, bool, np.int32)),  # type: ignore[arg-type]
    )
    plan = Plan(kind, None, source.sizes, Layout(source.rows))
    for rows, block in source.blocks():
        try:
            found = fit_and_check(block, representatives, None, plan)
        except ValueError:
            checks.raise_if_not_finite(block, source.name, rows.start)
            raise
        for whole, part in zip(fit, found, strict=True):
            whole[rows] = np.asarray(part)[: rows.stop - rows.start]
    if indices is not None:
        fit.weights[indices], fit.distances[indices], fit.converged[indices] = np.eye(k), 0, True
    return fit
