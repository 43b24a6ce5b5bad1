"""EPW and PVGIS files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series

from blendjax._reading import ReadError

INPUTS = Path(__file__).parent / "inputs"
LINES = (INPUTS / "weather.epw").read_text().splitlines()
FIELDS = {"Dry Bulb Temperature": 6, "Global Horizontal Radiation": 13, "Wind Speed": 21}


def epw(times, years=None, minutes=60, cells=None):
    """A file's text, and the fields that it should give. `cells` maps (rows, field) to values."""
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 9, (len(times), 35))).astype(object)
    table[0] = times.year if years is None else years
    table[1], table[2], table[3], table[4] = times.month, times.day, times.hour + 1, minutes
    table[5] = "?9?9E0"
    wanted = table[list(FIELDS.values())].set_axis(list(FIELDS), axis=1).set_axis(times)
    for (rows, field), value in (cells or {}).items():
        table.iloc[slice(*rows), field] = value
    return "\n".join(LINES[:8]) + "\n" + table.to_csv(header=False, index=False), wanted


def test_an_epw_file():
    found = quietly(INPUTS / "weather.epw")
    cells = pd.read_csv(INPUTS / "weather.epw", skiprows=8, header=None)
    assert list(found.index) == list(pd.date_range("1999-01-01", periods=240, freq="h"))
    np.testing.assert_array_equal(found, cells.drop(columns=[*range(6), 26, 27]))
    for name, position in FIELDS.items():
        assert found[name].tolist() == cells[position].tolist()
    notes = " ".join(found.attrs["notes"])
    assert "lines 1 to 8" in notes
    assert "'Present Weather Codes'" in notes


def test_an_epw_file_saved_by_a_spreadsheet(save, tmp_path):
    wanted = quietly(INPUTS / "weather.epw")
    padded = [line.split(",") + [""] * (50 - line.count(",")) for line in LINES]
    same(quietly(save("\n".join(map(";".join, padded)))), wanted)
    pytest.importorskip("openpyxl")
    typed = [[int(cell) if cell.isdecimal() else cell or None for cell in row] for row in padded]
    pd.DataFrame(typed).to_excel(tmp_path / "weather.xlsx", header=False, index=False)
    same(quietly(tmp_path / "weather.xlsx"), wanted)


@pytest.mark.parametrize(
    ("start", "hours", "years", "placed"),
    [
        ("2001-01-30", 96, [1995, 1988], 2001),
        ("2001-02-27", 96, [1996, 1997], 2001),
        ("2000-02-28", 96, [1996, 1983], 2000),
        ("2019-12-30", 96, None, 2019),
        ("2024-02-28", 96, None, 2024),
    ],
    ids=["typical", "without its leap day", "with a leap day", "over New Year", "leap year"],
)
def test_the_years_of_an_epw_file(save, start, hours, years, placed):
    times = pd.date_range(start, periods=hours, freq="h")
    text, wanted = epw(times, years and np.array(years)[times.month - times.month[0]])
    found = quietly(save(text))
    same(found[list(FIELDS)], wanted)
    assert found.index[0].year == placed


@pytest.mark.parametrize("minutes", [[15, 30, 45, 60], [0, 15, 30, 45], [15, 30, 45, 0], [60] * 4])
def test_quarter_hours_in_an_epw_file(save, minutes):
    text, wanted = epw(pd.date_range("2019-01-01", periods=192, freq="15min"), None, minutes * 48)
    same(quietly(save(text))[list(FIELDS)], wanted)


def test_codes_for_missing_values_are_never_values(save):
    times = pd.date_range("2019-01-01", periods=48, freq="h")
    codes = {((0, 48), 10): 9999, ((5, 7), 32): 999}
    path = save(epw(times, cells=codes)[0])
    found = quietly(path)
    notes = " ".join(found.attrs["notes"])
    assert found.max(axis=None) == 8
    assert "'Extraterrestrial Horizontal Radiation': marked as missing throughout" in notes
    assert "'Albedo': marked as missing in places" in notes
    assert quietly(path, fill="linear")["Albedo"].max() == 8

    text, wanted = epw(times, cells=codes | {((3, 4), 6): 99.9})
    with pytest.raises(ReadError, match=r"'Dry Bulb Temperature' .*line 12.*99\.9 \(missing\)"):
        quietly(save(text))
    filled = quietly(save(text), fill="linear")["Dry Bulb Temperature"]
    assert filled.iloc[3] == wanted["Dry Bulb Temperature"].iloc[[2, 4]].mean()


def test_a_pvgis_file():
    path = INPUTS / "pvgis-legend.csv"
    wanted = pd.read_csv(path, skiprows=2, nrows=240, index_col=0)
    found = quietly(path)
    same(found, wanted.set_axis(pd.date_range("2031-01-01", periods=240, freq="h")))
    above, below = found.attrs["notes"]
    assert "lines 1 to 2 ('Latitude" in above
    assert "lines 245 to 247, 249 ('T2m: made-up" in below


@pytest.mark.parametrize("steps", [6, 48])
@pytest.mark.parametrize("columns", [["load"], ["load", "wind"]])
def test_a_legend_with_commas_and_numbers(save, steps, columns):
    wanted = series(steps, start="2016-01-01 00:10")[columns]
    legend = ["", "WD: direction (0 = N, 90 = E, 180 = S, 270 = W)", "10m wind: its speed"]
    legend += [f"x{n}: some field" for n in range(9)] + ["", "Our data (c) us, 2001-2025"]
    text = "Slope:\t30\n\n" + wanted.to_csv(date_format="%Y%m%d:%H%M") + "\n".join(legend)
    same(quietly(save(text)), wanted)


def test_a_part_of_a_typical_year(save):
    wanted = series(96, start="2001-01-30")
    stamps = [f"{t.replace(year=2018 - 11 * (t.month - 1)):%Y%m%d:%H%M}" for t in wanted.index]
    same(quietly(save(beside(wanted, time=stamps))), wanted)
