"""Answers do not depend on the units of money and power, and bounds hold for any solver."""

import numpy as np
import pytest
import scipy.sparse as sp
from builders import reduction_of
from markers import slow
from scipy.optimize import linprog
from systems import random_system

import esom
from esom._lp.duality import dual_bound
from esom._lp.program import LinearProgram

PRICES = ["variable_cost", "cost", "investment_cost", "spillage_cost", "borrow_cost"]
AMOUNTS = ["unit_capacity", "capacity_storage_energy", "initial_storage_level", "peak_inflow"]
AMOUNTS += ["peak_demand", "export_capacity", "import_capacity"]


def in_units(case, money, power):
    """Every cost is then `money` times what it was."""
    tables = case.to_tables()
    factors = dict.fromkeys(PRICES, money / power) | dict.fromkeys(AMOUNTS, power)
    for table in tables.values():
        for column in table.columns.intersection(list(factors)):
            table[column] = table[column] * factors[column]
    return esom.Case.from_tables(tables)


def units(seed):
    """Two far corners, and a pair in between."""
    return [(1e-10, 1e6), (1e6, 1e-10), tuple(10 ** np.random.default_rng(seed).uniform(-10, 6, 2))]


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize(("name", "days"), [slow("expansion", 10), ("hydrogen", 24)])
def test_the_built_in_cases_cost_the_same_in_any_units(request, name, days, cut):
    case = esom.read_case(name).first_hours(24 * days)
    optimum = esom.solve(case, decompose=False).cost
    if cut:
        request.getfixturevalue("cut_small_models")
    algorithm = {"expansion": "Benders", "hydrogen": "windows"}[name] if cut else "one LP in HiGHS"
    for money, power in [(1e-9, 1), *units(days)]:
        solution = esom.solve(in_units(case, money, power))
        assert (solution.algorithm, solution.status) == (algorithm, "optimal")
        assert solution.lower_bound / money <= optimum * (1 + 1e-9)
        assert solution.cost / money >= optimum * (1 - 1e-9)
        assert solution.gap <= 5e-4
        assert solution.cost_terms.sum() == pytest.approx(solution.cost, rel=1e-8, abs=0)


@pytest.mark.parametrize("invest", [False, True])
def test_regret_and_tables_follow_the_units(invest):
    case = random_system(0, invest=invest, battery=True, seasonal=True, days=8)
    weights = np.random.default_rng(0).dirichlet(np.ones(4), 8)
    reduction = reduction_of(case, weights, [0, 2, 5, 7], 4)
    usual = esom.regret(case, reduction)
    for money, power in units(invest):
        other = esom.regret(in_units(case, money, power), reduction)
        assert other.percent == pytest.approx(usual.percent, abs=1e-3)
        built, expected = other.reduced.investments, usual.reduced.investments
        np.testing.assert_allclose(built["capacity"] / power, expected["capacity"], atol=1e-4)
        peak = other.evaluation.prices.max().max() * power / money
        assert peak == pytest.approx(usual.evaluation.prices.max().max(), rel=1e-3)


def test_the_guided_method_finds_the_same_periods_in_any_units():
    case = random_system(0, invest=True)
    usual = esom.reduce(case, 3, evaluations=3)
    other = esom.reduce(in_units(case, 2.0**-30, 2.0**-20), 3, evaluations=3)
    assert other.indices.tolist() == usual.indices.tolist()
    np.testing.assert_allclose(other.totals, usual.totals, rtol=1e-4)


@pytest.fixture(scope="module")
def week():
    case = esom.read_case("hydrogen").first_hours(168)
    return case, esom.solve(case).cost


def test_clarabel_solves_a_week_of_hydrogen(week):
    case, optimum = week
    solution = esom.solve(case, solver="clarabel")
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(optimum, rel=1e-7)
    assert optimum * (1 - 1e-6) <= solution.lower_bound <= optimum * (1 + 1e-10)


@pytest.mark.parametrize("eps", [1e-1, 1e-2, 1e-3])
def test_an_approximate_cost_is_no_bound(week, eps):
    case, optimum = week
    options = {"solver": "scs", "solver_options": {"eps_abs": eps, "eps_rel": eps}}
    with pytest.warns(UserWarning, match="inaccurate"):
        solution = esom.solve(case, **options)
    assert solution.status == "inaccurate"
    assert solution.lower_bound <= optimum


def test_an_inaccurate_solver_proves_no_regret(week):
    case, _ = week
    reduction = reduction_of(case, np.ones((7, 1)), [3], 24)
    options = {"solver": "scs", "solver_options": {"eps_abs": 1e-2, "eps_rel": 1e-2}}
    with pytest.warns(UserWarning, match="inaccurate"):
        regret = esom.regret(case, reduction, **options)
    assert (regret.status, regret.interval) == ("inaccurate", (0, np.inf))


@pytest.mark.parametrize("seed", range(20))
def test_any_duals_give_a_bound_and_the_optimal_ones_give_the_optimum(seed):
    rng = np.random.default_rng(seed)
    matrix, cost, need = rng.uniform(0, 1, (4, 6)), rng.uniform(1, 2, 6), rng.uniform(1, 2, 4)
    best = linprog(cost, -matrix, -need)
    bounds = np.append(np.zeros(6), need), np.full(10, np.inf)
    program, duals = (
        LinearProgram.unlabelled(cost, sp.csc_array(matrix), *bounds),
        -best.ineqlin.marginals,
    )
    assert dual_bound(program, duals, 2 * best.fun) == pytest.approx(best.fun)
    for noise in (1e-4, 1.0):
        bound = dual_bound(program, duals + noise * rng.normal(size=4), 2 * best.fun)
        assert best.fun * (1 - 100 * noise) <= bound <= best.fun
