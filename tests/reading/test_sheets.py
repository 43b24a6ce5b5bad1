"""Workbooks as people keep them: a sheet for each region, and merged cells in the header."""

import pandas as pd
import pytest

from blendjax._reading import ReadWarning, read_series

TIMES = pd.date_range("2030", periods=4, freq="h", name="time")


@pytest.fixture
def workbook(tmp_path):
    pytest.importorskip("openpyxl")

    def write(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name)
        return tmp_path / "book.xlsx"

    return write


def test_sheets_are_joined_and_shared_names_told_apart(workbook):
    north = pd.DataFrame({"load": [1, 2, 3, 4], "wind": [5, 6, 7, 8]}, TIMES)
    south = pd.DataFrame({"load": [9, 8, 7, 6]}, TIMES)
    path = workbook(north=north, south=south)
    assert read_series(path, sheet=["north", "south"]).to_dict("list") == {
        "north load": [1, 2, 3, 4],
        "wind": [5, 6, 7, 8],
        "south load": [9, 8, 7, 6],
    }
    assert "wind" not in read_series(path, sheet=["north", "south"], ignore="wind")
    with pytest.raises(ValueError, match="name several to join them"):
        read_series(path)


def test_sheets_of_other_times_are_refused(workbook):
    frame = pd.DataFrame({"load": [1, 2, 3, 4]}, TIMES)
    path = workbook(north=frame, south=frame.shift(1, freq="h"))
    with pytest.raises(ValueError, match=r"same times.*'south' has 4 steps from 2030-01-01 01:00"):
        read_series(path, sheet=["north", "south"])


def test_a_row_of_merged_cells_tells_repeated_names_apart(save):
    rows = [f"{time},{n},{n + 10},{n + 20},{n + 30}" for n, time in enumerate(TIMES)]
    path = save("\n".join([",North,,South,", "time,load,wind,load,wind", *rows]))
    with pytest.warns(ReadWarning, match="joined lines 1 and 2"):
        found = read_series(path)
    assert found.iloc[0].to_dict() == {
        "North load": 0,
        "North wind": 10,
        "South load": 20,
        "South wind": 30,
    }
