import numpy as np
import pandas as pd
import pytest
from reading.samples import quietly

TIME = pd.date_range("2030-01-01", periods=6, freq="h")


def weighted(index):
    frame = pd.DataFrame({"load": np.random.default_rng(0).random(len(index))}, index)
    frame.attrs["weightings"] = [float(n) for n in range(len(index))]
    return frame


@pytest.mark.parametrize(
    "index", [TIME, pd.RangeIndex(6), pd.MultiIndex.from_product([[2040, 2030], TIME])]
)
def test_weightings_stay_with_their_rows(index):
    frame = weighted(index)
    assert quietly(quietly(frame)).attrs["weightings"] == frame.attrs["weightings"]


@pytest.mark.parametrize(
    "rows", [[5, 4, 3, 2, 1, 0], [0, 1, 2, 4, 5], [0, 1, 1, 2, 3], [0, 1, 1, 2, 4, 5]]
)
def test_weightings_go_when_rows_move(rows):
    frame = quietly(weighted(TIME[rows]), fill="linear", repeats="first")
    assert "weightings" not in frame.attrs
