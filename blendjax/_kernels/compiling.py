"""`jax.jit`, with a switch for programs that run once on small data."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax

from blendjax._kernels.checks import is_traced
from blendjax._kernels.memory import device_of

_QUICK = contextvars.ContextVar("quick_compilation", default=False)
_QUICK_OPTIONS = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@contextlib.contextmanager
def quick_compilation(enabled: bool = True) -> Iterator[None]:
    """On a CPU, compile the kernels in a third of the time, to code some five times slower."""
    token = _QUICK.set(enabled)
    try:
        yield
    finally:
        _QUICK.reset(token)


def compiled(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a kernel whose first argument is the points."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        thorough = jax.jit(function, static_argnames=static)
        quick = jax.jit(function, static_argnames=static, compiler_options=_QUICK_OPTIONS)

        @functools.wraps(function)
        def run(*args: Any, **options: Any) -> Any:
            if _QUICK.get() and not is_traced(args) and device_of(args[0]).platform == "cpu":
                try:
                    return quick(*args, **options)
                except jax.errors.JaxRuntimeError as error:
                    if "option" not in str(error):  # XLA's options change between releases
                        raise
            return thorough(*args, **options)

        return run

    return decorate
