"""Scaling, column weights, forced periods and the methods."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

import blendjax
from blendjax._reduction.methods import METHODS


def to_unit_range(frame):
    outside = ["load", "price"]
    low, high = frame[outside].min(), frame[outside].max()
    return frame.assign(**((frame[outside] - low) / (high - low)))


def test_only_columns_outside_the_unit_range_are_scaled(weather, plain):
    by_hand = blendjax.reduce(to_unit_range(weather), 4, scale="none")
    np.testing.assert_allclose(plain.weights, by_hand.weights, atol=1e-6)
    assert plain.mean_squared_distance == pytest.approx(by_hand.mean_squared_distance)
    assert plain.scales["solar"] == 1
    everything = blendjax.reduce(weather, 4, scale="all")
    assert everything.scales["solar"] == pytest.approx(1 / weather["solar"].max())


def test_representatives_come_back_in_their_own_units(weather, plain, days):
    np.testing.assert_array_equal(days(plain.representatives), days(weather)[plain.indices])
    assert plain.verbatim


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_unit_and_offset_do_not_change_convex_weights(weather, plain, dtype):
    other = weather.assign(load=weather["load"] * 1e6, price=1e9 - weather["price"])
    found = blendjax.reduce(other, 4, dtype=dtype)
    np.testing.assert_array_equal(found.indices, plain.indices)
    np.testing.assert_allclose(found.weights, plain.weights, atol=1e-3)
    np.testing.assert_allclose(found.weights.sum(axis=1), 1, atol=1e-14)


@pytest.mark.parametrize(("kind", "multiple"), [("conic", 1.7), ("subunit", 0.4)])
def test_scaling_keeps_a_multiple_of_a_period_true(weather, kind, multiple):
    weather.iloc[-24:] = multiple * weather.iloc[:24].to_numpy()
    found = blendjax.reduce(weather, 4, weights=kind, force=[0, 5, 10, 15])
    np.testing.assert_allclose(found.weights[-1], [multiple, 0, 0, 0], atol=1e-5)
    np.testing.assert_allclose(found.reconstruct().iloc[-24:], weather.iloc[-24:], atol=0.1)


def test_data_that_no_cone_holds_is_refused(weather):
    flipped = weather.mul(np.repeat([1, -1, 1, 1] * 7, 24), axis=0)
    with pytest.raises(ValueError, match=r"(?s)conic.*convex"):
        blendjax.reduce(flipped, 4, weights="conic")


def test_weight_zero_reduces_a_column_without_affecting_the_choice(weather, plain, days):
    noise = np.random.default_rng(3).normal(size=len(weather)) * 1e6
    series = weather.assign(carried=noise)
    found = blendjax.reduce(series, 4, column_weights={"carried": 0})
    np.testing.assert_array_equal(found.weights, plain.weights)
    np.testing.assert_array_equal(days(found.representatives), days(series)[plain.indices])
    assert found.rmse == plain.rmse


def test_a_column_weight_multiplies_the_scaled_column(weather, plain):
    found = blendjax.reduce(weather, 4, column_weights={"solar": 10})
    scaled = to_unit_range(weather).assign(solar=10 * weather["solar"])
    by_hand = blendjax.reduce(scaled, 4, scale="none")
    np.testing.assert_allclose(found.weights, by_hand.weights, atol=1e-6)
    assert found.errors().loc["solar", "rmse"] < plain.errors().loc["solar", "rmse"]


@pytest.mark.parametrize("method", METHODS)
def test_column_order_and_repetition_change_nothing(weather, method):
    first = blendjax.reduce(weather, 4, method=method, seed=7)
    again = blendjax.reduce(weather[["price", "solar", "load"]], 4, method=method, seed=7)
    np.testing.assert_array_equal(first.weights, again.weights)
    assert list(again.representatives) == ["price", "solar", "load"]
    pd.testing.assert_frame_equal(first.representatives, again.representatives[weather.columns])


def test_periods_are_forced_by_number_date_and_rule(weather):
    daily = weather.resample("D").sum()
    force = ["max:load", "min-sum:solar", datetime.date(2030, 1, 9), 27]
    assert blendjax.reduce(weather, 4, force=force).dates.tolist() == [
        weather["load"].idxmax().normalize(),
        daily["solar"].idxmin(),
        pd.Timestamp("2030-01-09"),
        daily.index[27],
    ]
    force = ["min:price", "max-sum:price", "2030-01-09 23:30", "27"]
    assert blendjax.reduce(weather, 4, force=force).dates[:3].tolist() == [
        weather["price"].idxmin().normalize(),
        daily["price"].idxmax(),
        pd.Timestamp("2030-01-09"),
    ]


@pytest.mark.parametrize("method", METHODS)
def test_forced_periods_that_coincide_count_once_within_k(weather, days, method):
    peak = int(weather["load"].argmax()) // 24
    found = blendjax.reduce(
        weather, 4, method=method, force=["max:load", peak, weather["load"].idxmax()]
    )
    assert len(np.unique(days(found.representatives), axis=0)) == found.k == 4
    np.testing.assert_array_equal(found.representatives.loc[0], days(weather)[peak])
    assert found.weights[peak].tolist() == [1, 0, 0, 0]


def test_forcing_all_k_periods_selects_nothing(weather, plain, monkeypatch):
    monkeypatch.setattr("blendjax._kernels.select_hull", None)
    found = blendjax.reduce(weather, 4, force=plain.indices)
    np.testing.assert_array_equal(found.weights, plain.weights)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_does_what_the_table_says(weather, method):
    found = [blendjax.reduce(weather, 4, method=method, seed=seed) for seed in range(2)]
    assert (found[0].indices is None) == METHODS[method].centroids
    if not METHODS[method].seeded:
        np.testing.assert_array_equal(found[0].weights, found[1].weights)
    if METHODS[method].greedy:
        first = blendjax.reduce(weather, 1, method=method)
        assert first.indices.tolist() == found[0].indices[:1].tolist()


@pytest.mark.parametrize("k", [1, 4, 13])
def test_ward_picks_the_medoids_of_scipys_clusters(weather, k):
    points = to_unit_range(weather).to_numpy().reshape(28, -1)
    labels = fcluster(linkage(points, "ward"), k, "maxclust")
    found = blendjax.reduce(weather, k, method="hierarchical", weights="dirac")
    assert sorted(labels[found.indices]) == list(range(1, k + 1))
    for index in found.indices:
        members = points[labels == labels[index]]
        spread = [np.square(members - member).sum() for member in members]
        assert np.square(members - points[index]).sum() == pytest.approx(min(spread))


def test_kmeans_gives_the_means_of_its_clusters(weather, days):
    found = blendjax.reduce(weather, 4, method="kmeans", weights="dirac")
    assert found.indices is None and found.dates is None
    means = [days(weather)[column == 1].mean(axis=0) for column in found.weights.T]
    np.testing.assert_allclose(days(found.representatives), means)


@pytest.mark.parametrize(
    "method", [name for name in METHODS if "cosine" in METHODS[name].distances]
)
def test_cosine_distance_groups_by_shape_not_size(weather, method):
    rng = np.random.default_rng(0)
    shapes, shape_of = rng.random((4, 24, 3)), np.arange(28) % 4
    sizes = np.geomspace(1, 100, 28)[:, None, None]
    weather[:] = (sizes * (shapes[shape_of] + 0.01 * rng.random((28, 24, 3)))).reshape(-1, 3)

    def groups_by_shape(distance):
        found = blendjax.reduce(weather, 4, method=method, weights="dirac", distance=distance)
        return len(set(zip(found.weights.argmax(axis=1), shape_of, strict=True))) == 4

    assert groups_by_shape("cosine")
    assert not groups_by_shape("euclidean")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"force": [0, 1, 2, 3, 4]}, "5 different periods are forced, more than k = 4"),
        ({"force": 28}, "no period 28"),
        ({"force": -1}, "no period -1"),
        ({"force": "2031-01-01"}, "not in the series"),
        ({"force": "03/01/2030"}, "not a period number, a date"),
        ({"force": [True]}, "not a period number"),
        ({"force": "max:lod"}, "did you mean 'load'"),
        ({"column_weights": {"wind": 1}}, "no column 'wind'"),
        ({"column_weights": {"load": -1}}, "from 0 up"),
        ({"column_weights": {"load": np.nan}}, "from 0 up"),
        ({"column_weights": {"load": 0, "solar": 0, "price": 0}}, "every column has weight 0"),
        ({"method": "ward"}, "one of hull, kmeans, kmedoids, hierarchical"),
        ({"weights": {"load": 2}}, "column_weights"),
        ({"distance": "cosine"}, "cosine distance goes with"),
        ({"method": "kmeans", "hull": "conic"}, "no meaning"),
        ({"segments": 25}, "only 24 steps"),
        ({"min_weight": 1}, "below 1"),
        ({"keep_means": ["wind"]}, "no column 'wind'"),
        ({"max_error": 0.1}, "either k"),
        ({"seed": -1}, "seed must be a whole number, at least 0"),
        ({"dtype": "float16"}, "float64, float32"),
        ({"device": "cpu:99"}, "no device 'cpu:99'"),
    ],
)
def test_a_bad_option_is_explained(weather, options, message):
    with pytest.raises(ValueError, match=message):
        blendjax.reduce(weather, 4, **options)
