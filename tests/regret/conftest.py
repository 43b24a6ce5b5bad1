import pytest

from esom._regret import strategy


@pytest.fixture
def cut_small_models(monkeypatch):
    """Treat every model as too large for one LP."""
    monkeypatch.setattr(strategy, "EXACT_COLUMNS", 0)
    monkeypatch.setattr(strategy, "GUESS_COLUMNS", 0)
