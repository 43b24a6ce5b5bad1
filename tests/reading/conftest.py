import warnings

import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a frame's columns to a file, and give its path."""

    def write(content, name="series.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(autouse=True)
def no_stray_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield
