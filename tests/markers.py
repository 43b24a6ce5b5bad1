"""Which cases of a test wait for `pytest -m slow`."""

import pytest


def slow(*values):
    """A further case of a test whose other cases run by default."""
    return pytest.param(*values, marks=pytest.mark.slow)
