"""The quicker rounds of large cases, on small ones."""

from dataclasses import replace

import numpy as np
import pytest
from systems import random_system

import blendjax
import esom
from esom._guided import sampling
from esom._guided.hours import stratified
from esom._guided.rough import WarmOptimiser
from esom._guided.strata import by_net_load
from esom._guided.trial import reblended
from esom._lp.settings import Settings
from esom._model.horizon import reduced_horizon
from esom._model.system import System
from esom._solvers import strategy
from esom._solvers.investments import investments_of

pytestmark = pytest.mark.usefixtures("decomposed")


def strata(case, k):
    labels = np.zeros(-(-case.steps // 4), int)
    layout = blendjax.Reduction.from_weights(case.profiles, labels, indices=[0], period=4)
    return by_net_load(System(case), layout, k)


@pytest.mark.parametrize("heavy", [False, True])
def test_the_cost_in_the_notes_is_that_of_regret(monkeypatch, heavy):
    monkeypatch.setattr(strategy, "GUESS_COLUMNS", 0 if heavy else np.inf)
    monkeypatch.setattr(blendjax, "reduce", lambda *_, **__: pytest.fail("it made the hull"))
    case = random_system(1, invest=True, battery=not heavy)
    reduction = esom.reduce(case, 4, gap=1e-7, evaluations=5)
    result = esom.regret(case, reduction, gap=0)
    assert f"{result.cost:.6g}" in reduction.notes[0]
    assert result.percent < esom.regret(case, strata(case, 4), gap=0).percent / 2


@pytest.mark.parametrize("seed", range(3))
def test_calibrated_demand_moves_the_optimum_to_the_aim(seed):
    case = random_system(seed, invest=True, extra_steps=seed % 2)
    system, first = System(case), strata(case, 4)
    before = esom.solve(case, first).decisions
    aim = esom.Decisions(1.05 * before.units)
    is_demand = case.profiles.columns.isin(case.demands["profile"])
    optimiser = WarmOptimiser(system, first, Settings(), before)
    moved, decisions = optimiser.aimed(is_demand, lambda _: aim)
    fresh = esom.solve(case, moved, solver_options={"solver": "ipm"}).decisions
    np.testing.assert_allclose(decisions.units, fresh.units, atol=1e-5 * fresh.units.max())
    assert (fresh.units - aim.units).abs().sum() < (before.units - aim.units).abs().sum() / 3
    old, new = first.representatives, moved.representatives
    assert old.loc[:, ~is_demand].equals(new.loc[:, ~is_demand])
    assert ((new - old).abs() <= 0.3 * old).all(axis=None)


@pytest.mark.parametrize("steps", [24, 100, 720, 800, 8760, 350_400])
def test_the_sampled_hours_stand_for_all(steps):
    picked, weights = stratified(np.arange(steps), 30)
    assert np.repeat(weights, 24) @ picked == pytest.approx(np.arange(steps).sum(), rel=0.02)
    assert 24 * weights.sum() == pytest.approx(steps)
    assert weights[0] < 1.1


@pytest.mark.parametrize("ramps_matter", [False, True])
def test_hours_are_aimed_at_unless_ramps_matter(monkeypatch, ramps_matter):
    monkeypatch.setattr(strategy, "GUESS_COLUMNS", 0)
    case = random_system(1, invest=True)
    if not ramps_matter:
        case = replace(case, assets=case.assets.assign(ramping_rate=1.0))
    reduction = esom.reduce(case, 4, gap=1e-7, evaluations=2)
    assert (case.demands["profile"].iloc[0] in reduction.notes[2]) != ramps_matter
    cost = esom.evaluate(case, esom.solve(case, reduction).decisions, gap=0).cost
    assert float(reduction.notes[0].split()[4]) == pytest.approx(cost, rel=1e-5)


def test_verbatim_is_not_calibrated(monkeypatch):
    monkeypatch.setattr(strategy, "GUESS_COLUMNS", 0)
    assert esom.reduce(random_system(1, invest=True), 4, evaluations=3, verbatim=True).verbatim


def test_verbatim_tuning_keeps_the_periods():
    case = random_system(1, invest=True, battery=True)
    assert esom.reduce(case, 4, evaluations=2, verbatim=True).verbatim


def test_a_warm_solve_follows_the_factors_as_a_fresh_one_does():
    case = random_system(2, invest=True, battery=True)
    system, first = System(case), strata(case, 4)
    first = reblended(first, np.tile(first.totals / 30, (30, 1)), first.indices)  # no ramp binds
    respond = WarmOptimiser(system, first, Settings(), None).response(
        reduced_horizon(system, first).series["load"]
    )
    totals, demands = np.array([1.5, 0.7, 1.2, 0.9]), np.array([1.1, 0.9, 1.0, 0.8])
    values = first.representatives.copy()
    values[list(case.demands["profile"])] *= np.repeat(demands, 4)[:, None]
    changed = reblended(first, first.weights * totals, first.indices, values.to_numpy())
    expected = investments_of(system, esom.solve(case, changed).decisions)
    assert not np.allclose(respond(np.ones(8)), expected, atol=0.01)
    np.testing.assert_allclose(respond(np.append(totals, demands)), expected, atol=1e-4)


def test_many_periods_are_searched_on_a_sample(monkeypatch):
    for name, value in {"_RUN_HOURS": 48, "_SAMPLE_HOURS": 720, "_PERIODS_FOR_A_PICK": 1}.items():
        monkeypatch.setattr(sampling, name, value)
    case = random_system(0, invest=True, days=70, extra_steps=1)
    reduction = esom.reduce(case, 4, evaluations=4, verbatim=True)
    assert "the search began on 30 of 71 periods" in reduction.notes
    assert reduction.verbatim  # so its indices are those of the whole horizon
    cost = esom.evaluate(case, esom.solve(case, reduction).decisions).cost
    assert float(reduction.notes[0].split()[4]) == pytest.approx(cost, rel=2e-4)


@pytest.mark.parametrize(
    ("change", "suits"),
    [
        ({}, True),
        ({"initial_units": 1.0}, False),
        ({"ramping_rate": 0.01}, False),
        ({"is_unserved": False}, False),
    ],
)
def test_a_sample_is_enough_only_if_all_demand_may_go_unserved(monkeypatch, change, suits):
    for name, value in {"_RUN_HOURS": 48, "_SAMPLE_HOURS": 720, "_PERIODS_FOR_A_PICK": 1}.items():
        monkeypatch.setattr(sampling, name, value)
    case = random_system(0, invest=True, days=70, extra_steps=1)
    assets = case.assets.copy()
    assets.loc[["costly_A", "costly_B"], "is_unserved"] = True
    for column, value in change.items():
        assets.loc["costly_B", column] = value
    shedding = replace(case, assets=assets)
    assert sampling.suits_any_design(System(shedding), 4) == suits
    if suits:
        checked, quick = (
            esom.reduce(one, 4, evaluations=4, verbatim=True) for one in (case, shedding)
        )
        assert quick.notes[0].startswith("no reduction was evaluated in full")
        np.testing.assert_allclose(quick.weights, checked.weights)
