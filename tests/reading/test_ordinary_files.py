"""Variants of ordinary files that once lost a series, or were refused."""

from pathlib import Path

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


@pytest.mark.parametrize("name", ["timesteps", "t"])
@pytest.mark.parametrize("is_named", [False, True])
def test_serial_dates_under_the_name_of_a_count(save, name, is_named):
    found = quietly(save(beside(CLEAN, **{name: SERIAL})), time=name if is_named else None)
    same(found, CLEAN)
    assert f"column {name!r} are read as dates" in notes(found)
