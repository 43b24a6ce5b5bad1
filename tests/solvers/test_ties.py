"""Of a reduced model's optima, the one that changes least comes back."""

import cvxpy as cp
import numpy as np
import pytest
from builders import build_case, demand, every_period, generator, reduction_of, seasonal_store
from systems import random_system

import blendjax
import esom
from esom._model.horizon import reduced_horizon
from esom._model.statement import state
from esom._model.system import System

WAYS = [{}, {"decompose": False}, {"solver_options": {"solver": "ipm"}}, {"solver": "clarabel"}]


@pytest.mark.parametrize("way", WAYS)
def test_equal_plants_get_equal_megawatts(way):
    plants = generator("a", cost=1, invest=3), generator("b", cost=1, invest=3, unit=5)
    case = build_case(*plants, generator("c", cost=1, invest=4), demand([4, 10, 6, 2]))
    solution = esom.solve(case, every_period(case, 2), **way)
    np.testing.assert_allclose(solution.investments["capacity"], [5, 5, 0], atol=1e-5)
    assert solution.cost == pytest.approx(3 * 10 + 22)
    assert esom.evaluate(case, solution.decisions).cost == pytest.approx(52)


@pytest.mark.parametrize("way", WAYS)
def test_levels_stay_as_near_to_the_initial_one_as_costs_allow(way):
    """The peak takes 4 MWh from the store, which either of the first two periods can put in."""
    parts = generator("base", 8, 1), generator("peak", 9, 5), demand([2, 2, 12])
    case = build_case(*parts, seasonal_store("lake", 10, 50, initial=20))
    solution = esom.solve(case, every_period(case, 1), **way)
    np.testing.assert_allclose(solution.decisions.levels["lake"], [20, 24, 20], atol=2e-3)
    assert solution.cost == pytest.approx(16)


@pytest.mark.parametrize("seed", range(3))
def test_the_levels_are_those_of_cvxpy_under_a_limit_on_the_cost(seed):
    case = random_system(seed, battery=True, seasonal=True, days=8)
    weights = np.random.default_rng(seed).dirichlet(np.ones(4), 8)
    reduction = reduction_of(case, weights, [0, 2, 5, 7], 4)
    solution, system = esom.solve(case, reduction), System(case)
    statement = state(system, reduced_horizon(system, reduction))
    levels, problem = statement.variables["period_level"], statement.problem
    change = cp.sum_squares(levels - system.seasonal["initial_level"].to_numpy()[None])
    cheapest = problem.objective.expr <= solution.cost * (1 + 1e-9)
    cp.Problem(cp.Minimize(change), [*problem.constraints, cheapest]).solve("CLARABEL")
    np.testing.assert_allclose(solution.decisions.levels, levels.value, atol=0.02)


def test_the_design_of_gep_repeats(shared):
    case = esom.read_case(shared / "cases" / "gep").first_hours(24 * 20)
    reduction = blendjax.reduce(case.profiles, 3)
    noise = 1 + 1e-12 * np.random.default_rng(0).normal(size=reduction.weights.shape)
    nudged = reduction_of(case, reduction.weights * noise, reduction.indices, 24)
    usual, other = esom.solve(case, reduction), esom.solve(case, nudged, **WAYS[2])
    np.testing.assert_allclose(other.decisions.units, usual.decisions.units, atol=0.01)
