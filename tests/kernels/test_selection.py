import numpy as np
import pytest
from kernels.oracles import (
    HARD,
    HULLS,
    PERIODS,
    K,
    embedded,
    greedy,
    hard_data,
    hull_distances,
    sample,
)

from blendjax import select_hull
from blendjax._kernels import blocks
from blendjax._kernels.selection import select


def assert_greedy(selection, points, hull, slack):
    """Each pick was a farthest period, whichever way the ties before it fell."""
    picks = selection.indices.tolist()
    assert len(set(picks)) == len(picks)
    for number, pick in enumerate(picks):
        distances = hull_distances(points, picks[:number], hull)
        assert distances[pick] >= distances.max() - slack
        if number:
            assert abs(selection.pick_distances[number - 1] - distances.max()) <= slack


@pytest.mark.parametrize("hull", HULLS)
def test_random_data_matches_brute_force(hull):
    for seed in range(4):
        points = sample(seed) * 1000.0 ** (seed - 2)
        selection = select_hull(points, K - seed, hull)
        picks, errors = greedy(points, K - seed, hull)
        assert selection.indices.tolist() == picks
        assert selection.converged and selection.size == K - seed
        np.testing.assert_allclose(selection.pick_distances, errors, rtol=1e-10)


@pytest.mark.parametrize(("hull", "cache"), [("convex_with_null", "exact"), ("convex", "paper")])
def test_forced_periods_come_first(hull, cache):
    selection = select_hull(sample(), K, hull, force=[9, 2], cache=cache)
    picks, errors = greedy(sample(), K, hull, start=[9, 2], paper=cache == "paper")
    assert selection.indices.tolist() == picks
    np.testing.assert_allclose(selection.pick_distances, errors, rtol=1e-10)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_hard_data(dtype, name):
    points = hard_data(name).astype(dtype)
    selection = select_hull(points, K)
    assert selection.converged and selection.pick_distances.dtype == dtype
    spread = hull_distances(points, [], "convex").max()
    assert_greedy(selection, points, "convex", 32 * np.finfo(dtype).eps * spread)


def test_large_data_is_read_in_blocks_and_on_demand(full_compilation, monkeypatch):
    small = blocks.CPU_BLOCKS._replace(scan=24, stored=0, leaders=4)
    monkeypatch.setattr(blocks, "CPU_BLOCKS", small)
    points = sample(periods=601, features=3) ** 3
    selection = select_hull(points, 16)
    assert selection.converged
    assert_greedy(selection, points, "convex", 1e-12)


def test_the_exact_solver_is_compiled_only_for_data_that_needs_it(monkeypatch):
    monkeypatch.setattr(select, "_NEEDED_EXACT", set())
    by_descent = select_hull(sample(), K)
    assert not select._NEEDED_EXACT
    assert select_hull(embedded([[0, 0], [1, 1], [-1, 1], [1, -1]]), K).converged
    assert select._NEEDED_EXACT
    again = select_hull(sample(), K)
    assert again.indices.tolist() == by_descent.indices.tolist()
    np.testing.assert_allclose(again.pick_distances, by_descent.pick_distances, rtol=1e-14)


def test_a_reported_distance_as_max_distance_stops_at_that_pick():
    for seed in range(10):
        points = sample(seed).astype(np.float32)
        for size, bound in enumerate(select_hull(points, K).pick_distances.tolist(), 1):
            selection = select_hull(points, K, max_distance=bound)
            assert selection.size == size and selection.pick_distances.tolist()[-1] <= bound


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_ties_go_to_the_lowest_index(dtype):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20)))[0]
    square = embedded([[0, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]]) @ rotation
    selection = select_hull(square.astype(dtype), K)
    assert selection.indices.tolist() == [1, 4, 2, 3, 0, 5, 6, 7]
    np.testing.assert_allclose(
        selection.pick_distances, [8**0.5, 2**0.5, 2**0.5, 0, 0, 0, 0, 0], rtol=1e-6
    )


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize("value", [0.0, 0.7])
def test_constant_data(hull, value):
    selection = select_hull(np.full_like(sample(), value), K, hull)
    assert selection.indices.tolist() == list(range(K))
    assert selection.converged
    np.testing.assert_array_equal(selection.pick_distances, 0)


def test_conic_hull_skips_all_zero_periods():
    points = sample()
    points[[0, 17]] = 0
    others = np.flatnonzero(points.any(axis=1))
    expected = others[greedy(points[others], K, "conic")[0]].tolist()
    assert select_hull(points, K, "conic").indices.tolist() == expected
    assert select_hull(points, K, "conic", force=[17]).indices.tolist() == [17, *expected[:-1]]
    points[5:] = 0
    assert select_hull(points, K, "conic").indices.tolist()[4:] == [0, 5, 6, 7]


def test_conic_hull_refuses_data_in_no_half_space():
    points = sample()
    points[12] *= -1
    with pytest.raises(ValueError, match="row 12 of points"):
        select_hull(points, K, "conic")


def test_every_period_or_only_one():
    selection = select_hull(sample(), PERIODS)
    assert sorted(selection.indices.tolist()) == list(range(PERIODS))
    assert selection.pick_distances[-1] == 0 and (np.diff(selection.pick_distances) <= 0).all()
    assert select_hull(sample(), 1).indices.tolist() == selection.indices.tolist()[:1]
    assert select_hull([[3, 4]], 1).indices.tolist() == [0]


@pytest.mark.parametrize("size", [5, 40])
def test_max_distance_in_place_of_k(size):
    curve = select_hull(sample(), PERIODS)
    bound = float(curve.pick_distances[size - 1]) * (1 + 1e-9)
    selection = select_hull(sample(), max_distance=bound)
    assert selection.size == size
    np.testing.assert_array_equal(selection.indices, curve.indices[:size])
    capped = select_hull(sample(), 3, max_distance=bound)
    np.testing.assert_array_equal(capped.indices, curve.indices[:3])


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_values_that_are_not_finite(hull, value, word):
    points = sample()
    points[5, 3] = value
    with pytest.raises(ValueError, match=f"row 5, column 3 is {word}"):
        select_hull(points, K, hull)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_squares_out_of_range(scale):
    with pytest.raises(ValueError, match="overflow or underflow"):
        select_hull((sample() * scale).astype(np.float32), K)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be at least 1"),
        ({"k": 62}, "more than the 61 periods"),
        ({"k": 2.5}, "whole number"),
        ({}, "give k"),
        ({"k": 3, "hull": "round"}, "hull must be one of"),
        ({"k": 3, "cache": "none"}, "cache must be one of"),
        ({"k": 3, "force": [1, 1]}, "period 1 twice"),
        ({"k": 3, "force": [61]}, "from 0 to 60"),
        ({"k": 3, "force": [-1]}, "from 0 to 60"),
        ({"k": 3, "force": [0.5]}, "period numbers"),
        ({"k": 1, "force": [1, 2]}, "more than k"),
        ({"max_distance": np.nan}, "zero or more"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        select_hull(sample(), **options)
