import warnings
from contextlib import closing

import pytest

import esom
from esom._adapters.choosing import as_model
from esom._years.year_pool import YearPool


def test_each_job_gets_its_own_year(town):
    model = as_model(town)

    def cost(year):
        warnings.warn("said once", stacklevel=1)
        return year.evaluate(esom.Decisions({"gas": 9})).cost

    with closing(YearPool(model, 1)) as pool, pytest.warns(UserWarning) as caught:
        found = dict(pool.map(dict.fromkeys(model.calendar.years, cost)))
    assert list(found.values()) == pytest.approx([9000 + 2190 * mw for mw in (14, 21, 20)])
    assert [str(one.message) for one in caught] == ["said once"]
