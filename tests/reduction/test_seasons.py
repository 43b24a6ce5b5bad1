"""`per="season"` and `per="month"`. With k = 1 no kernel is compiled."""

import json

import numpy as np
import pandas as pd
import pytest

import blendjax


def daily(start, end):
    time = pd.date_range(start, end, name="time")
    return pd.DataFrame({"load": np.random.default_rng(0).random(len(time))}, time)


def reduce(frame, per, period=1, k=1, **options):
    return blendjax.reduce(frame, k, period, "hierarchical", "dirac", per=per, **options)


def days_by(reduction, level):
    return reduction.periods.groupby(level, sort=False)["steps"].sum().to_dict()


def test_winter_spans_the_end_of_each_year():
    found = reduce(daily("2030-07-01", "2032-06-30"), "season")
    assert days_by(found, "season") == {"JJA": 184, "SON": 182, "DJF": 181, "MAM": 184}
    assert found.totals.tolist() == [184, 182, 181, 184]
    seasons = found.periods["season"].to_numpy()
    assert (seasons[found.indices[found.weights.argmax(axis=1)]] == seasons).all()
    assert len(found.groups) == 1


def test_years_split_seasons_and_rules_apply_in_each():
    frame = daily("2030-01-01", "2031-03-31")
    found = reduce(frame, ["year", "Season"], force="max:load")
    keys = [frame.index.year, frame.index.month % 12 // 3]
    assert found.dates.tolist() == frame["load"].groupby(keys, sort=False).idxmax().tolist()


def test_a_week_goes_to_the_month_with_most_of_it_and_a_stub_to_its_neighbour():
    found = reduce(daily("2030-01-01", "2030-04-02"), "month", "1W")
    assert found.periods["month"].tolist() == [1] * 4 + [2] * 4 + [3] * 6
    assert found.totals.sum() * 7 == pytest.approx(92)


@pytest.mark.parametrize("year", [2030, 2032])
def test_a_year_without_dates_begins_in_january(year):
    time = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left")
    found = reduce(np.sin(np.arange(len(time))), "month", 24)
    assert found.periods["month"].tolist() == time.month[::24].tolist()
    assert any("1 January" in note for note in found.notes)


def test_what_cannot_be_split_is_explained():
    with pytest.raises(ValueError, match=r"per='season' needs dates.*--step"):
        reduce(np.arange(480.0), "season", 24)
    with pytest.raises(ValueError, match=r"a set has only 2 periods.*month 2"):
        reduce(daily("2030-01-01", "2030-02-02"), "month", k=3)


def test_a_level_of_that_name_wins():
    parts = {"dry": daily("2030-01-01", "2030-04-01"), "wet": daily("2030-01-01", "2030-04-01")}
    frame = pd.concat(parts, names=["season"])
    assert reduce(blendjax.read_series(frame, groups="season"), "season").k == 2


@pytest.mark.parametrize(("per", "version"), [("year", 1), ("season", 2), ("season,month", 2)])
def test_the_stored_form_is_the_oldest_that_holds_it(per, version, tmp_path):
    found = reduce(daily("2030-10-01", "2031-03-31"), per)
    found.save(tmp_path)
    assert json.loads((tmp_path / "reduction.json").read_text())["format_version"] == version
    pd.testing.assert_frame_equal(blendjax.load_reduction(tmp_path).periods, found.periods)
    assert ("season" in pd.read_csv(tmp_path / "totals.csv")) == (version == 2)
