"""The search by estimates, for large cases with seasonal stores."""

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator, seasonal_store
from systems import random_system

import esom
from blendjax import Reduction
from esom._case.decisions import Decisions
from esom._guided.budget import Budget
from esom._guided.by_period import PeriodEvaluator
from esom._guided.request import Request
from esom._guided.seasonal.choosing import suits_estimates
from esom._guided.seasonal.coarse import coarsened
from esom._guided.seasonal.reweighting import ReweightedModel
from esom._guided.seasonal.shifting import DemandShift
from esom._guided.trial import reblended
from esom._lp.clock import Clock
from esom._lp.settings import Settings
from esom._model.system import System
from esom._solvers.investments import investments_of
from esom._solvers.scaling import SolverUnits


def valley(days=30, extra_steps=0, unserved=20, **investable):
    """Hourly, with a lake that fills in the first half and is needed in the second."""
    rng, steps = np.random.default_rng(0), 24 * days + extra_steps
    hours = np.arange(steps)
    season = np.sin(2 * np.pi * hours / steps)
    weather = np.repeat(rng.uniform(0, 1, (2, days + 1)), 24, axis=1)[:, :steps]
    sun = np.maximum(-np.cos(2 * np.pi * hours / 24), 0) * (0.3 + 0.7 * weather[0])
    return build_case(
        demand(8 - 2 * season + rng.uniform(0, 2, steps)),
        generator("sun", 4, availability=sun, invest=investable.get("sun")),
        generator("wind", 4, availability=weather[1], invest=investable.get("wind")),
        generator("base", 3, 5),
        generator("gas", 2, 20, invest=investable.get("gas")),
        generator("ENS", unserved, 200),
        seasonal_store(
            "lake", 4, 900, initial=300, inflow=1.5 + season, can_charge=False, borrow=300
        ),
    )


def by_weeks(case):
    return Reduction.from_weights(
        case.profiles, np.arange(30) // 8, indices=[4, 12, 20, 27], period=24
    )


def regret(case, reduction):
    return esom.regret(case, reduction, decompose=False).percent


@pytest.fixture
def no_evaluation(monkeypatch, cut_small_models):
    monkeypatch.setattr(
        PeriodEvaluator, "by_period", lambda *_: pytest.fail("a full evaluation ran")
    )


def test_levels_are_good_without_an_evaluation(no_evaluation):
    case = valley()
    reduction = esom.reduce(case, 4)
    assert "no reduction was evaluated in full: in steps of 4 h" in reduction.notes[0]
    assert reduction.verbatim
    assert regret(case, reduction) < 2  # one day for each week has over 100


def test_shifted_demand_leads_to_a_good_design(no_evaluation):
    case = valley(sun=600, wind=2500, gas=1500)
    reduction = esom.reduce(case, 4)
    assert "this one is estimated to cost" in reduction.notes[0]
    assert "adjusted in the representatives" in reduction.notes[-1]
    assert regret(case, reduction) < 4


def test_any_design_can_be_made_the_optimum():
    case = valley(sun=600, wind=2500, gas=1500)
    system, wanted = System(case), Decisions(pd.Series({"sun": 1.0, "wind": 2.0, "gas": 0.5}))
    units = SolverUnits.of(system)
    design = investments_of(units.system(system), units.decisions(wanted))
    shifted, _ = DemandShift(system, by_weeks(case), design, Budget(Settings())).shifted()
    np.testing.assert_allclose(esom.solve(case, shifted).decisions.units, wanted.units, rtol=1e-4)


def test_some_investments_need_full_evaluations(cut_small_models):
    def suits(case, verbatim):
        request = Request(case.profiles, 4, 24, None, "convex", 8, verbatim, Budget(Settings()))
        return suits_estimates(System(case), request)

    assert suits(valley(sun=600), False)
    assert not suits(valley(sun=600), True)
    assert not suits(valley(sun=600, unserved=0), False)
    assert not suits(random_system(1, days=60, seasonal=True, invest=True), False)


def test_short_periods_and_ramps(no_evaluation):
    case = random_system(1, extra_steps=2, seasonal=True, battery=True)
    reduction = esom.reduce(case, 4, start=1, evaluations=3)
    assert reduction.shares[[0, -1]].tolist() == [0.25, 0.25]
    assert reduction.notes[0].count(", ") == 2  # two estimates follow the first
    assert esom.solve(case, reduction).status == "optimal"


def test_coarse_steps_keep_each_periods_energy():
    case = valley(3, extra_steps=7)
    like = Reduction.from_weights(case.profiles, np.zeros(5, int), indices=[1], period=24, start=5)
    coarse, period, starts = coarsened(case, like, 6)
    assert (coarse.step_hours, period, starts, coarse.steps) == (6, 4, (1,), 14)
    energy = 6 * np.add.reduceat(coarse.profiles.to_numpy(), [0, 1, 5, 9, 13])
    np.testing.assert_allclose(energy, np.add.reduceat(case.profiles.values, [0, 5, 29, 53, 77]))


def test_warm_solves_give_the_levels_of_a_fresh_one():
    case, rng = valley(), np.random.default_rng(0)
    first = by_weeks(case)
    model = ReweightedModel(System(case), first)
    for _ in range(3):
        weights = first.weights + rng.uniform(0, 0.3, first.weights.shape)
        reduction = reblended(first, weights, first.indices)
        levels = 300 + np.cumsum(weights @ model.gains(reduction, Clock(None)))
        expected = esom.solve(case, reduction).decisions.levels["lake"]
        np.testing.assert_allclose(levels, expected, atol=1)


def test_a_proof_starts_from_the_estimated_reduction(cut_small_models):
    case = valley()
    reduction = esom.reduce(case, 4, max_regret=0.05)
    assert reduction.proved
    assert reduction.interval[0] - 1e-6 <= regret(case, reduction) <= reduction.interval[1] + 1e-6
    np.testing.assert_array_equal(reduction.weights, esom.reduce(case, 4).weights)


def test_an_infeasible_case_is_explained(cut_small_models):
    lake = seasonal_store("lake", 1, 100, initial=50, inflow=np.ones(720))
    case = build_case(lake, generator("gas", 1, 3), demand(np.linspace(1, 5, 720)))
    with pytest.raises(esom.InfeasibleError, match="Demand cannot be met"):
        esom.reduce(case, 2)


def test_the_time_limit_holds(cut_small_models):
    with pytest.raises(esom.SolveError, match="time"):
        esom.reduce(valley(), 4, time_limit=1e-9)
