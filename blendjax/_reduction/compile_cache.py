"""JAX's persistent compilation cache, switched on while we work and left as it was found."""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from blendjax._support.output import cache_folder

MAX_BYTES = 256 * 1024**2

_lock = threading.Lock()
_users = 0
_settings = contextlib.ExitStack()


@contextlib.contextmanager
def compile_cache() -> Iterator[None]:
    """Keep what is compiled in here on disk. JAX's settings are global, so threads share one."""
    global _users
    with _lock:
        if not _users:
            _settings.enter_context(_switched_on())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _settings.close()


@contextlib.contextmanager
def _switched_on() -> Iterator[None]:
    found = dict(jax.config.values)
    # By default JAX keeps only what took a second to compile, which few of our kernels do.
    wanted: dict[str, Any] = {"jax_persistent_cache_min_compile_time_secs": 0.0}
    with contextlib.ExitStack() as undo:
        if not found["jax_compilation_cache_dir"] and (folder := _own_folder()):
            wanted["jax_compilation_cache_dir"] = str(folder)
            if found["jax_compilation_cache_max_size"] < 0:
                wanted["jax_compilation_cache_max_size"] = MAX_BYTES
            undo.enter_context(_emptied_if_damaged(folder))
            undo.callback(compilation_cache.reset_cache)  # or JAX would go on using our folder
            compilation_cache.reset_cache()
        for name, value in wanted.items():
            undo.callback(jax.config.update, name, found[name])
            jax.config.update(name, value)
        yield


def _own_folder() -> Path | None:
    """None if it cannot be written: without a cache a run is only slower."""
    if not jax.config.values["jax_enable_compilation_cache"]:
        return None
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder() / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if os.access(folder, os.W_OK) else None
    return None


@contextlib.contextmanager
def _emptied_if_damaged(folder: Path) -> Iterator[None]:
    """JAX warns of an entry that was cut short, and compiles anew, but never replaces it."""

    def show(message: Any, *arguments: Any, **keywords: Any) -> None:
        if "persistent compilation cache" not in str(message):
            return original(message, *arguments, **keywords)
        for entry in [*folder.glob("*-cache"), *folder.glob("*-atime")]:
            with contextlib.suppress(OSError):
                entry.unlink()

    # Not `catch_warnings`, which would also undo what other threads set meanwhile.
    warnings.filterwarnings("always", ".*persistent compilation cache")
    filters: Any = warnings.filters
    ours, original, warnings.showwarning = filters[0], warnings.showwarning, show
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(ours)
        if warnings.showwarning is show:
            warnings.showwarning = original
