"""Legal input that is seldom meant gets a warning, and the built-in cases get none."""

import warnings

import pytest
from builders import build_case, build_tables, demand, every_period, generator, seasonal_store

import esom


@pytest.mark.parametrize("name", ["expansion", "hydrogen"])
def test_a_built_in_case_gives_no_warning(name, tmp_path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        esom.write_case(esom.read_case(name).first_hours(48), tmp_path)
        esom.read_case(tmp_path)
    assert [str(one.message) for one in caught] == []


def test_a_profile_that_nothing_links():
    tables = build_tables(generator("gas", 9), demand([1, 2]))
    tables["profiles"]["wind"] = 0.5
    with pytest.warns(UserWarning, match="ignored 'wind'"):
        esom.Case.from_tables(tables)


def test_borrowing_for_free():
    with pytest.warns(UserWarning, match="borrow_cost is 0 for 'lake'"):
        build_case(seasonal_store("lake", 5, 10, borrow=0), demand([1, 2]))


def test_borrowed_energy_is_counted_over_the_horizon():
    case = build_case(seasonal_store("lake", 5, 10, borrow=3), demand([1, 2]), step_hours=2)
    solution = esom.solve(case, period=1)
    assert solution.borrowed_energy == pytest.approx(6)
    assert solution.cost == pytest.approx(18)


def test_a_reduction_of_other_weather():
    case, other = (build_case(generator("gas", 9, 1), demand(mw)) for mw in ([1, 2], [2, 1]))
    with pytest.warns(UserWarning, match="other profiles than those of case 'tiny'"):
        esom.solve(case, every_period(other, 1))


def test_a_variant_is_made_from_copies_of_the_tables():
    case = build_case(generator("gas", 9, 1), demand([1, 2]))
    tables = case.to_tables()
    tables["technologies-generation"]["variable_cost"] *= 2
    assert esom.solve(esom.Case.from_tables(tables), period=1).cost == pytest.approx(6)
    assert esom.solve(case, period=1).cost == pytest.approx(3)
