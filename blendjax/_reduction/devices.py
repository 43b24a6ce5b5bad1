"""Where the kernels run, and how they are compiled."""

import contextlib
import gc
import re
from collections.abc import Iterator
from typing import Any

import jax

from blendjax._kernels.compiling import quick_compilation
from blendjax._reduction.compile_cache import compile_cache


def find_device(device: Any) -> Any:
    """The JAX device for a name such as "cpu", "gpu" or "gpu:1"; None stays None."""
    if device is None or isinstance(device, jax.Device):
        return device
    match = re.fullmatch(r"([a-z]+)(?::(\d+))?", str(device).lower())
    if not match:
        raise ValueError(f"device must be written like cpu, gpu or gpu:1, not {device!r}")
    with contextlib.suppress(RuntimeError, IndexError):
        return jax.local_devices(backend=match[1])[int(match[2] or 0)]
    present = ", ".join(f"{found.platform}:{n}" for n, found in enumerate(jax.local_devices()))
    hint = "; an NVIDIA GPU needs: pip install 'blendjax[cuda13]'"
    raise ValueError(
        f"there is no device {device!r}: JAX finds only {present}"
        + (hint if match[1] in ("gpu", "cuda") and "gpu" not in present else "")
    )


@contextlib.contextmanager
def running_on(device: Any, dtype: str) -> Iterator[None]:
    """Run kernels on this device and in this precision, leaving JAX's settings as they were."""
    chosen = contextlib.nullcontext() if device is None else jax.default_device(device)
    with jax.enable_x64(dtype == "float64"), chosen, compile_cache():
        yield


@contextlib.contextmanager
def compiling_for(values: int, periods: int, k: int) -> Iterator[None]:
    """Small work is mostly tracing and compiling, so spare those what does not pay.

    That is XLA's optimisation, and collecting garbage among the many objects that tracing makes.
    """
    with contextlib.ExitStack() as stack:
        if periods * k <= 30_000 and values <= 5_000_000:
            stack.enter_context(quick_compilation())
            if gc.isenabled():
                stack.callback(gc.enable)
                gc.disable()
        yield
