"""How a time axis is cut: durations, starts, clock changes, short periods, years, scenarios."""

import datetime

import numpy as np
import pandas as pd
import pytest

import blendjax


@pytest.mark.parametrize("period", ["1D", "24h", "1 day", "24", datetime.timedelta(days=1)])
def test_a_duration_is_the_same_as_its_steps(weather, plain, period):
    found = blendjax.reduce(weather, 4, period)
    assert found.period == 24
    np.testing.assert_array_equal(found.weights, plain.weights)


@pytest.mark.parametrize(("minutes", "period"), [(5, "2h"), (15, "6h"), (30, "12h")])
def test_a_duration_follows_the_step(weather, minutes, period):
    weather.index = pd.date_range("2030-01-01", periods=len(weather), freq=f"{minutes}min")
    found = blendjax.reduce(weather, 4, period)
    assert (found.period, found.step_hours) == (24, pytest.approx(minutes / 60))


def test_a_duration_without_dates_needs_the_step(weather):
    undated = weather.reset_index(drop=True)
    with pytest.raises(ValueError, match=r"no dates.*step="):
        blendjax.reduce(undated, 4, "1D")
    assert blendjax.reduce(undated, 4, "6h", step="15min").period == 24
    assert blendjax.reduce(undated, 4).step_hours is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "90min"}, "not a whole number of steps of 1 h"),
        ({"period": "1M"}, "no duration"),
        ({"period": 0}, "at least 1"),
        ({"period": 2.5}, "whole number"),
        ({"period": 1000}, "only 672 of the 1000 steps"),
        ({"step": "15min"}, "1 h apart"),
        ({"start": "06:30"}, "no step begins then"),
        ({"start": "2030-01-07 06:30"}, "between two steps"),
        ({"start": "soon"}, "not a number of steps"),
        ({"start": -1}, "not among the steps"),
        ({"per": "scenario"}, "no years or scenarios"),
    ],
)
def test_a_bad_cut_is_explained(weather, options, message):
    with pytest.raises(ValueError, match=message):
        blendjax.reduce(weather, 4, **options)


def test_periods_count_from_the_first_step(weather_of):
    found = blendjax.reduce(weather_of(start="2030-01-07 05:00"), 4)
    assert (found.dates.hour == 5).all()
    assert (found.shares == 1).all()


@pytest.mark.parametrize("start", [6, "6", "06:00", "2030-01-20 06:00", "2029-12-01T06:00"])
def test_a_later_start_leaves_a_short_period_at_each_end(weather_of, start):
    series = weather_of()
    found = blendjax.reduce(series, 4, start=start)
    assert (found.dates.hour == 6).all()
    assert found.periods["steps"].tolist() == [6, *[24] * 27, 18]
    assert found.totals.sum() == pytest.approx(28)
    assert found.reconstruct().index.equals(series.index)
    night = found.reconstruct()["solar"].between_time("19:00", "05:00")
    assert (night == 0).all()


def test_weeks_can_start_on_a_weekday(weather):
    found = blendjax.Reduction.from_weights(
        weather, [0] * 5, indices=[1], period="1W", start="Thursday"
    )
    assert found.dates[0] == pd.Timestamp("2030-01-10")
    assert found.periods["steps"].tolist() == [72, 168, 168, 168, 96]


@pytest.mark.parametrize("first", ["2030-03-18", "2030-10-14"])
def test_a_clock_change_neither_drops_nor_repeats_a_step(weather_of, plain, first):
    series = weather_of(start=first, tz="Europe/Amsterdam")
    found = blendjax.reduce(series, 4, "1D")
    np.testing.assert_array_equal(found.weights, plain.weights)
    assert found.reconstruct().index.equals(series.index)
    assert any("clock changes" in note for note in found.notes)
    # After the change that day starts at 01:00, or at 23:00 of the day before.
    day = str((pd.Timestamp(first) + pd.Timedelta(days=20)).date())
    assert blendjax.reduce(series, 4, force=[0, 1, 2, day]).indices[3] == 20


def test_a_leap_day_is_a_period_like_any_other(weather_of):
    found = blendjax.reduce(weather_of(start="2028-02-14"), 4, force=[0, 1, 2, "2028-02-29"])
    assert found.dates[3] == pd.Timestamp("2028-02-29")


def test_a_short_last_period_is_fitted_on_its_own_steps(weather, plain):
    first, second = (weather.iloc[24 * day : 24 * day + 10].to_numpy() for day in plain.indices[:2])
    stub = pd.DataFrame(0.25 * first + 0.75 * second, columns=weather.columns)
    series = pd.concat([weather, stub], ignore_index=True)
    found = blendjax.reduce(series, 4)
    np.testing.assert_array_equal(found.indices, plain.indices)
    np.testing.assert_allclose(found.weights[-1], [0.25, 0.75, 0, 0], atol=1e-9)
    assert found.distances[-1] == pytest.approx(0, abs=1e-9)
    assert found.totals.sum() * 24 == pytest.approx(len(series))
    assert len(found.reconstruct()) == len(series)
    assert "only 10 of 24 steps" in found.notes[-1]


def test_a_short_period_represents_only_when_it_must(weather_of):
    series = weather_of(29).iloc[:-14].copy()
    series.iloc[-1, 0] = 20_000
    assert 28 not in blendjax.reduce(series, 4).indices
    forced = blendjax.reduce(series, 4, force=["max:load", 0, 1, 2])
    assert forced.indices[0] == 28
    assert not forced.verbatim
    completed = np.vstack([series.iloc[-10:], series.iloc[-24:-10]])
    np.testing.assert_array_equal(forced.representatives.loc[0], completed)
    np.testing.assert_allclose(blendjax.reduce(series, 29, weights="dirac").reconstruct(), series)


def test_scenarios_share_one_set(scenarios):
    found = blendjax.reduce(scenarios, 4)
    joined = blendjax.reduce(scenarios.reset_index(drop=True), 4)
    np.testing.assert_array_equal(found.weights, joined.weights)
    assert found.groups["scenario"].tolist() == ["dry", "wet"]
    assert found.reconstruct().index.equals(scenarios.index)


def test_each_scenario_can_have_its_own_set(scenarios):
    found = blendjax.reduce(scenarios, 4, per="scenario", scale="none")
    assert found.sets.tolist() == [0] * 4 + [1] * 4
    for number, name in enumerate(["dry", "wet"]):
        alone = blendjax.reduce(scenarios.loc[name], 4, scale="none")
        rows, own = slice(28 * number, 28 * number + 28), found.sets == number
        np.testing.assert_array_equal(found.indices[own], alone.indices + 28 * number)
        np.testing.assert_allclose(found.weights[rows, own], alone.weights, atol=1e-12)
        assert not found.weights[rows, ~own].any()


def test_scenarios_can_share_a_set_within_each_year(weather_of):
    keys = [(2030, "a"), (2030, "b"), (2050, "a"), (2050, "b")]
    parts = {key: weather_of(14, seed).reset_index(drop=True) for seed, key in enumerate(keys)}
    found = blendjax.reduce(pd.concat(parts, names=["year", "scenario", "step"]), 4, per="year")
    assert found.periods["set"].tolist() == [0] * 28 + [1] * 28
    np.testing.assert_allclose([found.totals[:4].sum(), found.totals[4:].sum()], 28)


def test_unbroken_dates_can_be_split_by_year(weather_of):
    series = weather_of(56, start="2030-12-04")
    found = blendjax.reduce(series, 4, per="year", force="max:load")
    assert found.dates.year.tolist() == [2030] * 4 + [2031] * 4
    assert found.dates[4] == series.loc["2031", "load"].idxmax().normalize()
    assert found.reconstruct().index.equals(series.index)


def test_no_period_spans_two_scenarios(weather):
    series = pd.concat({"a": weather.iloc[:30], "b": weather.iloc[:50]}, names=["scenario"])
    found = blendjax.Reduction.from_weights(series, [0] * 5, indices=[0])
    assert found.periods["steps"].tolist() == [24, 6, 24, 24, 2]
    np.testing.assert_array_equal(found.reconstruct().loc["b"].iloc[:24], weather.iloc[:24])


def test_a_set_for_each_year_of_a_table_with_one_year(weather, plain):
    table = weather.reset_index(drop=True).assign(year=2030, timestep=range(1, len(weather) + 1))
    assert blendjax.reduce(table, 4, per="year").indices.tolist() == plain.indices.tolist()
