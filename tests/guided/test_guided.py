"""`esom.reduce`, and the guided method in the command and in studies."""

import json

import numpy as np
import pytest
from builders import build_case, demand, generator, seasonal_store
from systems import random_system

import blendjax
import esom
from esom._adapters import case as case_adapter
from esom._cli import main
from esom._guided.by_period import PeriodEvaluator

OPTIMUM = pytest.approx(221)  # of `town`; one MW more costs 223


@pytest.fixture
def town():
    """A MW of gas saves 9 an hour and costs 20, so it pays up to the third largest load, 5 MW.

    The optimum is 100 for that, 31 of fuel, and 90 for 9 MWh unserved.
    """
    plants = generator("gas", cost=1, invest=20), generator("ENS", 99, 10)
    return build_case(*plants, demand([1, 2, 2, 3, 4, 4, 5, 6, 13]), name="town")


def test_it_finds_the_optimum_that_the_hull_misses(town):
    hull = esom.regret(town, esom.reduce(town, 2, 1, "hull"))
    guided = esom.regret(town, esom.reduce(town, 2, 1))
    assert hull.cost == pytest.approx(300)
    assert guided.cost == OPTIMUM


@pytest.mark.parametrize(
    "kind",
    [
        {"invest": True},
        {"invest": True, "battery": True, "seasonal": True},
        {"seasonal": True, "battery": True},
    ],
    ids=str,
)
def test_it_beats_the_hull_on_random_systems(kind):
    case = random_system(1, extra_steps=1, **kind)
    reduction = esom.reduce(case, 4, evaluations=4)
    assert (reduction.k, reduction.method, len(set(reduction.indices))) == (4, "guided", 4)
    guided = esom.regret(case, reduction)
    assert guided.percent < esom.regret(case, esom.reduce(case, 4, None, "hull")).percent / 2
    assert f"{guided.cost:.6g}" in " ".join(reduction.notes)


def test_it_keeps_the_hull_where_nothing_is_better():
    plants = generator("gas", cost=1, invest=2), generator("ENS", 99, 10)
    case = build_case(*plants, demand([1, 2, 3, 4, 9]))
    reduction = esom.reduce(case, 2, 1)
    np.testing.assert_array_equal(reduction.weights, blendjax.reduce(case.profiles, 2, 1).weights)
    assert "this is the plain hull" in reduction.notes[-1]


@pytest.mark.parametrize(("options", "count"), [({}, 8), ({"evaluations": 3}, 3)])
def test_it_counts_its_evaluations_and_never_optimises_in_full(monkeypatch, options, count):
    calls, evaluate, run = [], PeriodEvaluator.by_period, case_adapter._run

    def reduced_only(system, horizon, *rest):
        assert horizon.blend is not None
        return run(system, horizon, *rest)

    monkeypatch.setattr(
        PeriodEvaluator, "by_period", lambda *given: calls.append(1) or evaluate(*given)
    )
    monkeypatch.setattr(case_adapter, "_run", reduced_only)
    esom.reduce(random_system(0, invest=True, days=12), 3, **options)
    assert len(calls) == count


def test_the_result_is_an_ordinary_reduction(tmp_path):
    case = random_system(0, invest=True)
    reduction, again = (esom.reduce(case, 4, evaluations=3) for _ in range(2))
    np.testing.assert_array_equal(again.weights, reduction.weights)
    assert not reduction.verbatim
    assert "map to itself" in reduction.notes[-2]
    assert "scaled" in reduction.notes[-1]
    demands = list(case.demands["profile"])
    days = reduction.to_periods(case.profiles[demands])[reduction.indices]
    np.testing.assert_array_equal(reduction.representatives[demands], days.reshape(16, 2))

    reduction.save(tmp_path / "saved")
    loaded = blendjax.load_reduction(tmp_path / "saved")
    assert (loaded.method, loaded.notes) == ("guided", reduction.notes)
    assert esom.regret(case, loaded).cost == esom.regret(case, reduction).cost
    with pytest.warns(UserWarning, match="weights add up to"):
        blendjax.to_tulipa(loaded, tmp_path / "tulipa", milestone_year=2030)
    blendjax.save_plots(loaded, tmp_path / "plots")
    assert all(any((tmp_path / name).iterdir()) for name in ("tulipa", "plots"))


def test_verbatim_keeps_the_periods_as_they_are():
    reduction = esom.reduce(random_system(0, invest=True), 4, evaluations=3, verbatim=True)
    assert "follow the model" in reduction.notes[-1]
    assert reduction.verbatim


def test_it_recovers_from_investments_that_cannot_meet_the_demand():
    """The hull picks the ends of the wind's range, and misses the one peak."""
    wind = generator("wind", 1, availability=[0, 1, 0.5, 0.2, 0.8, 0.5])
    case = build_case(generator("gas", cost=1, invest=2), wind, demand([8, 8, 10, 8, 8, 8]))
    with pytest.raises(esom.InfeasibleError):
        esom.regret(case, esom.reduce(case, 2, 1, "hull"))
    assert esom.regret(case, esom.reduce(case, 2, 1)).cost == pytest.approx(2 * 9.5 + 47)
    with pytest.warns(UserWarning, match="none of the reductions"):
        esom.reduce(case, 2, 1, evaluations=1)


def test_it_recovers_from_an_infeasible_reduced_model():
    """The lake must fill and then empty, while the demand alternates."""
    limits = {"min_level": [0, 0, 0, 0.9, 0, 0, 0, 0], "max_level": [1] * 8}
    lake = seasonal_store("lake", 9, 10, initial=5, **limits)
    case = build_case(lake, generator("gas", 20, 3), demand([1, 4] * 4))
    with pytest.raises(esom.InfeasibleError):
        esom.solve(case, esom.reduce(case, 2, 1, "hull", "dirac"))
    reduction = esom.reduce(case, 2, 1, weights="dirac")
    result = esom.regret(case, reduction)
    assert result.cost == pytest.approx(60)
    assert result.evaluation.period_levels["lake"][3] >= 9 - 1e-6
    assert any("weights were repaired" in note for note in reduction.notes)


def test_an_infeasible_case_is_explained():
    case = build_case(
        generator("gas", 3), generator("sun", invest=1, availability=[0, 0, 1]), demand([4, 5, 6])
    )
    with pytest.raises(
        esom.InfeasibleError, match=r"Demand cannot be met: electricity at A \(off by"
    ):
        esom.reduce(case, 2, 1)


@pytest.mark.parametrize(
    ("plant", "k", "cause"),
    [({"capacity": 9}, 2, "nothing to decide"), ({"invest": 1}, 3, "every whole period is picked")],
)
def test_without_a_choice_it_is_the_plain_hull(plant, k, cause):
    case = build_case(generator("gas", cost=1, **plant), demand([4, 5, 6]))
    reduction = esom.reduce(case, k, 1)
    assert reduction.k == k
    assert cause in reduction.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"evaluations": 0}, "evaluations must be a whole number, at least 1"),
        ({"verbatim": "no"}, "verbatim must be true or false"),
        ({"method": "guide"}, "method must be one of guided, hull"),
        ({"k": 99}, r"\bk\b.*99"),
        ({"case": 3}, "case must be a Case"),
    ],
)
def test_bad_arguments_are_named(town, arguments, message):
    with pytest.raises(ValueError, match=message):
        esom.reduce(**{"case": town, "k": 2, "period": 1} | arguments)


def test_blendjax_points_to_esom(town):
    with pytest.raises(ValueError, match=r"esom\.reduce"):
        blendjax.reduce(town.profiles, 2, 1, "guided")


def test_the_command(town, tmp_path, capfd):
    esom.write_case(town, tmp_path / "town")
    words = ["regret", str(tmp_path / "town"), "-k", "2", "--period", "1", "--json"]
    assert main([*words, "--method", "guided", "--evaluations", "8"]) == 0
    report = json.loads(capfd.readouterr().out)
    assert (report["method"], report["cost"]) == ("guided", OPTIMUM)
    assert report["seconds"]["guide"] > 0
    assert main([*words, "--verbatim"]) == 1
    assert "--verbatim goes with --method guided" in capfd.readouterr().err


def test_a_study(town, tmp_path):
    study = {"cases": [town], "k": [2], "period": 1, "methods": ["hull", "guided", "once"]}
    study["define"] = {"once": {"use": "guided", "evaluations": 1}}
    costs = esom.run_study(study, out=tmp_path, workers=1).table.set_index("method")["cost"]
    assert costs["guided"] == OPTIMUM
    assert costs["once"] == costs["hull"] == pytest.approx(300)
    study["define"] = {"once": {"use": "guided", "evaluation": 1}}
    with pytest.raises(ValueError, match="did you mean 'evaluations'"):
        esom.run_study(study, out=tmp_path)


def test_options_of_another_method_are_refused(town):
    with pytest.raises(ValueError, match="go with method='guided'"):
        esom.reduce(town, 2, 1, "hull", verbatim=True)
    with pytest.raises(ValueError, match="cache goes with"):
        esom.reduce(town, 2, 1, cache="paper")


def test_the_seed_reaches_the_clustering(town, monkeypatch):
    monkeypatch.setattr(blendjax, "reduce", lambda *_, **options: options["seed"])
    assert esom.reduce(town, 2, 1, "kmeans", seed=7) == 7
