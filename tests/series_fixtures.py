"""Small series of one shape, since each new shape compiles the kernels again."""

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._kernels.compiling import quick_compilation


def make_weather(days=28, seed=0, start="2030-01-07", tz=None):
    """Hourly load in MW, solar within [0, 1], and a price of either sign; from a Monday."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24 * days) % 24
    daily = np.repeat(rng.random((days, 3)), 24, axis=0)
    noise = rng.normal(size=(24 * days, 3))
    columns = {
        "load": 5000 + 2000 * daily[:, 0] - 800 * np.cos(hours * np.pi / 12) + 60 * noise[:, 0],
        "solar": np.maximum(0, np.sin((hours - 6) * np.pi / 12).round(9)) * daily[:, 1],
        "price": 100 * daily[:, 2] - 20 + 8 * noise[:, 2],
    }
    index = pd.date_range(start, periods=24 * days, freq="h", tz=tz, name="time")
    return pd.DataFrame(columns, index)


@pytest.fixture(scope="session")
def weather_of():
    return make_weather


@pytest.fixture
def weather():
    return make_weather()


@pytest.fixture(scope="session")
def plain():
    """The default reduction of `weather` to 4 days."""
    return blendjax.reduce(make_weather(), 4)


@pytest.fixture(autouse=True)
def compile_quickly():
    with quick_compilation():
        yield


@pytest.fixture
def scenarios():
    """Two scenarios of 28 days each."""
    parts = {"dry": make_weather(), "wet": make_weather(seed=1)}
    return pd.concat(parts, names=["scenario"])


@pytest.fixture(scope="session")
def days():
    """A table as (days, 24, columns)."""
    return lambda frame: frame.to_numpy().reshape(-1, 24, frame.shape[1])
