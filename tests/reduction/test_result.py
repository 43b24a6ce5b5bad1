"""What a Reduction holds and computes."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax import Reduction


@pytest.fixture
def tiny():
    """Three periods of two steps; the last is given as the mean of the others, [2, 6]."""
    frame = pd.DataFrame({"load": [0.0, 4.0, 4.0, 8.0, 9.0, 3.0]})
    return Reduction.from_weights(frame, [[1, 0], [0, 1], [0.5, 0.5]], indices=[0, 1], period=2)


def test_dates_totals_and_reconstruction(weather, plain, days):
    assert plain.dates.equals(weather.index[24 * plain.indices])
    np.testing.assert_array_equal(plain.weights[plain.indices], np.eye(4))
    assert plain.totals.sum() == pytest.approx(28)
    expected = np.einsum("dr,rhs->dhs", plain.weights, days(weather)[plain.indices])
    np.testing.assert_allclose(days(plain.reconstruct()), expected)
    assert plain.reconstruct().index.equals(weather.index)
    assert list(plain.seconds) == ["read", "select", "fit"]


def test_errors_by_hand(tiny):
    assert tiny.errors().loc["load"].to_dict() == pytest.approx(
        {
            "rmse": np.sqrt((49 + 9) / 6),
            "mae": 10 / 6,
            "duration_rmse": np.sqrt((1 + 4 + 1) / 6),  # 0 2 4 4 6 8 against 0 3 4 4 8 9
            "mean_bias": -4 / 6,
            "peak_bias": -1,
            "weighted_duration_rmse": np.sqrt((9 + 16 + 1) / 6),  # 0 0 4 4 4 8
        }
    )
    assert tiny.mean_squared_distance == pytest.approx((49 + 9) / 81 / 3)
    assert (tiny.kind, tiny.totals.tolist()) == ("convex", [1.5, 1.5])


def test_a_model_that_takes_only_totals_sees_another_duration_curve():
    frame = pd.DataFrame({"load": [0.0, 10.0, 5.0, 5.0]})
    blends = Reduction.from_weights(
        frame, [[1, 0], [0, 1], [0.5, 0.5], [0.5, 0.5]], indices=[0, 1], period=1
    ).errors()
    assert blends.at["load", "duration_rmse"] == 0
    assert blends.at["load", "weighted_duration_rmse"] == pytest.approx(np.sqrt(50 / 4))


def test_the_two_duration_curves_agree_under_dirac_weights(weather):
    labels = np.arange(28) % 3
    errors = Reduction.from_weights(weather[:-5], labels, indices=[0, 1, 2], period=24).errors()
    np.testing.assert_allclose(errors["weighted_duration_rmse"], errors["duration_rmse"])


def test_results_are_spread_over_the_calendar(tiny):
    price = pd.Series([10, 20, 30, 40], tiny.representatives.index, name="price")
    assert tiny.expand(price).tolist() == [10, 20, 30, 40, 20, 30]
    assert tiny.expand(price.iloc[::-1]).equals(tiny.expand(price))
    assert tiny.expand(price.to_frame()).columns.tolist() == ["price"]
    assert tiny.expand([1, 3]).tolist() == [1, 1, 3, 3, 2, 2]
    with pytest.raises(ValueError, match="2 or 4 rows"):
        tiny.expand([1, 2, 3])
    with pytest.raises(ValueError, match=r"row 1 .* NaN"):
        tiny.expand([1, np.nan])


def test_a_reduction_is_frozen_and_picklable(weather):
    found = blendjax.reduce(weather, 4)
    weather.iloc[0, 0] = -1
    assert found.original.iloc[0, 0] > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.method = "other"
    with pytest.raises(ValueError, match="read-only"):
        found.weights[0, 0] = 2
    assert pickle.loads(pickle.dumps(found)).reconstruct().equals(found.reconstruct())


@pytest.mark.parametrize(
    "options", [{}, {"method": "kmeans"}, {"segments": 3}, {"keep_means": True, "force": 3}]
)
def test_applying_equals_carrying_the_column_along(weather, weather_of, options):
    other = weather_of(seed=5)[["load"]].rename(columns={"load": "heat"})
    applied = blendjax.reduce(weather, 4, **options).apply(other)
    carried = blendjax.reduce(weather.join(other), 4, column_weights={"heat": 0}, **options)
    pd.testing.assert_frame_equal(applied.representatives, carried.representatives[["heat"]])
    pd.testing.assert_frame_equal(applied.errors(), carried.errors().loc[["heat"]], atol=1e-6)


@pytest.mark.parametrize("picked", [True, False])
@pytest.mark.parametrize("start", [None, 6])
def test_applying_keeps_custom_representatives(weather, tmp_path, picked, start):
    found = blendjax.reduce(weather, 4, start=start)
    halved = found.representatives / 2
    indices = found.indices if picked else None
    custom = Reduction.from_weights(
        weather, found.weights, indices=indices, representatives=halved, start=start
    )
    custom.save(tmp_path / "saved")
    load = weather["load"]
    nearly = load + (np.arange(len(load)) == 100)
    frame = pd.DataFrame({"solar": load, "parsed": np.nextafter(load, 0), "load": nearly})
    days = custom.to_periods(nearly)[..., 0]
    means = found.weights.T @ days / found.weights.sum(axis=0)[:, None]
    for reduction in (custom, blendjax.load_reduction(tmp_path / "saved")):
        applied = reduction.apply(frame).representatives
        np.testing.assert_array_equal(applied[["solar", "parsed"]], halved[["load", "load"]])
        np.testing.assert_allclose(applied["load"], (days[indices] if picked else means).ravel())
        np.testing.assert_allclose(reduction.apply(weather).distances, custom.distances)


@pytest.mark.parametrize("options", [{}, {"segments": 3}, {"per": "year"}])
def test_a_renamed_column_keeps_its_mean(weather, weather_of, options):
    years = pd.concat({2030: weather, 2040: weather_of(seed=5)}, names=["year"])
    reduction = blendjax.reduce(years, 4, keep_means=["load"], **options)
    applied = reduction.apply(years[["load"]].rename(columns={"load": "demand"}))
    assert applied.reconstruct()["demand"].mean() == pytest.approx(years["load"].mean(), rel=1e-9)


def test_the_name_decides_between_equal_columns():
    values = [1.0, 2.0, 3.0, 4.0]
    twins = pd.DataFrame({"north": values, "south": values})
    custom = Reduction.from_weights(twins, [0, 0], representatives=[[5, 7], [6, 8]], period=2)
    applied = custom.apply(pd.DataFrame({"south": values, "loads-p_set:south": values}))
    assert applied.representatives.to_numpy().tolist() == [[7, 7], [8, 8]]
    with pytest.warns(UserWarning, match="'east' equals both 'north' and 'south'"):
        applied = custom.apply(pd.DataFrame({"east": values}))
    assert applied.representatives["east"].tolist() == [5, 6]
    agreeing = Reduction.from_weights(twins, [0, 0], representatives=[[5, 5], [6, 6]], period=2)
    assert agreeing.apply(pd.DataFrame({"east": values})).notes == ()


def test_applying_needs_the_same_time_axis(weather, plain):
    with pytest.raises(ValueError, match="648 steps, but the reduction 672"):
        plain.apply(weather.iloc[24:])
    with pytest.raises(ValueError, match="time axes differ"):
        plain.apply(weather.shift(1, freq="D"))
    by_position = plain.apply(weather.reset_index(drop=True))
    assert by_position.reconstruct().equals(plain.reconstruct())


def test_another_methods_result_becomes_a_reduction(weather, plain):
    shuffled = plain.representatives[["price", "load", "solar"]]
    found = Reduction.from_weights(weather, plain.weights, representatives=shuffled)
    assert found.indices is None
    np.testing.assert_allclose(found.distances, plain.distances)
    for factor, kind in [(0.5, "subunit"), (2, "conic")]:
        scaled = Reduction.from_weights(weather, factor * plain.weights, indices=plain.indices)
        assert scaled.kind == kind
    labelled = Reduction.from_weights(weather, np.arange(28) % 2, indices=[0, 1])
    assert (labelled.kind, labelled.totals.tolist()) == ("dirac", [14, 14])


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        (np.ones((27, 1)), {"indices": [0]}, "each of the 28 periods"),
        (-np.ones((28, 1)), {"indices": [0]}, r"weights\[0, 0\] is -1"),
        (np.ones((28, 1)), {"indices": [28]}, "no period 28"),
        (np.ones((28, 1)), {"indices": [0, 1]}, "must be 1 period numbers"),
        (np.ones((28, 1)), {}, "give the representatives"),
        (np.ones((28, 1)), {"representatives": np.ones((23, 3))}, "1 x 24 rows"),
        (np.ones((28, 2)), {"indices": [0, 1], "kind": "convex"}, "which are conic"),
    ],
)
def test_bad_weights_from_outside_are_explained(weather, weights, options, message):
    with pytest.raises(ValueError, match=message):
        Reduction.from_weights(weather, weights, **options)
