"""Compiled kernels on disk: bounded in size, checked when read, and safe for several processes.

JAX's own store writes entries in place and never replaces one, so a truncated entry stays for good,
and no public setting changes that. `_replace_store` is the only use of JAX's private modules.
"""

import contextlib
import hashlib
import importlib
import inspect
import os
import time
import uuid
from pathlib import Path

import jax

from blendjax._support.output import cache_folder

MAX_BYTES = 256 * 1024**2

_JAX_SUFFIX = "-cache"
_SUFFIX = "-checked-cache"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelStore:
    """A file for each entry. It needs no lock: a file appears whole, and may vanish at any time."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._path, self._max_bytes = folder, max_bytes  # JAX reads `_path`

    def get(self, key: str) -> bytes | None:
        """The entry, or None if it is missing or damaged. JAX then compiles and calls `put`."""
        path = self._path / f"{key}{_SUFFIX}"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        value = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] != _checksum(key, value):
            return None
        with contextlib.suppress(OSError):  # many file systems do not record reads themselves
            os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
        return value

    def put(self, key: str, value: bytes) -> None:
        if _CHECKSUM_BYTES + len(value) > self._max_bytes:
            return
        # With the entries' suffix, so that what a killed process leaves is evicted like them.
        staged = self._path / f"partial-{uuid.uuid4().hex}{_SUFFIX}"
        try:
            self._path.mkdir(mode=0o700, parents=True, exist_ok=True)
            staged.write_bytes(_checksum(key, value) + value)
            os.replace(staged, self._path / f"{key}{_SUFFIX}")
        except OSError:  # without the entry the next run is only slower
            with contextlib.suppress(OSError):
                staged.unlink()
        self.trim()

    def trim(self) -> None:
        """Delete the entries that were used longest ago, until the rest are within the limit."""
        # In a folder that the user chose, JAX's own entries belong to other programs.
        suffix = _JAX_SUFFIX if self._path == _default_folder() else _SUFFIX
        entries = []
        for path in self._path.glob(f"*{suffix}"):
            with contextlib.suppress(OSError):
                status = path.stat()
                entries.append((status.st_atime_ns, status.st_size, path))
        excess = sum(size for _, size, _ in entries) - self._max_bytes
        for _, size, path in sorted(entries):
            if excess <= 0:
                break
            with contextlib.suppress(OSError):
                path.unlink()
            excess -= size


def use_compile_cache() -> None:
    """Keep compiled kernels between runs. For commands only: it changes JAX's settings."""
    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = _default_folder()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            return  # without a cache a run is only slower
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
    chosen = str(jax.config.values["jax_compilation_cache_dir"])
    if "://" not in chosen and not _replace_store():
        store, _ = _open_store(chosen)
        store.trim()  # JAX's own store is used instead; keep it bounded


def _replace_store() -> bool:
    """Have JAX open a `KernelStore`. False if this release of JAX opens its store another way."""
    try:
        module = importlib.import_module("jax._src.compilation_cache")
        opener = module.get_file_cache
        if opener is _open_store:
            return True
        signature = inspect.signature(opener)
        methods = set(module.CacheInterface.__abstractmethods__)
    except (ImportError, AttributeError):
        return False
    returns_pair = str(signature.return_annotation).startswith("tuple[CacheInterface, str]")
    if list(signature.parameters) != ["path"] or not returns_pair or methods != {"get", "put"}:
        return False
    vars(module)["get_file_cache"] = _open_store
    return True


def _open_store(path: str) -> tuple[KernelStore, str]:
    chosen = jax.config.values.get("jax_compilation_cache_max_size", -1)
    return KernelStore(Path(path), MAX_BYTES if chosen < 0 else chosen), path


def _default_folder() -> Path:
    return cache_folder() / "compiled"


def _checksum(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()
