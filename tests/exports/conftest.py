import numpy as np
import pandas as pd
import pytest

from blendjax import Reduction


@pytest.fixture
def days():
    """Four days of two steps. The second is a blend of the first and third; the last, the first."""
    values = {"load": [10, 20, 25, 35, 30, 40, 10, 20], "wind": [0, 0.4, 0.6, 0.1, 0.8, 0, 0, 0.4]}
    return pd.DataFrame(values, pd.date_range("2030-01-01", periods=8, freq="12h"), dtype=float)


@pytest.fixture
def blended(days):
    weights = [[0, 1], [0.75, 0.25], [1, 0], [0, 1]]
    return Reduction.from_weights(days, weights, indices=[2, 0], period=2)


@pytest.fixture
def assigned(days):
    return Reduction.from_weights(days, np.eye(2)[[1, 0, 0, 1]], indices=[2, 0], period=2)
