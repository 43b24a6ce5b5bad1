"""A model of the user's own, through the `Model` protocol."""

import math

import numpy as np
import pandas as pd
import pytest

import blendjax
import esom


class Plant:
    """One capacity at 30, and unserved load at 10: the best size is the fourth highest load."""

    step_hours = 24

    def __init__(self):
        self.series = pd.DataFrame({"load": 100 * np.random.default_rng(0).permutation(20) + 100.0})

    def best(self, load, weights):
        costs = {size: 30 * size + 10 * weights @ np.maximum(load - size, 0) for size in [0, *load]}
        size = min(costs, key=costs.get)
        return esom.ModelResult(costs[size], {"plant": size})

    def solve(self, reduction):
        load = reduction.representatives["load"].to_numpy()
        return self.best(load, reduction.shares @ reduction.weights)

    def evaluate(self, decisions):
        size = decisions.units["plant"]
        unserved = (self.series["load"] - size).clip(lower=0)
        gradients = pd.DataFrame({"plant": -10.0 * (unserved > 0)})
        cost = 30 * size + 10 * unserved.sum()
        return esom.ModelResult(cost, operating_costs=10 * unserved, gradients=gradients)


class Whole(Plant):
    capital_costs = pd.Series({"plant": 30.0})

    def optimum(self):
        return self.best(self.series["load"].to_numpy(), np.ones(20))


OPTIMUM = 30 * 1700 + 10 * (100 + 200 + 300)


def at_peak(model):
    peak = model.series["load"].idxmax()
    return blendjax.Reduction.from_weights(model.series, [0] * 20, indices=[peak], period=1)


def test_regret_is_the_hand_solved_one(tmp_path):
    result = esom.regret(Whole(), at_peak(Whole()))
    assert (result.cost, result.optimum) == (60_000, OPTIMUM)
    result.save(tmp_path / "out")
    assert esom.read_decisions(tmp_path / "out/reduced/decisions.csv").units["plant"] == 2000


def test_without_an_optimum_only_the_cost_is_known():
    with pytest.warns(UserWarning, match="regret is unknown"):
        result = esom.regret(Plant(), at_peak(Plant()))
    assert (result.status, result.interval) == ("no_optimum", (0, math.inf))
    assert result.summary()["optimum_lower_bound"] is None
    assert math.isnan(result.percent)
    given = esom.regret(Plant(), at_peak(Plant()), optimum=OPTIMUM)
    assert given.percent == pytest.approx(100 * 3000 / OPTIMUM)


def test_a_wide_gap_is_not_optimal():
    class Loose(Whole):
        def optimum(self):
            return esom.ModelResult(60_000, {"plant": 2000}, lower_bound=30_600)

    assert esom.solve(Loose()).status == "bounded"
    result = esom.regret(Loose(), at_peak(Loose()))
    assert (result.status, result.summary()["regret_percent"]) == ("bounded", None)


def test_gradients_guide_the_search():
    hull, guided = (esom.reduce(Whole(), 2, method=method) for method in ("hull", "guided"))
    assert esom.regret(Whole(), guided).percent < esom.regret(Whole(), hull).percent / 2
    with pytest.raises(ValueError, match=r"needs Plant.capital_costs"):
        esom.reduce(Plant(), 2)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (3.0, "must return a ModelResult, not float"),
        (esom.ModelResult(math.nan, {"plant": 1}), "not a finite number"),
        (esom.ModelResult(3.0), "without decisions"),
    ],
)
def test_a_bad_result_names_the_method(result, cause):
    model = Plant()
    model.solve = lambda _: result
    with pytest.raises(ValueError, match=f"Plant.solve .*{cause}"):
        esom.solve(model, at_peak(model))


def test_a_study_runs_it_and_notices_a_change(tmp_path):
    model = Whole()
    study = {"cases": [model], "k": [2]}
    assert esom.run_study(study, out=tmp_path, workers=1).cases.at["Whole", "optimum"] == OPTIMUM
    model.series *= 2
    with pytest.warns(UserWarning, match="changed"):
        assert esom.run_study(study, out=tmp_path, workers=1).table.at[0, "optimum"] == 2 * OPTIMUM


def test_max_regret_is_proved_by_its_own_optimum():
    reduction = esom.reduce(Whole(), 2, max_regret=0.02)
    regret = 100 * (Whole().evaluate(esom.solve(Whole(), reduction).decisions).cost / OPTIMUM - 1)
    assert reduction.proved
    assert reduction.optimum_bounds == (OPTIMUM, OPTIMUM)
    assert reduction.interval == pytest.approx((regret, regret))
    assert regret <= 2
    with pytest.raises(ValueError, match=r"max_regret needs Plant.optimum\(\)"):
        esom.reduce(Plant(), max_regret=0.02)
