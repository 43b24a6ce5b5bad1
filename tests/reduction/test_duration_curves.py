"""`keep_duration_curves`. tests/exports/test_comparison.py sets it against tsam."""

import numpy as np
import pytest

import blendjax


def test_steps_keep_their_rank_and_get_the_mean_of_their_part_of_the_curve():
    load = np.array([4.0, 0, 9, 1, 5, 2])
    found = blendjax.reduce(load, 1, 2, weights="dirac", force=0, keep_duration_curves=True)
    assert found.representatives["0"].tolist() == [6, 1]


@pytest.mark.parametrize(
    "options", [{}, {"weights": "dirac"}, {"segments": 5}, {"method": "hierarchical"}]
)
def test_curves_come_closer_and_means_and_ranges_hold(weather, options):
    before = blendjax.reduce(weather, 4, **options)
    found = blendjax.reduce(weather, 4, keep_duration_curves=True, **options)
    measure = "weighted_duration_rmse"
    assert (found.errors()[measure] < before.errors()[measure]).all()
    np.testing.assert_allclose(found.reconstruct().mean(), weather.mean(), rtol=1e-9)
    assert (found.representatives.min() >= weather.min()).all()
    assert (found.representatives.max() <= weather.max()).all()
    old, new = (one.representatives.to_numpy().reshape(4, 24, 3) for one in (before, found))
    rises = old[:, :, None] > old[:, None]
    assert (new[:, :, None] >= new[:, None])[rises].all()
    if found.segments is None:
        hours = np.arange(96) % 24
        assert (found.representatives["solar"][hours < 6] == 0).all()
    else:
        assert found.representatives.nunique().max() <= 20


def test_a_short_period_counts_by_the_steps_it_has():
    load = np.array([1.0, 9, 3, 7, 2])
    found = blendjax.reduce(load, 1, 2, weights="dirac", force=0, keep_duration_curves=True)
    assert found.representatives["0"].tolist() == [2, 8]


def test_a_forced_day_stays_and_the_others_make_up_for_it(weather, days):
    options = {"force": "max:load", "method": "hierarchical", "weights": "dirac"}
    found = blendjax.reduce(weather, 4, keep_duration_curves=True, **options)
    np.testing.assert_array_equal(days(found.representatives)[0], days(weather)[found.indices[0]])
    before = blendjax.reduce(weather, 4, **options).errors()["duration_rmse"]
    assert (found.errors()["duration_rmse"] < before).all()


def test_other_columns_keep_their_curves_after_loading(weather, tmp_path):
    found = blendjax.reduce(weather, 4, keep_duration_curves=True)
    found.save(tmp_path)
    doubled = blendjax.load_reduction(tmp_path).apply(2 * weather)
    np.testing.assert_allclose(doubled.representatives, 2 * found.representatives)


@pytest.mark.parametrize("options", [{"weights": "conic"}, {"keep_duration_curves": ["load"]}])
def test_what_has_no_meaning_is_refused(weather, options):
    with pytest.raises(ValueError, match="keep_duration_curves"):
        blendjax.reduce(weather, 4, **{"keep_duration_curves": True} | options)
