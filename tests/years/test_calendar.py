"""Which steps make a weather year."""

import numpy as np
import pandas as pd
import pytest

import esom
from esom._case.calendar import Calendar, as_ranges
from esom._case.case import calendar_of


def days_by_year(index):
    calendar = Calendar.of(index, np.full(len(index), 24.0))
    return {year: len(calendar.rows([year])) for year in calendar.years}


def days(first, last):
    return pd.date_range(first, last)


def without_leap_days(dates):
    return dates[(dates.month != 2) | (dates.day != 29)]


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (days("1999-01-01", "2001-12-31"), {1999: 365, 2000: 366, 2001: 365}),
        (without_leap_days(days("1999-01-01", "2001-12-31")), {1999: 365, 2000: 365, 2001: 365}),
        (days("1999-01-01", "2001-01-01"), {1999: 365, 2000: 367}),  # both ends included
        (days("1999-07-01", "2001-06-30"), {1999: 366, 2000: 365}),
        (days("1998-12-31", "2000-12-30"), {1999: 365, 2000: 366}),
        (days("2000-01-01", "2001-03-01"), {2000: 366, 2001: 60}),
        (
            days("2009-01-01", "2009-12-31").union(days("1995", "1995-12-31")),
            {1995: 365, 2009: 365},
        ),
        (days("2001-01-10", "2001-01-12").union(days("2002", "2002-01-02")), {2001: 3, 2002: 2}),
        (days("2001-12-20", "2002-01-10"), {2001: 22}),
        (days("2001", "2003-12-31").delete(range(424, 434)), {2001: 365, 2002: 355, 2003: 365}),
        (days("2001", "2002-12-31").delete(range(60, 70)), {2001: 355, 2002: 365}),
        (days("2001", "2001-12-31")[::364].union(days("2001", "2001-01-03")), {2001: 4}),
        (
            days("2001-12-01", "2002-02-28").union(days("2002-12-01", "2003-02-28")),
            {2001: 90, 2002: 90},
        ),
        (days("2005-01-01", "2005-02-28").append(days("1996-03-01", "1996-12-31")), {2005: 365}),
        (pd.DatetimeIndex(np.arange("0001", "0003", dtype="M8[D]")), {1: 365, 2: 365}),
        (pd.RangeIndex(730), {1: 365, 2: 365}),
        (pd.RangeIndex(728), {1: 364, 2: 364}),
        (pd.RangeIndex(1461), {1: 365, 2: 365, 3: 366, 4: 365}),
        (pd.RangeIndex(500), {1: 365, 2: 135}),
        (pd.RangeIndex(370), {1: 370}),
        (pd.RangeIndex(2), {1: 2}),
    ],
)
def test_the_days_of_each_year(index, expected):
    assert days_by_year(index) == expected


def test_years_are_named_by_numbers_and_ranges():
    calendar = Calendar.of(days("1990", "1999-12-31"), np.full(3652, 24.0))
    assert calendar.chosen("1998, 1991-1993", "x") == [1991, 1992, 1993, 1998]
    assert calendar.chosen(["1990-1991", np.int64(1995)], "x") == [1990, 1991, 1995]
    assert as_ranges([1991, 1992, 1993, 1998]) == "1991-1993, 1998"
    for bad, message in [
        (3, "no year 3, only 1990-1999"),
        ("1995-1991", "neither a year nor a range"),
        (1990.5, "neither"),
        (True, "neither"),
        ([], "names no year"),
        (range(10**12), "no year 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            calendar.chosen(bad, "x")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_dates_survive_a_case_folder(town, tmp_path, zone, recwarn):
    dates = pd.date_range("2001-01-01", periods=12, freq="2190h", tz=zone)
    case = town.with_profiles(town.profiles.set_axis(dates))
    esom.write_case(case, tmp_path)
    read = esom.read_case(tmp_path)
    assert (read.dates == dates).all()
    assert read.digest() == town.digest()
    assert read.first_hours(4380).dates.tolist() == dates[:2].tolist()
    assert not recwarn.list


def test_dates_that_do_not_fit_are_refused_and_text_is_ignored_aloud(town):
    with pytest.raises(esom.CaseError, match="24 h apart"):
        town.with_profiles(town.profiles.set_axis(days("2001", "2001-01-12")))
    tables = town.to_tables()
    tables["profiles"]["time"] = "noon"
    with pytest.warns(UserWarning, match="noon|ignored") as caught:
        assert esom.Case.from_tables(tables).dates is None
    assert "'noon' is no date" in str(caught[0].message)


def test_an_index_of_years_and_steps_names_the_years(town):
    index = pd.MultiIndex.from_product([[1985, 1986, 2010], range(4)], names=["year", "step"])
    assert calendar_of(town.with_profiles(town.profiles.set_axis(index))).years == [
        1985,
        1986,
        2010,
    ]


def test_leap_days_do_not_shift_the_level_profiles():
    case = esom.synthetic_case("hydrogen")
    dates = pd.date_range("2000", "2002", freq="h", inclusive="left")
    longer = case.with_profiles(pd.DataFrame(0.5, dates, case.profiles.columns))
    assert (longer.level_profiles[8784:].to_numpy() == case.level_profiles.to_numpy()).all()


@pytest.mark.parametrize(
    "runs",
    [
        [("2000", 366)],
        [("2001", 380)],
        [("2005", 59), ("1996-03", 306)],
        [("2001-12", 90), ("2002-12", 90)],
    ],
)
def test_without_a_second_whole_year_dates_change_no_level_profile(runs):
    case = esom.synthetic_case("hydrogen")
    first, *rest = (pd.date_range(start, periods=24 * count, freq="h") for start, count in runs)
    frame = pd.DataFrame(0.5, first.append(rest), case.profiles.columns)
    assert case.with_profiles(frame).digest() == (
        case.with_profiles(frame.reset_index(drop=True)).digest()
    )


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M", "%d %b %Y %H:%M"])
def test_dates_as_a_spreadsheet_saves_them(form, recwarn):
    tables = esom.synthetic_case().first_hours(72).to_tables()
    dates = pd.date_range("2030-01-11", periods=72, freq="h")
    tables["profiles"]["time"] = dates.strftime(form)
    assert esom.Case.from_tables(tables).dates.tolist() == dates.tolist()
    assert not recwarn.list


def test_years_that_share_their_dates_are_counted(town):
    dates = pd.date_range("2030", periods=4, freq="2190h")
    with pytest.warns(UserWarning, match="begin again at 2030-01-01"):
        case = town.with_profiles(town.profiles.set_axis(dates.append([dates, dates])))
    assert calendar_of(case).years == [1, 2, 3]
