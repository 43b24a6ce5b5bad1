"""Periods that count unequally, as a network's snapshot weightings say, and the default period."""

import numpy as np
import pandas as pd
import pytest

from blendjax import load_reduction, reduce, to_calliope, to_tulipa

METHODS = ["hull", "kmeans", "kmedoids", "hierarchical", "netload"]


def weighted(weightings, seed=0):
    """Days of four steps, with `weightings` as `from_pypsa` states them."""
    rng, steps = np.random.default_rng(seed), 4 * len(weightings)
    time = pd.date_range("2030", periods=steps, freq="6h")
    frame = pd.DataFrame({"load": 50 + 40 * rng.random(steps), "wind": rng.random(steps)}, time)
    frame.attrs["weightings"] = [list(map(float, weightings)), [4] * len(weightings)]
    return frame


@pytest.mark.parametrize("method", METHODS)
def test_periods_without_weight_are_not_picked(method):
    frame = weighted([4, 0, 0, 0] * 5)
    frame.iloc[4:8, 0] = 500.0
    reduction = reduce(frame, 3, method=method)
    assert reduction.representatives["load"].max() < 100
    assert reduction.totals == pytest.approx(4 * reduction.weights[::4].sum(axis=0))
    assert reduction.weights.sum(axis=1) == pytest.approx(1)
    forced = reduce(frame, 3, method=method, force=1)
    assert forced.representatives["load"].max() == pytest.approx(500)


@pytest.mark.parametrize("method", ["kmeans", "kmedoids", "hierarchical"])
def test_one_representative_is_that_of_the_weighted_periods(method):
    weightings = np.array([1, 1, 9, 1, 3, 1, 1, 1])
    frame = weighted(weightings)
    reduction = reduce(frame, 1, method=method, scale="none")
    days = frame.to_numpy().reshape(8, -1)
    mean = np.average(days, axis=0, weights=weightings)
    distances = np.linalg.norm(days[:, None] - days, axis=2)
    expected = {
        "kmeans": mean,
        "kmedoids": days[np.argmin(distances @ weightings)],
        "hierarchical": days[np.argmin(np.linalg.norm(days - mean, axis=1))],
    }
    np.testing.assert_allclose(reduction.representatives.to_numpy().ravel(), expected[method])


@pytest.mark.parametrize(
    ("option", "tolerance"), [("keep_means", 1e-8), ("keep_duration_curves", 0.01)]
)
def test_the_means_that_are_kept_are_the_weighted_ones(option, tolerance, tmp_path):
    weightings = np.random.default_rng(1).random(30) ** 4
    frame = weighted(weightings)
    frame["wind"] = frame["wind"] / 2 + np.repeat(weightings, 4) / 2
    reduce(frame, 4, **{option: True}).save(tmp_path)
    frame = pd.DataFrame(2 * frame.to_numpy(), frame.index, frame.columns)
    reduction = load_reduction(tmp_path).apply(frame)
    means = reduction.representatives.groupby("representative").mean()
    expected = np.average(frame, axis=0, weights=np.repeat(weightings, 4))
    assert (reduction.totals @ means / 30).to_numpy() == pytest.approx(expected, rel=tolerance)


def test_errors_are_those_of_the_periods_repeated_by_their_weightings():
    weightings = [3, 0, 0, 2, 1, 0]
    frame, options = weighted(weightings), {"method": "kmeans", "scale": "none"}
    days = np.repeat(frame.to_numpy().reshape(6, 4, 2), weightings, axis=0)
    repeated = pd.DataFrame(days.reshape(-1, 2), frame.index, frame.columns)
    ours, plain = (reduce(one, 1, **options) for one in (frame, repeated))
    np.testing.assert_allclose(
        *(x.errors().drop(columns="peak_bias") for x in (ours, plain)), atol=1e-9
    )
    assert [ours.rmse, ours.curve.at[1, "rmse"]] == pytest.approx([plain.rmse] * 2)
    assert reduce(frame, max_error=1e-3, **options).k == 3


def test_tulipa_gets_the_weightings_and_calliope_refuses_them():
    reduction = reduce(weighted([3, 0, 0, 2, 1, 0]), 3, weights="dirac")
    mapping = to_tulipa(reduction)["rep_periods_mapping"]
    assert mapping.groupby("period")["weight"].sum().tolist() == [3, 0, 0, 2, 1, 0]
    with pytest.raises(ValueError, match="counts all days alike"):
        to_calliope(reduction)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weightings", [[1] * 5, [0, 3, 0, 1, 1]])
def test_all_periods_keep_their_order(method, weightings):
    np.testing.assert_array_equal(reduce(weighted(weightings), 5, method=method).weights, np.eye(5))


@pytest.mark.parametrize(("step", "period"), [("15min", 96), ("4h", 6), ("1D", 1), ("5h", 5)])
def test_a_period_is_a_day_wherever_the_step_is_known(step, period):
    values = np.random.default_rng(0).random(480)
    dated = pd.Series(values, pd.date_range("2030", periods=480, freq=step))
    assert reduce(dated, 1).period == reduce(values, 1, step=step).period == period
    assert any("a period is 25 h" in note for note in reduce(dated, 1).notes) == (step == "5h")
    assert reduce(values, 1).period == 24
