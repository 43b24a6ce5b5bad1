"""`max_regret`: what it proves is checked against exact solves."""

import json
import math
import warnings

import numpy as np
import pytest
from builders import build_case, demand, generator
from systems import random_system

import esom
from esom._adapters.case import CaseAdapter
from esom._cli import main
from esom._guided import budget, proving
from esom._guided.by_period import PeriodEvaluator

KINDS = [
    {"invest": True},
    {"invest": True, "battery": True},
    {"invest": True, "unserved": False},
    {"invest": True, "seasonal": True},
    {"seasonal": True},
]


@pytest.fixture
def town():
    """The optimum is 221, and the hull of two periods costs 300: see test_guided.py."""
    plants = generator("gas", cost=1, invest=20), generator("ENS", 99, 10)
    return build_case(*plants, demand([1, 2, 2, 3, 4, 4, 5, 6, 13]), name="town")


def assert_honest(case, reduction):
    """Against two LPs, solved whole."""
    optimum = esom.solve(case, gap=0).cost
    least, most = reduction.optimum_bounds
    assert least * (1 - 1e-7) <= optimum <= most * (1 + 1e-7)
    try:
        cost = esom.evaluate(case, esom.solve(case, reduction).decisions, gap=0).cost
    except esom.InfeasibleError:
        cost = math.inf
    regret, (low, high) = 100 * (cost / optimum - 1), reduction.interval
    assert low - 1e-4 <= regret <= high + 1e-4
    assert not reduction.proved or regret <= 100 * reduction.max_regret + 1e-4


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_the_interval_holds_the_true_regret(decomposed, monkeypatch, seed):
    monkeypatch.setattr(proving, "_MOST_K", 4)  # each k is compiled anew
    case = random_system(seed, **KINDS[seed % len(KINDS)])
    most = 10 ** np.random.default_rng(seed).uniform(-2.7, -1.3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reduction = esom.reduce(case, 4, max_regret=most, evaluations=3)
    assert reduction.proved != any("is not proved" in str(one.message) for one in caught)
    assert_honest(case, reduction)


def test_cuts_prove_it_without_the_optimum_and_k_stays(decomposed, monkeypatch):
    case = random_system(0, invest=True)
    with monkeypatch.context() as patch:
        patch.setattr(CaseAdapter, "optimum", lambda *_: pytest.fail("it solved the full model"))
        reduction = esom.reduce(case, 4, max_regret=0.03, evaluations=3)
    assert (reduction.proved, reduction.k) == (True, 4)
    assert_honest(case, reduction)


def test_k_rises_when_it_must(town):
    """With one evaluation, a search at k = 2 has only the hull to offer."""
    loose = esom.reduce(town, 2, 1, max_regret=0.4, evaluations=1)
    assert (loose.k, loose.proved) == (2, True)
    assert loose.interval == pytest.approx((100 * 79 / 221,) * 2)
    assert type(loose.apply(town.profiles)).__name__ == "Reduction"
    # No one period has both the sun and the night.
    plants = generator("gas", cost=1, invest=2), generator("sun", invest=1, availability=[1, 0])
    case = build_case(*plants, demand([9, 1]))
    tight = esom.reduce(case, 1, 1, max_regret=0.01, verbatim=True)
    assert (tight.k, tight.proved) == (2, True)
    assert esom.regret(case, tight).cost == pytest.approx(8 + 2 + 2)


@pytest.mark.parametrize("evaluations", [0, 2])
def test_when_the_time_runs_out_nothing_is_claimed(decomposed, monkeypatch, evaluations):
    calls, evaluate = [], PeriodEvaluator.by_period

    class Hourglass(budget.Clock):
        remaining = property(lambda _: 600.0 * (len(calls) < evaluations))

    monkeypatch.setattr(budget, "Clock", Hourglass)
    monkeypatch.setattr(
        PeriodEvaluator, "by_period", lambda *given: calls.append(1) or evaluate(*given)
    )
    case = random_system(0, invest=True)
    with pytest.warns(UserWarning, match="is not proved.*the time ran out"):
        reduction = esom.reduce(case, 4, max_regret=1e-3, time_limit=600, evaluations=2)
    assert (reduction.proved, len(calls)) == (False, evaluations)
    assert_honest(case, reduction)


def test_the_command_does_not_compute_the_optimum_again(town, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr("esom._regret.optimum._solved", lambda *_: pytest.fail("it did"))
    esom.write_case(town, tmp_path / "town")
    words = ["regret", str(tmp_path / "town"), "--period", "1", "--max-regret", "1%"]
    assert main([*words, "--method", "guided", "--json", "--out", str(tmp_path / "out")]) == 0
    report = json.loads(capfd.readouterr().out)
    assert (report["proved"], report["max_regret_percent"], report["k"]) == (True, 1, 2)
    assert (report["status"], report["optimum_lower_bound"]) == ("bounded", pytest.approx(221))
    assert max(report["proved_high"], report["regret_high"]) <= 1
    assert main([*words, "--method", "guided"]) == 0
    assert "only the bounds on it are known" in capfd.readouterr().out
    assert main(words) == 1
    assert "--max-regret goes with --method guided" in capfd.readouterr().err


def test_regret_takes_bounds_on_the_optimum(town):
    hull = esom.reduce(town, 2, 1, "hull")
    assert esom.regret(town, hull, optimum=(200, 250)).interval == pytest.approx((20, 50))
    assert esom.regret(town, hull, optimum=(0, math.inf)).interval == (0, math.inf)
    for bounds in [(2, 1), (1, 2, 3), (math.nan, 1), (301, 302)]:
        with pytest.raises(ValueError, match=r"^optimum"):
            esom.regret(town, hull, optimum=bounds)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give k, the number of periods, or max_regret"),
        ({"max_regret": 1}, r"0.01 is 1 %"),
        ({"max_regret": "1%"}, "max_regret must be a number above 0"),
        ({"max_regret": 0.01, "gap": 0.02}, "must be below max_regret"),
        ({"max_regret": 0.01, "method": "hull"}, "goes with method='guided'"),
    ],
)
def test_bad_arguments_are_named(town, arguments, message):
    with pytest.raises(ValueError, match=message):
        esom.reduce(town, period=1, **arguments)
