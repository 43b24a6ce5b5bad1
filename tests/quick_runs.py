"""Settings that make the whole suite quicker, and change no result."""

import contextlib
import contextvars
import functools
import gc
import importlib
import os

import pytest

# Two workers already fill the cores, and the idle threads of these libraries spin.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(name, "1")

# JAX, pandas and xarray make many small objects, so the default of 700 costs a tenth of the time.
gc.set_threshold(100_000, 10, 10)

_OPTIMISE = contextvars.ContextVar("optimise", default=False)


def pytest_collection_finish():
    gc.freeze()  # the imported modules, which each full collection would otherwise walk through


@pytest.fixture(scope="session", autouse=True)
def little_optimisation():
    """Give the options of `quick_compilation` to whatever else JAX compiles in this process.

    `XLA_FLAGS` could not be undone for one test, and XLA aborts on a flag that it lacks.
    """
    from blendjax._kernels import compiling

    wanted = compiling._QUICK_OPTIONS | {"xla_cpu_parallel_codegen_split_count": 1}
    quick = {name: value for name, value in wanted.items() if compiling._is_accepted(name, value)}

    def options(original, *arguments, env_options_overrides=None, **keywords):
        chosen = ({} if _OPTIMISE.get() else quick) | (env_options_overrides or {})
        return original(*arguments, env_options_overrides=chosen, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        with contextlib.suppress(ImportError, AttributeError):  # private: without it, only slower
            compiler = importlib.import_module("jax._src.compiler")
            wrapped = functools.partial(options, compiler.get_compile_options)
            patch.setattr(compiler, "get_compile_options", wrapped)
        yield


@pytest.fixture
def full_compilation():
    """Compile as the library does for its users, rather than quickly."""
    from blendjax._kernels.compiling import quick_compilation

    token = _OPTIMISE.set(True)
    with quick_compilation(False):
        yield
    _OPTIMISE.reset(token)
