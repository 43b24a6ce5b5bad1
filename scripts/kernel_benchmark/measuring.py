"""Times and peak memory."""

import contextlib
import ctypes
import gc
import os
import platform
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import jax


def _status(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def _restart_peak():
    """The resident bytes from which the peak now counts; None where Linux does not tell."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return _status("VmRSS")
    return None


def once(work, pause=0.0):
    time.sleep(pause)  # the last work's threads spin for a while before they sleep
    started = time.perf_counter()
    result = jax.block_until_ready(work())
    return result, time.perf_counter() - started


def least_time(work):
    """Of at least two calls, or as many as fit in a fifth of a second."""
    times = [once(work)[1], once(work)[1]]
    while sum(times) < 0.2 and len(times) < 100:
        times.append(once(work)[1])
    return min(times)


def with_peak(work):
    """The result, the seconds, and the rise in peak resident bytes, compiler included."""
    before = _restart_peak()
    result, seconds = once(work)
    return result, seconds, None if before is None else max(_status("VmHWM") - before, 0)


def paired(*works):
    """Each work's result and least warm time. They take turns, so that drift hits all alike."""
    results, firsts = zip(*map(once, works), strict=True)
    times = [[first] for first in firsts]
    for turn in range(3):
        for work, seen in zip(works, times, strict=True):
            if turn and min(seen) > 3:
                continue
            ends = time.perf_counter() + 0.35
            seen.append(once(work, pause=0.15)[1])
            while time.perf_counter() < ends:
                seen.append(once(work)[1])
    return results, [min(seen) for seen in times]


def largest_program():
    """Bytes of results and temporaries, as XLA lays them out, on any platform."""
    programs = jax.devices()[0].client.live_executables()
    usages = [program.get_compiled_memory_stats() for program in programs]
    return max(usage.temp_size_in_bytes + usage.output_size_in_bytes for usage in usages)


def forget_programs():
    jax.clear_caches()
    gc.collect()


def machine(device=None):
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    device = device or jax.devices()[0]
    kernels = "" if device.platform == "cpu" else f", kernels on {device.device_kind}"
    versions = []
    for name in ("jax", "scipy", "spams-bin", "faiss-cpu", "scikit-learn", "kmedoids", "torch"):
        with contextlib.suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    return f"{os.cpu_count()} cores of {processor}{kernels}; {', '.join(versions)}"
