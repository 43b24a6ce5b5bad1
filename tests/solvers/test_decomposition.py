"""Decomposed answers against one LP, on small random systems."""

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator, reduction_of, seasonal_store, store
from markers import slow
from systems import assert_feasible, random_system

import esom
from esom._adapters.choosing import as_model
from esom._lp import simplex
from esom._lp.benders import benders
from esom._lp.clock import Clock
from esom._lp.highs import Solver
from esom._lp.settings import Settings
from esom._lp.windows import incumbent
from esom._lp.windows.merging import Expansion, MergedChain
from esom._model.horizon import full_horizon, reduced_horizon
from esom._model.statement import state
from esom._model.system import System
from esom._regret.optimum import full_optimum
from esom._solvers import optimiser, template
from esom._solvers.chain import CaseChain
from esom._solvers.investments import least_investments
from esom._solvers.matrices import to_matrices

pytestmark = pytest.mark.usefixtures("cut_small_models")

STRUCTURES = {
    "ramps": {},
    "battery": {"battery": True, "days": 48},
    "seasonal": {"battery": True, "seasonal": True, "days": 48},
    "investments": {"invest": True},
    "investments, battery": {"invest": True, "battery": True},
    "investments, seasonal": {"invest": True, "seasonal": True},
    "investments, no unserved energy": {"invest": True, "unserved": False},
    "short last block": {"battery": True, "seasonal": True, "days": 48, "extra_steps": 3},
}


def assert_encloses(solution, optimum, gap):
    assert solution.lower_bound <= optimum * (1 + 1e-8)
    assert solution.cost >= optimum * (1 - 1e-8)
    assert solution.gap <= gap
    assert solution.status == "optimal"


@pytest.mark.parametrize("seed", [0, slow(1)])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_bounds_enclose_the_optimum_and_the_dispatch_is_feasible(structure, seed):
    case, period = random_system(seed, **STRUCTURES[structure]), (4, 7)[seed]
    exact = esom.solve(case, period=period, decompose=False)
    assert_feasible(case, exact, period)
    solution = esom.solve(case, period=period, gap=5e-4)
    assert solution.algorithm == ("Benders" if "investments" in structure else "windows")
    assert solution.price_kind == "short-run"
    assert_encloses(solution, exact.cost, 5e-4)
    assert_feasible(case, solution, period)


@pytest.mark.parametrize("structure", ["seasonal", "investments", "investments, seasonal"])
def test_evaluating_poor_decisions(structure):
    case = random_system(2, **STRUCTURES[structure])
    decisions = esom.solve(random_system(3, **STRUCTURES[structure]), decompose=False).decisions
    exact = esom.evaluate(case, decisions, decompose=False)
    solution = esom.evaluate(case, decisions, gap=1e-4)
    assert solution.algorithm == "windows"
    assert_encloses(solution, exact.cost, 1e-4)
    if decisions.levels is None:
        assert_feasible(case, solution, 4)
    else:
        np.testing.assert_allclose(solution.period_levels, decisions.levels, atol=1e-6)


@pytest.mark.parametrize(("seed", "unserved", "gap"), [(4, False, 1e-6), (5, True, 5e-4)])
def test_investments_with_seasonal_stores_need_no_cuts(seed, unserved, gap, monkeypatch):
    monkeypatch.setattr(optimiser, "guess_investments", lambda *_: None)
    monkeypatch.delattr(benders, "CutMaster")
    case = random_system(seed, invest=True, seasonal=True, battery=True, unserved=unserved)
    solution = esom.solve(case, gap=gap)
    assert solution.algorithm == "Benders"
    assert_encloses(solution, esom.solve(case, decompose=False).cost, gap)
    assert_feasible(case, solution, 4)


def test_the_aggregated_lp_bounds_every_design_and_is_exact_with_no_rows_merged():
    case = random_system(0, invest=True, seasonal=True, battery=True, days=12)
    optimum, system = esom.solve(case, decompose=False).cost, System(case)
    chain, least = CaseChain(system, full_horizon(system, 4), 4), least_investments(system)

    def bound(groups, investments):
        merged = MergedChain.of(chain, groups, investments)
        solver = Solver(Expansion(merged, chain, investments).program, Clock())
        assert solver.solve()
        return chain.weights[0] * solver.objective

    subjects = np.unique(chain.templates[0].row_subjects, return_inverse=True)[1]
    for investments in least + np.random.default_rng(0).uniform(1, 50, (2, len(least))):
        assert bound([np.arange(len(subjects))] * 12, investments) == pytest.approx(
            optimum, rel=1e-8
        )
        assert 0 < bound([subjects] * 12, investments) < optimum


def test_the_ramps_across_midnight_cost_money_in_these_systems():
    case = random_system(0, days=10)
    alone = sum(
        esom.solve(case.with_profiles(case.profiles[day : day + 4]), decompose=False).cost
        for day in range(0, case.steps, 4)
    )
    assert esom.solve(case).lower_bound > 1.005 * alone / 10


@pytest.mark.parametrize("seasonal", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_two_years(seasonal):
    case = random_system(0, battery=True, seasonal=seasonal, days=730)
    solution = esom.solve(case)
    assert solution.algorithm == "windows"
    assert_encloses(solution, esom.solve(case, decompose=False).cost, 5e-4)


def test_the_answer_does_not_depend_on_the_threads():
    case = random_system(1, invest=True)
    one, three = (esom.solve(case, threads=count, gap=1e-3) for count in (1, 3))
    assert one.algorithm == "Benders"
    assert (one.cost, one.lower_bound) == (three.cost, three.lower_bound)
    pd.testing.assert_frame_equal(one.dispatch, three.dispatch, check_exact=True)


def test_prices_are_those_of_one_lp_where_they_are_unique():
    load = np.random.default_rng(0).uniform(1, 9, 40)
    plants = generator("cheap", 5, 2), generator("peaker", 10, 7)
    solution = esom.solve(build_case(*plants, demand(load), step_hours=6, annual=True))
    assert solution.algorithm == "windows"
    np.testing.assert_allclose(solution.prices.iloc[:, 0], np.where(load > 5, 7, 2))


def test_investments_that_cannot_meet_demand_name_the_steps_and_the_node():
    load = np.full(48, 3.0)
    load[21] = 9
    case = build_case(generator("gas", invest=1), demand(load), step_hours=6)
    with pytest.raises(esom.InfeasibleError, match=r"steps 20 to 23.*electricity at A \(off by 24"):
        esom.evaluate(case, esom.Decisions(units=pd.Series({"gas": 5.0})))


@pytest.mark.parametrize("seasonal", [False, True])
def test_a_shortage_that_only_the_whole_horizon_shows(seasonal):
    parts = [generator("gas", 4.9, 1), store("tank", 5, 1e4), demand(np.full(120, 5.0))]
    if seasonal:
        parts += [seasonal_store("lake", 1, 10, at="B"), demand(0.5, at="B")]
    with pytest.raises(esom.InfeasibleError, match="electricity at A"):
        esom.solve(build_case(*parts, step_hours=6))


def test_a_case_that_no_investment_can_serve():
    sun = generator("sun", invest=1, availability=np.tile([0, 1, 1, 0], 12))
    with pytest.raises(esom.InfeasibleError, match="electricity at A"):
        esom.solve(build_case(sun, demand(np.ones(48)), step_hours=6))


@pytest.mark.parametrize("obstacle", ["stall", "template"])
def test_one_lp_takes_over_where_decomposition_cannot_help(monkeypatch, obstacle):
    def refuse(*_):
        raise NotImplementedError

    if obstacle == "stall":
        monkeypatch.setattr(benders.CutMaster, "most_rounds", 2)
    else:
        monkeypatch.setattr(template._Affine, "through", refuse)
    case = random_system(0, invest=True)
    with pytest.warns(UserWarning, match="one LP instead"):
        solution = esom.solve(case)
    assert solution.algorithm == "one LP in HiGHS"
    assert solution.cost == pytest.approx(esom.solve(case, decompose=False).cost, rel=1e-9)


def test_a_number_that_depends_on_two_series_values_is_noticed():
    data = [np.ones(3), np.full(3, 2.0), np.arange(1.0, 4), np.array([1.3, 2.9, 4.2])]
    line = template._Affine.through([5 + 2 * d[::-1] for d in data], data)
    np.testing.assert_allclose(line(np.array([7.0, 8, 9])), [23, 21, 19])
    with pytest.raises(NotImplementedError):
        template._Affine.through([d[:1] + d[2:] for d in data], data)


def test_a_wide_gap_is_not_optimal_even_if_it_was_asked_for():
    case, period = as_model(random_system(0, invest=True)), 4
    found = esom.solve(case, gap=0.5)
    assert (found.status, 0.01 < found.gap <= 0.5) == ("bounded", True)
    for _ in ("solved", "cached"):
        assert full_optimum(case, period, Settings(gap=0.5)).status == "bounded"


@pytest.mark.parametrize("seasonal", [False, True])
def test_a_time_limit_returns_the_bounds_reached(monkeypatch, seasonal):
    """The clock runs out as soon as the gap is below a fifth, so that no real time is involved."""
    case = random_system(0, invest=True, seasonal=seasonal)
    optimum = esom.solve(case, decompose=False).cost
    prove = incumbent.Incumbent.raise_bound

    def prove_then_run_out(self, bound):
        prove(self, bound)
        if self.report and self.gap < 0.2:
            monkeypatch.setattr(Clock, "remaining", 0.0)

    monkeypatch.setattr(incumbent.Incumbent, "raise_bound", prove_then_run_out)
    solution = esom.solve(case, time_limit=1000)
    assert solution.status == "time_limit"
    assert solution.gap > 1e-4
    assert solution.lower_bound <= optimum <= solution.cost
    assert_feasible(case, solution, 4)


@pytest.mark.parametrize("decompose", [False, True])
def test_a_time_limit_without_bounds_is_an_error(decompose):
    with pytest.raises(esom.TimeLimitError, match="timed out"):
        esom.solve(random_system(0), time_limit=1e-9, decompose=decompose)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("unserved", [True, False])
def test_reduced_models_reach_the_optimum_of_all_their_rows(seed, unserved, monkeypatch):
    guesses, solve = [], simplex.solve_in_trust_region
    monkeypatch.setattr(simplex, "solve_in_trust_region", lambda *a: guesses.append(1) or solve(*a))
    case = random_system(seed, invest=True, battery=True, unserved=unserved)
    weights = np.random.default_rng(seed).dirichlet(np.full(5, 0.3), 30)
    reduction = reduction_of(case, weights, [1, 7, 13, 20, 28], 4)
    system = System(case)
    matrices = to_matrices(state(system, reduced_horizon(system, reduction)))
    whole = Solver(matrices.program, Clock())
    assert whole.solve()
    assert np.abs(whole.row_duals()[matrices.rows["period_ramp_up"]]).max() > 0
    for decompose in (False, True):  # True starts the same LP from a guess by Benders
        solution = esom.solve(case, reduction, decompose=decompose)
        assert solution.algorithm == "one LP in HiGHS"
        assert bool(guesses) == decompose
        assert solution.cost == pytest.approx(whole.objective, rel=1e-8)


def test_a_reduced_model_of_few_long_periods():
    case = random_system(0, invest=True)
    reduction = reduction_of(case, [[1, 0], [0.5, 0.5], [0, 1]], [0, 2], 40)
    exact = esom.solve(case, reduction, decompose=False)
    assert esom.solve(case, reduction).cost == pytest.approx(exact.cost, rel=1e-8)


def test_a_battery_large_enough_to_span_the_seasons():
    rng = np.random.default_rng(0)
    load = rng.uniform(2, 6, 400) + np.linspace(0, 6, 400)
    plants = [generator(f"plant{i}", 1, 1 + i) for i in range(12)]
    battery = store("battery", 3, 2000, eta_in=0.9)
    case = build_case(*plants, battery, demand(load), step_hours=6)
    solution = esom.solve(case)
    assert solution.algorithm == "windows"
    assert_encloses(solution, esom.solve(case, decompose=False).cost, 5e-4)
    assert_feasible(case, solution, 4)
