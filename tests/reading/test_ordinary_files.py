"""Variants of ordinary files that once lost a series, or were refused."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, same, series

from blendjax._reading import ReadError

INPUTS = Path(__file__).parent / "inputs"
CLEAN = series()
SERIAL = (CLEAN.index - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("spelling", ["{:.1f} h", "{:.2f}kW", "{:.1f} °C", "EUR {:.2f}"])
def test_numbers_with_units_are_not_taken_for_dates(save, spelling):
    table = CLEAN.assign(load=CLEAN["load"].map(spelling.format))
    with pytest.raises(ReadError, match=r"column 'load' holds text, such as .* at line 2"):
        quietly(save(table.to_csv()))


@pytest.mark.parametrize(("name", "time"), [("timesteps",) * 2, ("timesteps", None), ("t", None)])
def test_serial_dates_under_the_name_of_a_count(save, name, time):
    found = quietly(save(beside(CLEAN, **{name: SERIAL})), time=time)
    same(found, CLEAN)
    assert f"column {name!r} are read as dates" in notes(found)


def metered_load(**more):
    """Six load areas in five zones, as PJM lists them; and the same as a wide table."""
    zones = {"AECO": "AE", "VMEU": "AE", "BC": "BC", "CE": "CE", "DAY": "DAY", "DOM": "DOM"}
    wide = pd.DataFrame({area: CLEAN["load"] + n for n, area in enumerate(zones)})
    long = wide.reset_index().melt("time", var_name="load_area", value_name="mw")
    long.insert(1, "zone", long["load_area"].map(zones))
    return long.assign(**more), wide


@pytest.mark.parametrize("more", [{}, {"is_verified": True}])
def test_a_label_that_splits_only_one_zone_names_series(save, more):
    long, wide = metered_load(**more)
    found = quietly(save(long))
    assert found.shape[1] == 6 * (1 + len(more))
    for area in wide:
        (name,) = [c for c in found if area in c.split() and "is_verified" not in c]
        assert found[name].tolist() == wide[area].tolist()


def test_the_advice_names_the_label_that_tells_all_rows_apart(save):
    long, _ = metered_load(price=1.5)
    with pytest.raises(ReadError, match="'case' tells rows of the same time apart") as caught:
        quietly(save(long.rename(columns={"load_area": "case"})))
    assert caught.value.fixes == [{"names": ["case"]}, {"groups": ["case"]}]


def test_merging_is_not_advised_where_it_loses_one_series_of_many(save):
    with pytest.raises(ReadError, match="zone AE is repeated") as caught:
        quietly(save(metered_load()[0]), names="zone")
    assert caught.value.fixes == []


@pytest.mark.parametrize("rows", [slice(None), slice(5, 6)])
def test_mixed_decimal_marks_are_named_and_cost_no_series(save, rows):
    table = CLEAN.assign(solar=CLEAN["wind"]).astype(str)
    table.iloc[rows, 0] = table.iloc[rows, 0].str.replace(".", ",")
    with pytest.raises(ReadError, match=r"column 'load', line \d: .* mixes decimal") as caught:
        quietly(save(table.to_csv(sep=";")))
    assert not re.search("--ignore|--fill", str(caught.value))


def test_a_total_under_columns_of_labels(save):
    path = INPUTS / "tulipa-rep-period.csv"
    found = quietly(save(path.read_text() + "Total,,480,57840,233.08\n"))
    same(found, quietly(path))
    assert "skipped line 482 ('Total')" in notes(found)


def test_dashes_for_units_under_an_unnamed_column_of_dates(save):
    text = CLEAN.set_axis(SERIAL.rename(None)).to_csv()
    same(quietly(save(text.replace("\n", "\n-,-,-\n", 1))), CLEAN)


def test_a_row_of_headings_over_the_header(save):
    path = INPUTS / "entsoe-empty-columns.csv"
    same(quietly(save("Details,,,Values,,,\n" + path.read_text())), quietly(path))


@pytest.mark.parametrize("dates", [CLEAN.index, SERIAL])
@pytest.mark.parametrize("columns", [["load"], ["load", "wind"]])
def test_dates_in_an_unnamed_last_column(save, dates, columns):
    same(quietly(save(CLEAN[columns].assign(**{"": np.asarray(dates)}))), CLEAN[columns])


@pytest.mark.parametrize("fill", [None, "linear"])
def test_the_rest_of_a_current_year_is_left_out(save, fill):
    year = CLEAN.assign(none=np.nan).reindex(pd.date_range("2030-01-13", periods=900, freq="h"))
    path = save(year.to_csv(na_rep="-"))
    found = quietly(path, fill=fill)
    same(found, CLEAN)
    assert "left out the last 852 rows, from line 50" in notes(found)
    assert len(quietly(path, fill="zero", ignore="none")) == 900


def test_a_code_for_missing_data_is_no_value(save):
    table = CLEAN.assign(rain=-9900, flow=np.linspace(-9900, 0, 48).round())
    table.iloc[5, 0] = -9900
    path = save(table.to_csv())
    with pytest.raises(ReadError, match=r"'load' at 2030-01-13 05:00 .* missing \('-9900"):
        quietly(path)
    found = quietly(path, fill="previous")
    assert list(found) == ["load", "wind", "flow"]
    assert (found["load"].iloc[5], found["flow"].iloc[0]) == (CLEAN["load"].iloc[4], -9900)
