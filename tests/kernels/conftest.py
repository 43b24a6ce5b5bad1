import jax
import pytest

from blendjax._kernels.compiling import quick_compilation


@pytest.fixture(autouse=True)
def strict_jax():
    """float64 on offer, so that a stray promotion shows, and no silent broadcasting of ranks."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"), quick_compilation():
        yield
