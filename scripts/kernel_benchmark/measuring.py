"""Times and peak memory."""

import contextlib
import ctypes
import gc
import os
import platform
import time
from importlib.metadata import version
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


def once(work):
    started = time.perf_counter()
    result = jax.block_until_ready(work())
    return result, time.perf_counter() - started


def _with_peak(work):
    before = _restart_peak()
    result, seconds = once(work)
    return result, seconds, None if before is None else max(_status("VmHWM") - before, 0)


def _best(work, first):
    """The least time over about a second of runs; slow work runs no more."""
    repeats = 0 if first > 3 else min(max(int(1 / first), 3), 100)
    return min([first, *(once(work)[1] for _ in range(repeats))])


def largest_program():
    """Bytes of results and temporaries, as XLA lays them out, on any platform."""
    programs = jax.devices()[0].client.live_executables()
    usages = [program.get_compiled_memory_stats() for program in programs]
    return max(usage.temp_size_in_bytes + usage.output_size_in_bytes for usage in usages)


def forget_programs():
    jax.clear_caches()
    gc.collect()


def ours(work):
    """The result, and its cold and warm seconds and peak bytes beyond the input."""
    forget_programs()
    cold = once(work)[1]
    result, seconds = once(work)
    return result, {"cold": cold, "warm": _best(work, seconds), "peak": largest_program()}


def theirs(work):
    result, seconds, peak = _with_peak(work)
    return result, {"peer_seconds": _best(work, seconds), "peer_peak": peak}


def machine():
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    device = jax.devices()[0]
    kernels = "" if device.platform == "cpu" else f", kernels on {device.device_kind}"
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "scipy", "scikit-learn"))
    return f"{os.cpu_count()} cores of {processor}{kernels}; {versions}"
