"""Long periods in segments, equal blocks, and forced extremes within both."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._reduction import segments
from blendjax._support.ward import merge_neighbours


def squared_error(steps, lengths):
    return np.square(steps - segments.flatten_segments(steps[None], lengths[None])[0]).sum()


def test_a_year_of_known_runs_is_cut_at_them_in_little_memory():
    rng = np.random.default_rng(0)
    lengths = 1 + rng.multinomial(8760 - 2000, np.full(2000, 1 / 2000))
    frame = pd.DataFrame(rng.random((2000, 3)).repeat(lengths, axis=0), columns=list("abc"))
    blendjax.reduce(frame[:2], 1, 2)  # imports are not measured
    tracemalloc.start()
    found = blendjax.reduce(frame, 1, 8760, segments=2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.segments[0].tolist() == lengths.tolist()
    assert found.rmse < 1e-12
    assert peak < 50e6


@pytest.mark.parametrize("count", [5, 40, 100])
def test_the_search_for_long_periods_lies_between_the_optimum_and_ward(count, monkeypatch):
    steps = np.random.default_rng(count).normal(size=(300, 2)).cumsum(axis=0)
    best = squared_error(steps, segments.best_segments(steps, count))
    ward = squared_error(steps, np.bincount(merge_neighbours(steps, count, np.zeros(299, bool))))
    monkeypatch.setattr(segments, "_EXACT_PIECES", 60)
    lengths = segments.best_segments(steps, count)
    assert (len(lengths), lengths.sum(), lengths.min() > 0) == (count, 300, True)
    assert best * (1 - 1e-9) <= squared_error(steps, lengths) < ward
    edges = segments.best_segments(steps, count, [(123, np.array([0]))]).cumsum()
    assert {123, 124} <= set(edges)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_forced_peak_keeps_its_value_at_the_least_error(count, seed):
    load = np.random.default_rng(seed).random(12)
    load[peak := 3 + 2 * seed] = 1.5
    found = blendjax.reduce(load, 1, 12, force="max:0", segments=count)

    def error(cuts):
        runs = np.split(load, cuts)
        return sum(np.square(run - (1.5 if 1.5 in run else run.mean())).sum() for run in runs)

    allowed = itertools.combinations(range(1, 12), count - 1)
    least = min(error(cuts) for cuts in allowed if count < 3 or {peak, peak + 1} <= set(cuts))
    flat = found.representatives["0"].to_numpy()
    assert flat[peak] == 1.5
    assert np.square(flat - load).sum() == pytest.approx(least)
    assert any("shifts the mean" in note for note in found.notes) == (count < 3)


@pytest.mark.parametrize("shape", [{"segments": 2}, {"segments": 6}, {"block": 3}])
def test_every_column_of_a_forced_expression_keeps_its_value(weather, shape):
    found = blendjax.reduce(weather, 1, force="min:load-900*solar", start=5, **shape)
    lowest = (weather["load"] - 900 * weather["solar"]).idxmin()
    both = ["load", "solar"]
    assert found.reconstruct().loc[lowest, both].tolist() == weather.loc[lowest, both].tolist()


def test_two_extremes_of_a_column_need_two_segments():
    load, rules = np.array([5.0, 5, 9, 1, 5, 4]), ["max:0", "min:0"]
    found = blendjax.reduce(load, 1, 6, force=rules, segments=2)
    assert found.representatives["0"].tolist() == [9, 9, 9, 1, 1, 1]
    with pytest.raises(ValueError, match="shares a segment"):
        blendjax.reduce(load, 1, 6, force=rules, segments=1)


@pytest.mark.parametrize("block", [3, "3", "3h", pd.Timedelta(hours=3)])
def test_blocks_are_the_means_that_pandas_resamples(weather, plain, block):
    found = blendjax.reduce(weather, 4, block=block)
    assert found.segments.tolist() == [[3] * 8] * 4
    means = weather.resample("3h").mean().to_numpy().reshape(28, 8, 3)[plain.indices]
    np.testing.assert_allclose(found.representatives[::3], means.reshape(32, 3))
    np.testing.assert_allclose(found.expand(means.reshape(32, 3)), found.reconstruct())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 5}, "5 steps, and a period of 24 is no multiple"),
        ({"block": "90min"}, "block='90min' is not a whole number of steps"),
        ({"block": 0}, "block must be a whole number"),
        ({"block": 3, "segments": 8}, "not both"),
    ],
)
def test_unusable_blocks_are_refused(weather, options, message):
    with pytest.raises(ValueError, match=message):
        blendjax.reduce(weather, 4, **options)
