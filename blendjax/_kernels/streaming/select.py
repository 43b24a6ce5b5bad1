"""`stream_select_hull`: Algorithm 2 as a host loop, on periods that are read in blocks."""

from typing import Any

import numpy as np

from blendjax._kernels import checks
from blendjax._kernels.blocks import round_up
from blendjax._kernels.results import Selection
from blendjax._kernels.selection.greedy import initialize
from blendjax._kernels.selection.select import check_request, counted
from blendjax._kernels.streaming.cache import HostCache
from blendjax._kernels.streaming.source import ProgressCallback, Source


def stream_select_hull(
    source: Any,
    k: int | None = None,
    hull: str = "convex",
    *,
    force: Any = None,
    cache: str = "exact",
    max_distance: float | None = None,
    mask: Any = None,
    device_bytes: int | None = None,
    on_progress: ProgressCallback | None = None,
) -> Selection:
    """Solve the problem of `select_hull` for data that stays on the host or on disk.

    It reads the data up to five times in order, and after that only the rows that may be picked.
    That favours a solid-state disk. `cache="paper"` adds a pass for each pick. It is a host loop,
    so it cannot be traced. On a CPU, a file in C order and in the working dtype is not copied.

    Args:
        source: The path of a (D, F) .npy file, which is memory-mapped, or a host array.
        k, hull, force, cache, max_distance, mask: As in `select_hull`.
        device_bytes: The most device memory to use; 256 MiB by default.
        on_progress: Called as `on_progress(done, total)`: with rows after each block of a pass
            over the data, and with picks after each pick.

    Returns:
        A `Selection` of NumPy arrays.

    Raises:
        ValueError: If the file cannot be mapped, or for the reasons that `select_hull` gives.
        TooLargeError: If not even a small block fits in `device_bytes`.

    Examples:
        >>> import blendjax
        >>> points = [[0.0, 0.0], [4.0, 0.0], [1.0, 1.0], [0.0, 3.0]]
        >>> blendjax.stream_select_hull(points, 1).indices.tolist()
        [1]
    """
    source = Source(source, on_progress, mask)
    k, force, count = check_request(
        source.periods, k, hull, force, cache, max_distance, source.mask
    )
    most = counted(source.periods, source.mask)
    force = [] if force is None else force.tolist()
    source.plan_blocks(round_up(count, 8) + 1, device_bytes)
    start = initialize(source, hull, force)
    if not start.in_range:
        raise checks.out_of_range(source.name)
    limit = -np.inf if max_distance is None else float(max_distance)
    known = HostCache(source, start, cache, round_up(count, 8))
    # If only all-zero periods are forced, or none, the period of line 3 comes next.
    indices = force + [start.first] * (start.first not in force)
    distances: list[float] = []
    while True:
        size = len(distances) + 1
        if size > known.capacity:
            count = min(most, 4 * count)
            source.plan_blocks(round_up(count, 8) + 1, device_bytes)
            known.grow(round_up(count, 8))
        farthest, distance = known.add(indices[size - 1], is_forced=size <= len(force))
        source.report(size, max(size, count))
        close_enough = distance <= limit + known.tolerance and size >= len(force)
        distances.append(min(distance, limit) if close_enough else distance)
        if close_enough or size == (k or most):
            picks = np.array(indices[:size], np.int32), np.array(distances, source.dtype)
            certified = np.bool_(known.certified and distance >= start.certain)
            return Selection(*picks, np.int32(size), certified)  # type: ignore[arg-type]
        if size == len(indices):
            indices.append(farthest)
