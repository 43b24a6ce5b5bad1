"""`stream_fit_weights`: weights for periods that are read in blocks."""

from typing import Any

import numpy as np
from jax.typing import ArrayLike

from blendjax._kernels import checks
from blendjax._kernels.fitting.fit import FitConfig, Given, finish_fit, start_fit
from blendjax._kernels.memory import require_bytes
from blendjax._kernels.results import Fit
from blendjax._kernels.rows import check_unmasked
from blendjax._kernels.sharding import Partition
from blendjax._kernels.streaming.source import ProgressCallback, Source
from blendjax._support.checks import KINDS, check_choice


def _allocate_weights(source: Source, k: int, out: Any) -> Any:
    shape = (source.periods, k)
    if out is not None:
        if out.shape != shape or out.dtype.kind != "f" or not out.flags.writeable:
            raise ValueError(f"out must be a writable float array of shape {shape}")
        return out
    work, hint = f"fitting {source.periods:,} periods", "pass a memory-mapped array as out"
    require_bytes(source.periods * k * source.dtype.itemsize, work, hint)
    return np.empty(shape, source.dtype)


def stream_fit_weights(
    source: Any,
    representatives: ArrayLike,
    kind: str = "convex",
    *,
    indices: Any = None,
    mask: Any = None,
    device_bytes: int | None = None,
    on_progress: ProgressCallback | None = None,
    out: Any = None,
) -> Fit:
    """Solve the problem of `fit_weights` in one pass over data that stays on the host or on disk.

    It is a host loop, so it cannot be traced.

    Args:
        source: The path of a (D, F) .npy file, which is memory-mapped, or a host array.
        representatives, kind, indices, mask: As in `fit_weights`.
        device_bytes: The most device memory to use; 256 MiB by default.
        on_progress: Called as `on_progress(rows done, total rows)` after each block.
        out: A (D, k) float array for the weights, such as a writable memory map.

    Returns:
        A `Fit` of NumPy arrays.

    Raises:
        ValueError: If the file cannot be mapped, if `out` does not suit the weights, or for the
            reasons that `fit_weights` gives.
        TooLargeError: If not even a small block fits in `device_bytes`, or if there is no `out`
            and the weights do not fit in host memory.

    Examples:
        >>> import blendjax
        >>> blendjax.stream_fit_weights([[1.0, 3.0]], [[0.0, 0.0], [4.0, 0.0]]).weights.tolist()
        [[0.75, 0.25]]
    """
    check_choice("kind", kind, KINDS)
    source = Source(source, on_progress, mask)
    representatives = checks.as_representatives(representatives, source)
    checks.raise_if_not_finite(representatives, "representatives")
    k = len(representatives)
    source.plan_blocks(k + 1, device_bytes)
    if indices is not None:
        indices = np.asarray(checks.as_indices(indices, "indices", source.periods, k))
        check_unmasked(indices, "indices", source.mask)
        order = np.argsort(indices)
        if not np.array_equal(source.read(indices[order], k), np.asarray(representatives)[order]):
            raise ValueError("indices must name the rows of source that equal the representatives")
    fit: Any = Fit(
        _allocate_weights(source, k, out),
        *(np.empty(source.periods, dtype) for dtype in (source.dtype, bool, np.int32)),  # type: ignore[arg-type]
    )
    config = FitConfig(kind, None, source.sizes, Partition(source.block_rows))

    def launch(block: Any, rows: slice) -> tuple[Any, Given]:
        given = Given(block, representatives, mask=None if mask is None else source.mask[rows])
        return start_fit(given, config), given

    for rows, block, (started, given) in source.blocks(launch):
        try:
            found = finish_fit(started, given, config)
        except ValueError:
            checks.raise_if_not_finite(block, source.name, rows.start)
            raise
        for whole, part in zip(fit, found, strict=True):
            whole[rows] = part
    if indices is not None:
        fit.weights[indices], fit.distances[indices], fit.converged[indices] = np.eye(k), 0, True
    return fit
