"""Small series, and ways to save them."""

import warnings

import numpy as np
import pandas as pd

from blendjax._reading import read_series


def series(steps=48, start="2030-01-13", freq="h", tz=None, index=None):
    if index is None:
        index = pd.date_range(start, periods=steps, freq=freq, tz=tz)
    random = np.random.default_rng(len(index))
    columns = {
        "load": random.uniform(900, 2000, len(index)).round(2),
        "wind": random.uniform(0, 1, len(index)).round(4),
    }
    return pd.DataFrame(columns, index=index.rename("time"))


def undated(frame):
    return frame.reset_index(drop=True)


def beside(frame, **columns):
    """The frame without its index, after the given columns."""
    front = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
    return pd.concat([front, undated(frame)], axis=1)


def same(found, wanted):
    assert list(found.columns) == list(wanted.columns)
    assert list(found.index) == list(wanted.index)
    assert set(found.dtypes) == {np.dtype(float)}
    np.testing.assert_array_equal(found.to_numpy(), wanted.to_numpy())


def quietly(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read_series(source, **options)
