"""Refusing work that cannot fit, before any of it is allocated."""

import contextlib
import functools
import os
from pathlib import Path
from typing import Any

import jax

STREAM_OR_SHARD = (
    "stream the periods from a .npy file (stream_select_hull, stream_fit_weights), spread them "
    "over more devices (shard_periods), or use float32 or a smaller k"
)


class TooLargeError(ValueError, MemoryError):
    """The work needs more memory than the device or the host has. Raised before allocating it.

    The message gives the size and what to try instead. The check is against all of the memory, not
    what is free at the moment.
    """


def readable(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


@functools.cache
def host_memory() -> int | None:
    """Physical memory, or a container's limit if that is lower. None where neither is known."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits, default=None)


def device_of(array: Any) -> Any:
    """A device of this process that holds `array`, or that will by default."""
    if isinstance(array, jax.Array) and not isinstance(array, jax.core.Tracer):
        return next(iter(array.sharding.addressable_devices))
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    return default if hasattr(default, "platform") else jax.local_devices(backend=default)[0]


def device_memory(device: Any) -> int | None:
    if device.platform == "cpu":
        return host_memory()
    return (device.memory_stats() or {}).get("bytes_limit")


def require_bytes(size: float, work: str, hint: str, device: Any = None) -> None:
    """Raise TooLargeError unless this many bytes fit on the device, by default on the host."""
    limit = host_memory() if device is None else device_memory(device)
    if limit is not None and size > limit:
        raise TooLargeError(
            f"{work} needs about {readable(size)} of memory, but the "
            f"{'host' if device is None else device.platform} has {readable(limit)}: {hint}"
        )


def require_memory(
    values: int, like: Any, work: str, hint: str = STREAM_OR_SHARD, device: Any = None
) -> None:
    """`require_bytes` for this many values, with the dtype and device of `like`."""
    size = values * jax.dtypes.canonicalize_dtype(like.dtype).itemsize
    require_bytes(size, work, hint, device or device_of(like))
