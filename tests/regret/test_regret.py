"""Regret, its interval, and the cache of optima."""

import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from builders import build_case, demand, generator, reduction_of, seasonal_store
from systems import random_system

import esom
from esom._adapters.case import CaseAdapter
from esom._lp.settings import Settings
from esom._model.horizon import full_horizon
from esom._model.statement import state
from esom._model.system import System
from esom._regret import optimum as cache
from esom._regret import solving
from esom._solvers.matrices import to_matrices


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDJAX_CACHE", str(tmp_path))
    return tmp_path / "optima"


@pytest.fixture
def full_solves(monkeypatch):
    calls, solve_full = [], solving.solve_full
    monkeypatch.setattr(solving, "solve_full", lambda *a: calls.append(a) or solve_full(*a))
    return calls


def peak_case(peak=10):
    """Best: build 10 for 20 and run 14, so 34. Seeing only the 4: build 8, run 8, lose 60."""
    return build_case(
        generator("gas", cost=1, invest=2), generator("ENS", 99, 10), demand([4, peak])
    )


def first_step_only(case):
    return reduction_of(case, [[1.0], [1.0]], [0], 1)


def test_regret_of_investments_by_hand():
    result = esom.regret(peak_case(), first_step_only(peak_case()))
    assert (result.reduced_cost, result.cost, result.optimum) == pytest.approx((16, 76, 34))
    assert result.percent == pytest.approx(100 * 42 / 34)
    assert result.interval == pytest.approx((result.percent, result.percent))
    assert result.evaluation.unserved_energy == pytest.approx(6)


def test_regret_of_levels_by_hand():
    # In full the lake saves 4 for the peak: 5 + 5 of gas. Seeing two equal steps it saves nothing:
    # 1 + 5 of gas and 4 unserved.
    lake = seasonal_store("lake", 9, 20, initial=5, inflow=[4, 4], can_charge=False)
    case = build_case(generator("gas", 5, 1), generator("ENS", 99, 10), lake, demand([5, 13]))
    result = esom.regret(case, first_step_only(case))
    assert (result.cost, result.optimum) == pytest.approx((46, 10))
    assert result.reduced.decisions.levels["lake"].tolist() == pytest.approx([5, 5])


def test_the_interval_holds_the_true_regret(cut_small_models):
    case = random_system(0, invest=True)
    reduction = reduction_of(case, np.full((30, 2), 0.5), [3, 17], 4)
    loose = esom.regret(case, reduction, gap=0.02)
    exact = esom.evaluate(case, loose.reduced.decisions, decompose=False).cost
    true = 100 * (exact / esom.solve(case, decompose=False).cost - 1)
    assert loose.evaluation.algorithm == "windows"
    low, high = loose.interval
    assert low < true < high
    assert (loose.status, np.isnan(loose.percent)) == ("bounded", True)


def test_a_known_optimum_is_used_and_an_impossible_one_refused(full_solves):
    case = peak_case()
    assert esom.regret(case, first_step_only(case), optimum=38).percent == pytest.approx(100)
    with pytest.raises(ValueError, match="optimum is 80, but"):
        esom.regret(case, first_step_only(case), optimum=80)
    assert not full_solves


def test_an_optimum_is_computed_once_for_each_content(full_solves, monkeypatch):
    def best(case):
        return cache.full_optimum(CaseAdapter(case), 1, Settings()).cost

    assert [best(peak_case()), best(replace(peak_case(), name="other"))] == pytest.approx([34, 34])
    assert len(full_solves) == 1
    assert best(peak_case(11)) == pytest.approx(37)
    monkeypatch.setattr(cache, "MODEL_VERSION", -1)
    assert best(peak_case()) == pytest.approx(34)
    assert len(full_solves) == 3


def test_a_looser_entry_does_not_serve_a_tighter_gap(cut_small_models, full_solves):
    case = random_system(0, invest=True)
    found = [
        cache.full_optimum(CaseAdapter(case), 4, Settings(gap=gap)) for gap in (0.05, 1e-3, 0.01)
    ]
    assert len(full_solves) == 2
    assert found[1] == found[2] != found[0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:20],
        lambda text: "[]",
        lambda text: "\x00" * 9,
        lambda text: json.dumps(json.loads(text) | {"cost": 35.0, "lower_bound": 35.0}),
    ],
)
def test_a_damaged_entry_is_computed_again(folder, damage):
    cache.full_optimum(CaseAdapter(peak_case()), 1, Settings())
    (entry,) = folder.iterdir()
    sound = entry.read_text()
    entry.write_text(damage(sound))
    assert cache.full_optimum(CaseAdapter(peak_case()), 1, Settings()).cost == pytest.approx(34)
    assert entry.read_text() == sound


def test_writers_and_readers_at_once_see_only_whole_entries(folder):
    path, best = folder / "key.json", cache.Optimum(34.0, 33.9)

    def write_and_read(_):
        cache._write(path, "key", best)
        return cache._read(path, "key")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(100))) == {best}
    assert list(folder.iterdir()) == [path]


def test_a_cache_that_cannot_be_written_costs_only_a_warning(folder):
    folder.write_text("in the way")
    with pytest.warns(UserWarning, match="not cached"):
        assert cache.full_optimum(CaseAdapter(peak_case()), 1, Settings()).cost == pytest.approx(34)


@pytest.mark.parametrize("solver", ["clarabel", "SCIPY"])
def test_other_solvers_give_the_same_cost_and_prices(solver):
    case = build_case(
        generator("cheap", 5, 2), generator("costly", 9, 7), demand([3, 8]), annual=True
    )
    solution = esom.solve(case, solver=solver)
    assert solution.cost == pytest.approx(4380 * (6 + 10 + 21), rel=1e-6)
    np.testing.assert_allclose(solution.prices.iloc[:, 0], [2, 7], rtol=1e-5)
    with pytest.raises(esom.InfeasibleError, match="electricity at A"):
        esom.solve(build_case(generator("gas", 5, 2), demand([3, 8])), solver=solver)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": -1}, "gap must be"),
        ({"gap": 5}, "gap is a share"),
        ({"gap": float("nan")}, "gap must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"threads": 0}, "threads must be"),
        ({"period": 0}, "period must be"),
        ({"solver": "nothing"}, "'nothing' is not installed"),
        ({"solver_options": {"speed": 11}}, "does not accept speed=11"),
        ({"solver_options": {"time_limit": 5}}, "give the time limit as"),
        ({"reduction": 10}, "must be a Reduction"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        esom.solve(peak_case(), **options)


def test_a_reduction_of_other_series_is_refused():
    longer = build_case(generator("gas", 9), demand([1, 2, 3]))
    with pytest.raises(ValueError, match=r"covers 2 steps.*has 3"):
        esom.solve(longer, first_step_only(peak_case()))
    elsewhere = build_case(generator("gas", 9, at="B"), demand([1, 2], at="B"))
    with pytest.raises(ValueError, match="lacks 1 of the profiles"):
        esom.solve(elsewhere, first_step_only(peak_case()))


def test_a_time_limit_on_the_optimum_leaves_the_evaluation_as_its_bound(monkeypatch):
    def run_out(*_):
        raise esom.TimeLimitError

    monkeypatch.setattr(solving, "solve_full", run_out)
    result = esom.regret(peak_case(), first_step_only(peak_case()))
    assert (result.status, result.interval) == ("time_limit", (0, np.inf))
    assert (result.summary()["regret_low"], result.summary()["regret_high"]) == (0, None)


def test_a_design_that_misses_the_peak_is_blamed_and_not_the_case():
    case = build_case(generator("gas", cost=1, invest=2), demand([4, 10]))
    with pytest.raises(esom.InfeasibleError, match=r"decisions fixed.*off by 6 MWh.*larger k"):
        esom.regret(case, first_step_only(case))


def test_a_store_built_too_small_for_its_initial_level_is_named():
    lake = seasonal_store("lake", 1, 0, initial=100, invest_energy=1)
    case = build_case(generator("gas", 9), lake, demand([4, 4]))
    with pytest.raises(esom.InfeasibleError, match="too small for their initial level: lake"):
        esom.evaluate(case, esom.Decisions(energy={"lake": 50.0}))


def test_a_level_rounded_to_just_above_full_counts_as_full():
    case = build_case(generator("gas", 9), seasonal_store("lake", 1, 1e5), demand([4, 4]))
    decisions = esom.Decisions(levels={"lake": [1e5 + 1e-3, 0]})
    assert esom.evaluate(case, decisions, period=1).period_levels["lake"].tolist() == [1e5, 0]


def test_stating_a_model_takes_memory_in_proportion_to_its_steps():
    def peak_bytes(days):
        system = System(random_system(0, days=days, invest=True, battery=True, seasonal=True))
        tracemalloc.start()
        try:
            to_matrices(state(system, full_horizon(system, 4)))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(1000) < 12 * peak_bytes(100)
