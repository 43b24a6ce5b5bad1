"""The options that a note or an error names are passed as they stand, and must do what it says."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from reading.samples import beside, quietly, series

from blendjax._reading import ReadError

CLEAN = series(96)
APART = CLEAN.set_axis(CLEAN.index + pd.to_timedelta(np.repeat([0, 40, 90, 200], 24), "D"))
UNEVEN = CLEAN.set_axis(CLEAN.index + pd.to_timedelta(np.arange(96) // 50 * 20, "min"))
APART.index.name = UNEVEN.index.name = "time"
T = APART.index
YEARS = pd.DataFrame({f"wind_{year}": CLEAN["wind"] * year for year in (1990, 1991, 1992)})


def advice(path, start):
    """The keywords in the sentence that begins with `start`."""
    try:
        said = " ".join(quietly(path).attrs["notes"])
    except ReadError as error:
        said = str(error)
    sentence = re.search(rf"{start}.*?\)\.(\s|$)", said)[0]
    return {k: ast.literal_eval(v) for k, v in re.findall(r"\((\w+)=([^()]+)\)", sentence)}


@pytest.mark.parametrize(
    ("table", "start"),
    [
        (APART.reset_index(), "If the rows simply"),
        (UNEVEN.reset_index(), "To go by the order"),
        (APART.reset_index().melt("time", var_name="kind"), "If the rows simply"),
        (beside(CLEAN, step=np.arange(96) + np.repeat([0, 900], 48)), "If the rows simply"),
        (beside(CLEAN, year=T.year, month=T.month, day=T.day, hour=T.hour), "If the rows simply"),
        (beside(CLEAN, step=np.arange(96)).iloc[:73], "To keep it"),
    ],
)
def test_going_by_row_order_gives_the_same_series(save, table, start):
    path = save(table)
    found = quietly(path, **advice(path, start))
    assert list(found) == ["load", "wind"]
    np.testing.assert_array_equal(found, CLEAN[: len(table)])


def test_going_by_row_order_keeps_the_years(save):
    path = save(pd.concat({2030: APART, 2040: APART}, names=["milestone_year"]).reset_index())
    np.testing.assert_array_equal(quietly(path, **advice(path, "If the rows")).loc[2040], CLEAN)


@pytest.mark.parametrize("table", [YEARS, YEARS.assign(load=CLEAN["load"])])
def test_columns_of_years(save, table):
    path = save(table.to_csv())
    found = quietly(path, **advice(path, "To read them"))
    np.testing.assert_array_equal(found.loc[1991, "wind"], YEARS["wind_1991"])


def test_the_vintages_of_a_model_get_no_advice():
    assert quietly(YEARS.assign(load=CLEAN["load"])).attrs["notes"] == []


def test_a_column_of_parameters(save):
    path = save(CLEAN.assign(voll=CLEAN["load"][:2]).to_csv())
    found = quietly(path, data=["load", "voll"], **advice(path, "To read one"))
    assert found["voll"].tolist() == [*CLEAN["load"][:2], *[0] * 94]


@pytest.mark.parametrize(
    ("text", "start", "shape"),
    [
        (CLEAN.to_csv(date_format="%d %b %H:%M"), "Choose another", (96, 2)),
        (CLEAN.to_csv(header=False, index=False), "If line 1", (95, 2)),
        (beside(CLEAN, n=range(96)).to_csv(header=False, index=False), "If it is data", (96, 3)),
        (CLEAN.assign(tick=range(96)).to_csv(), "If it is not", (96, 2)),
        (CLEAN.mask(CLEAN.index.to_series() >= "2030-01-16", axis=0).to_csv(), "If an", (96, 2)),
        (CLEAN.melt(ignore_index=False, var_name="run").to_csv(), "If it names", (192, 1)),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_the_other_reading_that_a_note_offers(save, text, start, shape):
    path = save(text)
    assert quietly(path, **advice(path, start)).shape == shape
