"""Gaps, repeats and bad cells."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series

from blendjax._reading import ReadError, ReadWarning, read_series

CLEAN = series()


def test_a_gap_names_its_time(save):
    with pytest.raises(
        ReadError, match=r"2 steps in every column at 2030-01-13 05:00: line 7.*--fill .*\(fill="
    ):
        read_series(save(CLEAN.drop(index=CLEAN.index[5:7]).to_csv()))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "oops", "inf", "1e999", "5 MW", "True", "1-2"])
@pytest.mark.parametrize("row", [0, 5, 47])
def test_a_bad_cell_names_its_column_and_time(save, cell, row):
    broken = CLEAN.astype(object)
    broken.iloc[row, 1] = cell
    where = f"column 'wind' at {CLEAN.index[row]:%Y-%m-%d %H:%M}"
    with pytest.raises(ReadError, match=rf"{where} \(line {row + 2}\)"):
        read_series(save(broken.to_csv()))
    with pytest.raises(ReadError, match=where):
        read_series(broken)


def test_a_file_cut_short(save):
    with pytest.raises(ReadError, match="'wind' at 2030-01-14 23:00"):
        read_series(save(CLEAN.to_csv()[:-10]))


@pytest.mark.parametrize("cell", ["5 MW", "#REF!", None])
def test_a_column_without_numbers(save, cell):
    path = save(CLEAN.assign(extra=cell).to_csv())
    with pytest.warns(ReadWarning, match="left out column 'extra'"):
        same(read_series(path, fill="zero"), CLEAN)
    same(read_series(path, ignore="extra"), CLEAN)
    same(read_series(path, data=["load", "wind"]), CLEAN)


def test_uneven_steps(save):
    with pytest.raises(ReadError, match="line 7: 2030-01-13 05:10 comes 70min after"):
        read_series(save(CLEAN.to_csv().replace("13 05:00", "13 05:10")), fill="linear")


@pytest.mark.parametrize(("rule", "value"), [("first", 2), ("last", 6), ("mean", 4)])
def test_repeats(save, rule, value):
    path = save("timestep,a\n1,1\n2,2\n3,3\n2,6\n")
    with pytest.raises(ReadError, match=r"timestep 2 is repeated, on line 3 and line 5.*repeats="):
        read_series(path, fill="linear")
    with pytest.warns(ReadWarning, match=f"took the {rule} value"):
        assert read_series(path, repeats=rule)["a"].tolist() == [1, value, 3]


@pytest.mark.parametrize(
    ("method", "values"),
    [
        ("linear", [2, 2, 4, 6, 8, 9, 9]),
        ("previous", [2, 2, 2, 2, 8, 9, 9]),
        ("zero", [0, 2, 0, 0, 8, 9, 0]),
        ("day", [8, 2, 8, 2, 8, 9, 8]),
    ],
)
def test_filling_is_reported(save, method, values):
    path = save("timestep,a\n1,\n2,2\n4,oops\n5,8\n6,9\n7,NaN\n")
    with pytest.warns(ReadWarning, match=rf"filled 4 values in 1 column \({method}\): 4 in 'a'"):
        found = read_series(path, fill=method, step="12h")
    assert found["a"].tolist() == values
    assert "timestep 1" in found.attrs["notes"][0]


def test_the_longest_gap_to_fill():
    gapped = CLEAN.drop(index=CLEAN.index[5:8])
    with pytest.raises(ReadError, match="--max-gap 3"):
        read_series(gapped, fill="linear", max_gap=2)
    assert len(quietly(gapped, fill="linear", max_gap=3)) == 48
    with pytest.raises(ReadError, match="'load' lacks 3 values from 2030-01-13 05:00"):
        read_series(gapped.reindex(CLEAN.index), fill="linear", max_gap=2)


def test_a_mistyped_year_is_not_filled_up_to(save):
    with pytest.raises(ReadError, match="too much to fill") as caught:
        read_series(save(CLEAN.to_csv().replace("2030-01-14 23", "2130-01-14 23")), fill="zero")
    assert caught.value.fixes == []


def test_filling_stays_within_a_scenario():
    frame = pd.DataFrame({"a": [1, np.nan, np.nan, 7]})
    table = beside(frame, scenario=list("xxyy"), timestep=[1, 2, 1, 2])
    assert quietly(table, fill="linear")["a"].tolist() == [1, 1, 7, 7]


@pytest.mark.parametrize(("hours", "advice"), [(2, "linear"), (12, "day")])
@pytest.mark.parametrize("rows_are_missing", [False, True])
def test_a_long_hole_is_better_filled_from_other_days(hours, advice, rows_are_missing):
    frame = pd.DataFrame({"a": np.arange(72.0)}, pd.date_range("2030", periods=72, freq="h"))
    frame.iloc[30 : 30 + hours] = np.nan
    with pytest.raises(ValueError, match=f"--fill {advice}"):
        read_series(frame.dropna() if rows_are_missing else frame)
    with pytest.warns(ReadWarning) as notes:
        read_series(frame, fill="linear")
    assert any("straight line" in str(note.message) for note in notes) == (advice == "day")
