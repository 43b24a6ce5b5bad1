"""The parts of the guided method, each against an independent answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator, seasonal_store
from markers import slow
from systems import random_system

import esom
from esom._guided.archetypes import archetypes
from esom._guided.by_period import PeriodEvaluator
from esom._lp.settings import Settings


def test_costs_and_gradients_of_a_hand_solved_case():
    """A MW of gas saves 9 in each hour with unserved demand."""
    plants = generator("gas", cost=1, invest=2), generator("ENS", 99, 10)
    case = build_case(*plants, demand([1, 2, 6, 3, 7, 8]))
    found = PeriodEvaluator.for_search(case, 2, Settings()).by_period(
        esom.Decisions(pd.Series({"gas": 5.0}))
    )
    np.testing.assert_allclose(found.costs, [3, 18, 60])
    np.testing.assert_allclose(found.gradients[:, 0], [0, -9, -18], atol=1e-9)
    assert found.cost == pytest.approx(91)
    assert found.feasible


def test_water_values_and_spills_of_a_hand_solved_case():
    """The lake must shed 6 MWh where 2 are wanted, and then has 1 MWh to set against gas."""
    lake = seasonal_store("lake", 9, 20, initial=5, inflow=[7, 0, 0, 0], can_charge=False)
    case = build_case(lake, generator("gas", 9, 30), demand([1, 1, 4, 4]))
    levels = pd.DataFrame({"lake": [6.0, 5.0]})
    found = PeriodEvaluator.for_search(case, 2, Settings()).by_period(esom.Decisions(levels=levels))
    np.testing.assert_allclose(found.spill[:, 0], [4, 0], atol=1e-9)
    np.testing.assert_allclose(found.water_values[:, 0], [0, 30], atol=1e-9)
    np.testing.assert_allclose(found.peak_prices[:, 0], [0, 30], atol=1e-9)


@pytest.mark.parametrize("period", [slow(4), slow(8), 6])
def test_gradients_are_those_of_the_evaluated_cost(either_evaluator, period):
    case = random_system(0, invest=True, extra_steps=1)
    names = esom.solve(case).decisions.units.index
    units = pd.Series(np.random.default_rng(0).uniform(1, 3, len(names)), names)
    evaluator = PeriodEvaluator.for_search(case, period, Settings(gap=1e-7))
    evaluator.by_period(esom.Decisions(2 * units))
    found = evaluator.by_period(esom.Decisions(units))
    assert evaluator.decomposes == (either_evaluator == "windows")

    def operating(amounts):
        return esom.evaluate(case, esom.Decisions(amounts), gap=0).cost_terms["generation"]

    base = operating(units)
    differences = [(operating(units + 1e-4 * (names == name)) - base) / 1e-4 for name in names]
    assert len(found.costs) == -(-case.steps // period)
    assert found.costs.sum() == pytest.approx(base)
    np.testing.assert_allclose(found.gradients.sum(0), differences, rtol=1e-3, atol=1)


@pytest.mark.parametrize("period", [4, 8])
def test_levels_cost_what_a_fresh_evaluation_says(either_evaluator, period):
    case = random_system(1, seasonal=True, battery=True, days=60)
    best = esom.solve(case, period=period, gap=0).decisions
    evaluator = PeriodEvaluator.for_search(case, period, Settings(gap=1e-6))
    for decisions in (best, replace(best, levels=0.8 * best.levels), best):
        fresh = esom.evaluate(case, decisions, period=period, gap=0)
        found = evaluator.by_period(decisions)
        assert evaluator.decomposes == (either_evaluator == "windows")
        assert found.cost == pytest.approx(fresh.cost, rel=2e-6)
        assert found.costs.sum() == pytest.approx(found.cost, rel=1e-9)


def test_a_design_that_cannot_meet_the_demand_shows_where(either_evaluator):
    load = np.ones(200)
    load[[50, 130]] = 4, 6
    case = build_case(generator("gas", cost=1, invest=2), demand(load), step_hours=6)
    evaluator = PeriodEvaluator.for_search(case, 4, Settings())
    short = evaluator.by_period(esom.Decisions(pd.Series({"gas": 3.0})))
    assert np.flatnonzero(short.shortfall).tolist() == [12, 32]
    np.testing.assert_allclose(short.shortfall[[12, 32]], [1, 3])
    enough = evaluator.by_period(esom.Decisions(pd.Series({"gas": 6.0})))
    assert evaluator.decomposes == (either_evaluator == "windows")
    assert enough.feasible
    assert enough.cost == pytest.approx(12 + 6 * load.sum())


def test_the_archetypes_of_a_triangle_are_its_corners():
    corners = np.array([[0.0, 0], [4, 0], [0, 3]])
    rows = np.vstack([np.random.default_rng(0).dirichlet([2, 2, 2], 30) @ corners, corners])
    indices, weights = archetypes(rows, np.ones(33, bool), 3)
    assert indices.tolist() == [30, 31, 32]
    np.testing.assert_allclose(weights @ corners, rows, atol=1e-9)
