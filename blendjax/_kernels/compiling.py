"""`jax.jit`, with the options that shorten compilation for a CPU."""

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import jax

from blendjax._kernels.checks import is_traced
from blendjax._kernels.memory import device_of

_QUICK = contextvars.ContextVar("quick_compilation", default=False)
# The only XLA options that we set. They are no stable API: one that XLA refuses is dropped.
_EMITTERS = "xla_cpu_use_fusion_emitters"
_QUICK_OPTIONS = {"xla_backend_optimization_level": 0, _EMITTERS: False}
# On small data, less optimisation and one module for each core cost no speed.
_SMALL_DATA = 2**21
_SMALL_DATA_OPTIONS = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
}


@contextlib.contextmanager
def quick_compilation(enabled: bool = True) -> Iterator[None]:
    """On a CPU, compile the kernels in a third of the time, to code some five times slower."""
    token = _QUICK.set(enabled)
    try:
        yield
    finally:
        _QUICK.reset(token)


@functools.cache
def _is_accepted(name: str, value: Any) -> bool:
    try:
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            jax.jit(lambda x: x + 1, compiler_options={name: value}).lower(0).compile()
    except Exception:
        return False
    return True


def compiled(
    *static: str, many_small_kernels: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `jax.jit` with these static arguments, but following `quick_compilation`.

    The kernel's first array must be the points, whose device decides whether that applies.
    `many_small_kernels` always takes XLA's older CPU emitters, which compile those faster.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        optimized = jax.jit(function, static_argnames=static)

        @functools.cache
        def quick(*options: tuple[str, Any]) -> Callable[..., Any]:
            return jax.jit(function, static_argnames=static, compiler_options=dict(options))

        def chosen_options(points: Any) -> tuple[tuple[str, Any], ...]:
            small = many_small_kernels and points.size <= _SMALL_DATA
            chosen = {
                name: value
                for name, value in _QUICK_OPTIONS.items()
                if _QUICK.get() or (many_small_kernels and name == _EMITTERS)
            }
            return tuple(((_SMALL_DATA_OPTIONS if small else {}) | chosen).items())

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            points = jax.tree.leaves(args[0])[0]
            options = chosen_options(points)
            if not options or is_traced(args) or device_of(points).platform != "cpu":
                return optimized(*args, **kwargs)
            try:
                return quick(*options)(*args, **kwargs)
            except Exception:
                # How XLA refuses an option changes too, so try each on a trivial program.
                for name, value in options:
                    if not _is_accepted(name, value):
                        _QUICK_OPTIONS.pop(name, None)
                        _SMALL_DATA_OPTIONS.pop(name, None)
                if chosen_options(points) == options:
                    raise
            return run(*args, **kwargs)

        return run

    return decorate
