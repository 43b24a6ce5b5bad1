"""Reductions whose periods do not begin at step 0."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator, seasonal_store
from systems import random_system

import blendjax
import esom
from esom._case.boundaries import period_ends, starts_of
from esom._guided.by_period import PeriodEvaluator
from esom._lp.settings import Settings


def each_its_own(series, k=None, *, period, start=0):
    count = -(-(len(series) - start) // period) + (start > 0)
    own = np.arange(count)
    return blendjax.Reduction.from_weights(series, own, indices=own, period=period, start=start)


def lake_case(load, **limits):
    """Gas costs 1 a MWh up to 2 MW, and more costs 100. The lake starts and ends at 10 MWh."""
    return build_case(
        generator("gas", capacity=2, cost=1),
        generator("ENS", capacity=100, cost=100),
        seasonal_store("lake", 10, 20, initial=10, inflow=np.ones(len(load)), **limits),
        demand(load),
    )


@pytest.mark.filterwarnings("ignore:.*differ in length")
@pytest.mark.parametrize("seed", range(10))
def test_the_boundaries_are_the_reductions(seed):
    rng = np.random.default_rng(seed)
    period = int(rng.integers(2, 7))
    years = [pd.Series(rng.random(n)) for n in rng.integers(period, 30, 1 + seed % 3)]
    series = pd.concat(dict(enumerate(years)), names=["year", "step"]).to_frame("load")
    start = int(rng.integers(period))
    reduction = blendjax.reduce(series, 1, period, "hierarchical", "dirac", start=start)
    periods = reduction.periods
    ends = period_ends(len(series), period, starts_of(reduction))
    assert ends.tolist() == (periods["row"] + periods["steps"] - 1).tolist()


@pytest.mark.parametrize("steps", [12, 13, 14])
@pytest.mark.parametrize("start", range(4))
def test_every_period_its_own_representative_has_no_regret(start, steps):
    # Whole periods of 1 MW and 5 MW take turns: gas serves all only if the lake follows them.
    load = np.where((np.arange(steps) - start) // 4 % 2, 5.0, 1.0)
    load[:start] = load[start + 8 :] = 3.0
    case = lake_case(load)
    found = esom.regret(case, each_its_own(case.profiles, period=4, start=start))
    assert found.optimum == pytest.approx(esom.solve(case).cost)
    assert found.percent == pytest.approx(0, abs=1e-4)
    ends = sorted({*range(start - 1, steps, 4), steps - 1} - {-1})
    levels = found.evaluation.levels["lake"].to_numpy()[ends]
    assert levels == pytest.approx(found.reduced.decisions.levels["lake"].to_numpy())
    assert levels == pytest.approx(found.evaluation.period_levels["lake"].to_numpy())


@pytest.mark.parametrize(("hours", "start"), [(342, 6), (336, 13)])
def test_the_hydrogen_case_has_no_regret_without_its_batteries(hours, start):
    # Batteries cycle within a period, which costs something wherever periods begin.
    case = esom.synthetic_case("hydrogen").first_hours(hours)
    case = replace(case, assets=case.assets.drop(["city_battery", "south_battery"]))
    assert esom.regret(case, each_its_own(case.profiles, period=24, start=start)).percent < 1e-3


def test_dirac_days_from_six_in_the_morning_cost_little():
    case = esom.synthetic_case("hydrogen").first_hours(342)
    reduction = blendjax.reduce(case.profiles, 14, 24, weights="dirac", start=6)
    assert esom.regret(case, reduction).percent < 1


def test_a_short_period_counts_by_the_steps_that_it_has():
    case = build_case(generator("gas", 4, cost=1), generator("ENS", 9, 100), demand([5, 1, 6, 2]))
    reduced = esom.solve(case, each_its_own(case.profiles, period=2, start=1))
    assert (reduced.cost, reduced.unserved_energy) == pytest.approx((11 + 300, 3))


def test_saved_decisions_keep_their_boundaries(tmp_path):
    case, file = lake_case([3, 1, 1, 5, 5, 3, 3]), tmp_path / "decisions.csv"
    found = esom.regret(case, each_its_own(case.profiles, period=2, start=1))
    found.reduced.decisions.save(file)
    assert set(pd.read_csv(file)["format_version"]) == {2}
    assert esom.evaluate(case, esom.read_decisions(file), period=2).cost == pytest.approx(14)
    esom.solve(case, each_its_own(case.profiles, period=2)).decisions.save(file)
    assert list(pd.read_csv(file)) == ["asset", "period", "level"]


def test_version_2_opens_whole():
    kept = esom.read_decisions(Path(__file__).parents[1] / "model/stored/decisions-v2/levels.csv")
    assert (kept.starts, kept.levels["lake"].tolist()) == ((1, 4), [1, 4, 2.5, 0])


def test_the_optimum_keeps_its_limits_at_the_same_steps(tmp_path):
    # The lake must hold 10 MWh at each period's end. The peak in step 1 needs 1 MWh from step 2,
    # which it gets only if no period ends between them; else 99 more is paid.
    case = lake_case([3, 4, 2, 3, 3, 3], min_level=np.full(6, 0.5))
    for start, optimum in [(0, 111), (1, 12), (0, 111)]:
        found = esom.regret(case, each_its_own(case.profiles, period=2, start=start))
        assert (found.optimum, found.optimum_lower_bound) == pytest.approx((optimum, optimum))
    define = {f"from-{n}": {"use": each_its_own, "start": n} for n in (0, 1)}
    define["built-in"] = {"use": "hierarchical", "start": 1}
    study = {"cases": [case], "period": 2, "k": [4], "methods": list(define), "define": define}
    table = esom.run_study(study, out=tmp_path, workers=1).table
    assert table["optimum_lower_bound"].tolist() == pytest.approx([111, 12, 12])


@pytest.mark.parametrize("start", [1, 3])
def test_windows_give_the_cost_of_one_lp(cut_small_models, start):
    case = random_system(start, days=50, battery=True, seasonal=True)
    decisions = esom.solve(case, each_its_own(case.profiles, period=4, start=start)).decisions
    assert decisions.starts == (start,)
    whole = esom.evaluate(case, decisions, decompose=False)
    cut = esom.evaluate(case, decisions, gap=1e-6)
    assert cut.algorithm == "windows" and cut.cost == pytest.approx(whole.cost, rel=2e-6)
    guiding = PeriodEvaluator.for_search(case, 4, Settings(gap=1e-6), decisions.starts).by_period(
        decisions
    )
    assert len(guiding.costs) == 51 and guiding.lower_bound == pytest.approx(whole.cost, rel=2e-6)


@pytest.mark.parametrize("name", ["hydrogen", "expansion"])
def test_the_guided_method_keeps_the_start(name):
    case = esom.synthetic_case(name).first_hours(120)
    guided = esom.reduce(case, 2, start=6, evaluations=3)
    assert guided.periods["row"].tolist() == [0, 6, 30, 54, 78, 102]
    plain = esom.reduce(case, 2, method="hull", start=6)
    assert esom.regret(case, guided).cost <= esom.regret(case, plain).cost
