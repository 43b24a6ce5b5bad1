"""Segments, kept means, small weights, and finding k."""

import itertools
import pkgutil
from unittest import mock

import numpy as np
import pytest
from scipy.optimize import minimize

import blendjax
from blendjax._reduction import search_k
from blendjax._reduction.fitting import exact_weights
from blendjax._reduction.options import SizeRequest
from blendjax._support.progress import Progress


def best_by_slsqp(point, vertices, kind):
    """The least squared distance to a blend, by a general solver."""
    sums = {"convex": "eq", "subunit": "ineq"}
    return minimize(
        lambda w: np.square(w @ vertices - point).sum(),
        np.full(len(vertices), 1 / len(vertices)),
        bounds=[(0, None)] * len(vertices),
        constraints=[{"type": sums[kind], "fun": lambda w: 1 - w.sum()}] if kind in sums else [],
        method="SLSQP",
        tol=1e-13,
    ).fun


def test_segments_are_the_best_of_all_partitions(weather, plain, days):
    found = blendjax.reduce(weather, 4, segments=3)
    np.testing.assert_array_equal(found.indices, plain.indices)
    scales = found.scales.to_numpy()
    pairs = zip(days(weather)[found.indices], days(found.representatives), strict=True)
    for (day, flat), lengths in zip(pairs, found.segments, strict=True):
        least = min(
            sum(np.square(run - run.mean(axis=0)).sum() for run in np.split(day * scales, cuts))
            for cuts in itertools.combinations(range(1, 24), 2)
        )
        assert np.square((day - flat) * scales).sum() == pytest.approx(least)
        assert all(np.ptp(run, axis=0).max() == 0 for run in np.split(flat, lengths.cumsum()[:-1]))
    by_segment = found.representatives.iloc[found.segments.cumsum() - 1].to_numpy()
    np.testing.assert_allclose(found.expand(by_segment), found.reconstruct())
    assert found.mean_squared_distance > plain.mean_squared_distance


def test_one_segment_is_the_mean_and_24_change_nothing(weather, plain, days):
    one = blendjax.reduce(weather, 4, segments=1)
    np.testing.assert_allclose(days(one.representatives)[:, 0], days(weather)[one.indices].mean(1))
    assert blendjax.reduce(weather, 4, segments=24).verbatim


@pytest.mark.parametrize(
    "options", [{}, {"weights": "dirac"}, {"weights": "conic"}, {"segments": 3}, {"start": 6}]
)
def test_means_are_kept_within_each_columns_range(weather, options):
    found = blendjax.reduce(weather, 4, keep_means=True, **options)
    np.testing.assert_allclose(found.reconstruct().mean(), weather.mean(), rtol=1e-8)
    assert (found.representatives.min() >= weather.min()).all()
    assert (found.representatives.max() <= weather.max()).all()
    residual = (found.reconstruct() - weather) * found.scales
    assert found.rmse == pytest.approx(np.sqrt(np.square(residual).to_numpy().mean()))


def test_kept_means_leave_nights_other_columns_and_forced_periods(weather, days):
    found = blendjax.reduce(weather, 4, keep_means=["solar"], force="max:load")
    before, after = days(weather)[found.indices], days(found.representatives)
    np.testing.assert_array_equal(after[..., [0, 2]], before[..., [0, 2]])
    np.testing.assert_array_equal(after[0], before[0])
    assert not after[:, :6, 1].any()
    assert found.errors().loc["solar", "mean_bias"] == pytest.approx(0, abs=1e-9)


def test_a_column_at_its_minimum_is_shifted_to_its_mean(weather):
    weather.iloc[: 4 * 24, 1] = 0
    found = blendjax.reduce(weather, 4, keep_means=True, force=range(4))
    assert found.reconstruct()["solar"].mean() == pytest.approx(weather["solar"].mean())


def test_a_mean_out_of_reach_is_reported(weather):
    # Sub-unit weights lose some of a constant column, and its range leaves no room to make it up.
    with pytest.warns(UserWarning, match="mean of 'flat' cannot be kept"):
        found = blendjax.reduce(
            weather.assign(flat=5.0),
            4,
            weights="subunit",
            keep_means="flat",
            column_weights={"flat": 0},
        )
    assert (found.representatives["flat"] == 5).all()


@pytest.mark.parametrize("kind", ["convex", "subunit", "conic"])
def test_small_weights_are_dropped_and_the_rest_fitted_again(weather, kind):
    before = blendjax.reduce(weather, 4, weights=kind)
    found = blendjax.reduce(weather, 4, weights=kind, min_weight=0.15)
    assert before.weights[before.weights > 0].min() < 0.15 <= found.weights[found.weights > 0].min()
    points = (found.to_periods() * found.scales.to_numpy()).reshape(28, -1)
    for point, weights, distance in zip(points, found.weights, found.distances, strict=True):
        best = best_by_slsqp(point, points[found.indices[weights > 0]], kind)
        assert distance**2 == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("kind", ["convex", "subunit", "conic"])
@pytest.mark.parametrize("features", [2, 9])
def test_the_exact_solve_agrees_with_a_general_solver(kind, features):
    rng = np.random.default_rng(features)
    for _ in range(5):
        point, vertices = rng.random(features), rng.random((5, features))
        error = np.square(exact_weights(point, vertices, kind) @ vertices - point).sum()
        assert error == pytest.approx(best_by_slsqp(point, vertices, kind), abs=1e-9)


def test_an_error_bound_gives_the_smallest_k_that_meets_it(weather, plain):
    found = blendjax.reduce(weather, max_error=plain.rmse * 1.0001)
    np.testing.assert_array_equal(found.indices, plain.indices)
    assert found.curve.loc[3, "rmse"] > plain.rmse * 1.0001 >= found.rmse
    with pytest.raises(ValueError, match="out of reach: at k = 16"):
        blendjax.reduce(weather, max_error=1e-6, max_k=16)


def test_the_knee_is_where_more_representatives_stop_paying(weather):
    rng = np.random.default_rng(0)
    blends = np.vstack([np.eye(4), rng.dirichlet(np.ones(4), 24)])
    days = blends @ rng.random((4, 72)) + 1e-3 * rng.random((28, 72))
    weather[:] = days.reshape(-1, 3)
    found = blendjax.reduce(weather, "knee", max_k=16)
    assert sorted(found.indices) == [0, 1, 2, 3]


def test_the_curve_holds_the_error_of_each_smaller_k(weather, plain, days):
    curve = blendjax.reduce(weather, 4, curve=True, max_k=16).curve
    assert curve.index.tolist() == [*range(1, 13), 14, 16]
    assert curve["rmse"].is_monotonic_decreasing
    alone = (days(weather) - days(weather)[plain.indices[0]]) * plain.scales.to_numpy()
    assert curve.loc[1, "rmse"] == pytest.approx(np.sqrt(np.square(alone).mean()))
    np.testing.assert_allclose(curve["max_distance"].iloc[:4], plain.pick_distances, rtol=1e-5)


def test_progress_tells_the_error_curve_from_a_search_for_k():
    progress, shown = Progress(False), []

    def errors_at(data, k):
        shown.append(progress.context)
        return 1 / k, 1 / k

    with mock.patch.multiple(search_k, _check_k=mock.DEFAULT, _k_range=lambda data: (1, 28)):
        search_k.find_k(None, SizeRequest(2, None, None, True), errors_at, progress)
    assert shown == ["error curve, point 1 of 2, k = 2: ", "error curve, point 2 of 2, k = 1: "]


@pytest.mark.parametrize(
    ("method", "work"),
    [
        ("hull", "blendjax._kernels.select_hull"),
        ("hierarchical", "scipy.cluster.hierarchy.linkage"),
    ],
)
def test_a_search_over_k_selects_only_once(weather, method, work):
    with mock.patch(work, wraps=pkgutil.resolve_name(work)) as spy:
        found = blendjax.reduce(weather, "knee", method=method, max_k=16)
    assert (len(found.curve), spy.call_count) == (14, 1)


@pytest.mark.parametrize("answer", [1, 2, 16, 17, 99, 100])
def test_the_search_finds_any_k(answer):
    assert search_k.within_bound(lambda k: 1 / k, 1 / answer, 1, 100) == answer
