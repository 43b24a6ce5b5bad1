import jax
import pytest

from blendjax._kernels.compiling import quick_compilation


@pytest.fixture(autouse=True)
def strict_jax(request):
    """float64 on offer, so that a stray promotion shows, and no silent broadcasting of ranks."""
    if not (quick := request.config.getoption("--quick")):
        request.getfixturevalue("full_compilation")
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"), quick_compilation(quick):
        yield


@pytest.fixture
def key():
    return jax.random.key(0)
