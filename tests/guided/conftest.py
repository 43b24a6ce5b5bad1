import pytest

from blendjax._kernels.compiling import quick_compilation
from esom._lp import decomposition


@pytest.fixture(autouse=True)
def compile_quickly():
    with quick_compilation():
        yield


@pytest.fixture
def decomposed(monkeypatch):
    """Small cases are treated as large ones."""
    monkeypatch.setattr(decomposition, "EXACT_COLUMNS", 0)


@pytest.fixture(params=["one LP", "windows"])
def either_evaluator(request, monkeypatch):
    if request.param == "windows":
        monkeypatch.setattr(decomposition, "EXACT_COLUMNS", 0)
    return request.param
