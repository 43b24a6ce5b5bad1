"""The private parts of blendjax that the studies and the command use. It imports nothing heavy."""

from esom._guided import choices

__all__ = ["choices", "use_compile_cache"]


def use_compile_cache() -> None:
    """Keep compiled kernels on disk between processes. This loads JAX."""
    from blendjax._reduction import compile_cache

    compile_cache.use_compile_cache()
