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

        @functools.cache
        def quick(*options: tuple[str, Any]) -> Callable[..., Any]:
            return jax.jit(function, static_argnames=static, compiler_options=dict(options))

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            if not _QUICK.get() or is_traced(args) or device_of(args[0]).platform != "cpu":
                return thorough(*args, **kwargs)
            options = tuple(_QUICK_OPTIONS.items())
            try:
                return quick(*options)(*args, **kwargs)
            except jax.errors.JaxRuntimeError as error:
                # XLA's options change between releases. Ask only once for one that it lacks.
                unknown = [name for name, _ in options if name in str(error)]
                if not unknown:
                    raise
                _QUICK_OPTIONS.pop(unknown[0], None)
            return run(*args, **kwargs)

        return run

    return decorate
