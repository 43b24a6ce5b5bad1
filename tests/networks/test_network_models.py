"""Networks in `solve`, `evaluate`, `regret` and the commands, against PyPSA and hand solutions."""

import json
import logging
import warnings

import numpy as np
import pandas as pd
import pytest

import blendjax
import esom
from esom._adapters.network import NetworkAdapter
from esom._cli import main
from esom._cli.summary import of_regret
from esom._networks.program import NetworkProgram
from esom._networks.solving import solve_with_linopy

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

LIMIT = """
def limit(network, snapshots):
    print("limited")
    network.model.add_constraints(network.model["Generator-p_nom"].loc["base"] <= 1, name="limit")
"""


def town(money=1.0, power=1.0):
    """Loads of 2, 2, 2 and 5 in days of one snapshot. The best is 2 of base and 3 of peak: 43."""
    network = pypsa.Network(name="town")
    network.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="D"))
    network.add("Carrier", "gas", co2_emissions=1.0)
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=power * np.array([2.0, 2.0, 2.0, 5.0]))
    for name, carrier, capital, marginal in (("base", "", 7, 1), ("peak", "gas", 2, 5)):
        costs = {"capital_cost": money * capital, "marginal_cost": money * marginal}
        network.add("Generator", name, bus="town", carrier=carrier, p_nom_extendable=True, **costs)
    return network


def picked(network, assignment, indices, period=1):
    frame = blendjax.from_pypsa(network)
    return blendjax.Reduction.from_weights(frame, assignment, indices=indices, period=period)


def optimize(network, **options):
    options |= {"log_to_console": False, "include_objective_constant": False}
    assert network.optimize(**options) == ("ok", "optimal")
    return network.objective


def printed(capfd, *words):
    assert main([*map(str, words), "--json", "--quiet"]) == 0
    out, err = capfd.readouterr()
    assert err.replace("limited\n", "") == ""
    return json.loads(out)


@pytest.mark.parametrize(("money", "power"), [(1, 1), (1e-9, 1e8), (1e9, 1e-8)])
def test_the_optimum_is_the_hand_solved_one_in_any_units(money, power):
    found = esom.solve(town(money, power))
    assert found.status == "optimal"
    assert found.lower_bound / (money * power) == pytest.approx(43)
    assert (found.decisions.units / power).to_dict() == pytest.approx({"base": 2, "peak": 3})
    assert (found.cost_terms / (money * power)).tolist() == pytest.approx([20, 23, 0, 0])
    assert (found.dispatch["peak"] / power).tolist() == pytest.approx([0, 0, 0, 3], abs=1e-5)
    assert found.prices.iloc[3, 0] / money == pytest.approx(7)
    assert found.network.generators["p_nom_opt"].tolist() == pytest.approx([2 * power, 3 * power])


def test_linopy_gives_the_solution_and_duals_for_other_solvers():
    stated = NetworkProgram.of(town())
    x, duals = solve_with_linopy(stated.program, "highs", {"output_flag": False})
    assert stated.program.cost @ x == pytest.approx(43)
    assert duals[stated.balance_rows[3, 0]] == pytest.approx(7)
    with pytest.raises(ValueError, match=r"'nope' is not installed; linopy has .*highs"):
        esom.solve(town(), solver="nope")


def test_the_written_network_gives_the_reported_regret_in_plain_pypsa(tmp_path, capfd, caplog):
    network = esom.synthetic_network(days=8)
    network.export_to_netcdf(tmp_path / "grid.nc")
    capfd.readouterr(), caplog.clear()
    with caplog.at_level(logging.INFO):
        found = printed(capfd, "regret", tmp_path / "grid.nc", "-k", 3, "--out", tmp_path / "out")
    assert not [one for one in caplog.records if one.name.startswith(("pypsa", "linopy"))]
    assert (found["case"], found["period"], found["status"]) == ("grid", 24, "optimal")

    reduced = pypsa.Network(tmp_path / "out" / "network.nc")
    assert reduced.generators["capital_cost"].equals(network.generators["capital_cost"])
    objective = optimize(reduced, extra_functionality=blendjax.link_storage)
    assert found["optimum"] == pytest.approx(optimize(network), rel=1e-6)
    decisions = esom.read_decisions(tmp_path / "out" / "reduced" / "decisions.csv")
    reported = pd.concat([decisions.units, decisions.energy])
    for component in ("generators", "storage_units", "stores", "links"):
        ours, theirs = (getattr(one, component) for one in (network, reduced))
        nominal = "e_nom" if component == "stores" else "p_nom"
        names = ours.index[ours[f"{nominal}_extendable"]]
        built = theirs.loc[names, f"{nominal}_opt"]
        assert reported[names].tolist() == pytest.approx(built.tolist(), rel=1e-6, abs=1e-3)
        ours.loc[names, f"{nominal}_min"] = ours.loc[names, f"{nominal}_max"] = built
    assert found["reduced_cost"] == pytest.approx(objective, rel=1e-8)
    assert found["cost"] == pytest.approx(optimize(network), rel=1e-6)


@pytest.mark.slow
def test_a_solved_network_stays_as_it_is_and_three_hourly_days_have_eight_steps():
    network = esom.synthetic_network(days=3)
    network.set_snapshots(network.snapshots[::3])
    network.snapshot_weightings *= 3
    cost, generators, model = optimize(network), network.generators.copy(), network.model
    reduction = esom.reduce(network, 3, method="hull", weights="dirac")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        result = esom.regret(network, reduction, optimum=cost, unserved_cost=1e5)
    assert reduction.period == 8
    assert result.percent == pytest.approx(0, abs=1e-3)
    assert result.reduced.period_levels.shape == result.evaluation.period_levels.shape == (3, 2)
    pd.testing.assert_frame_equal(network.generators, generators)
    assert network.model is model


def test_investment_periods_cost_what_pypsa_says():
    network = town()
    network.set_investment_periods([2030, 2040])
    network.investment_period_weightings["objective"] = [1.0, 0.5]
    result = esom.regret(network, esom.reduce(network, 2, method="hull", weights="dirac"))
    assert result.optimum == pytest.approx(optimize(network, multi_investment_periods=True))
    assert result.reduced_cost == pytest.approx(1.5 * 43, rel=1e-9)


def test_a_design_that_fails_is_reported_and_can_be_priced():
    network = town()
    low = picked(network, [0, 0, 0, 0], [0])
    where = "bus 'town' lacks 3 MWh in 1 snapshot; the most is 3 MW at 2030-01-04"
    with pytest.raises(esom.InfeasibleError, match=f"(?s){where}.*--unserved-cost"):
        esom.regret(network, low)
    result = esom.regret(network, low, unserved_cost=100)
    assert (result.cost, result.optimum) == pytest.approx((14 + 8 + 300, 43))
    assert result.evaluation.unserved_energy == pytest.approx(3)
    assert list(network.generators.index) == ["base", "peak"]


def test_a_broken_global_constraint_is_named():
    network = town()
    network.add(
        "GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=1
    )
    with pytest.raises(esom.InfeasibleError, match="constraint 'co2' is broken by 2\n") as error:
        esom.evaluate(network, esom.Decisions({"base": 2, "peak": 3}))
    assert "lacks" not in str(error.value)


def test_only_a_solver_tolerance_is_forgiven():
    def cost(short):
        design = {"base": 2 * (1 - short), "peak": 3 * (1 - short)}
        return esom.evaluate(town(), esom.Decisions(design)).cost

    assert cost(5e-7) == pytest.approx(43, rel=1e-5)
    with pytest.raises(esom.InfeasibleError, match=r"lacks 0.0005 MWh"):
        cost(1e-4)


def test_the_guided_search_copes_with_a_design_that_fails(monkeypatch):
    monkeypatch.setattr("esom._guided.networks.guide._ATTEMPTS", 1)  # one period leaves no choice
    network = town()
    network.loads_t.p_set["homes"] = [2.0, 3.0, 3.0, 4.0]
    network.add("Bus", "farm")
    network.add("Load", "cows", bus="farm", p_set=[9.0, 0.0, 1.0, 1.0])
    network.add("Generator", "diesel", bus="farm", p_nom=9, marginal_cost=1)
    with pytest.raises(esom.InfeasibleError):
        esom.regret(network, esom.reduce(network, 1, method="hull"))
    reduction = esom.reduce(network, 1)
    assert (reduction.indices.tolist(), reduction.verbatim) == ([3], True)


def test_nothing_extendable_has_a_cost_error():
    network = town()
    network.generators["p_nom"], network.generators["p_nom_extendable"] = [2.0, 3.0], False
    with pytest.warns(UserWarning, match="nothing in the network is extendable"):
        result = esom.regret(network, picked(network, [0, 0, 0, 0], [0]))
    assert result.percent == 0
    assert result.summary()["cost_error_percent"] == pytest.approx(100 * (8 - 23) / 23)


@pytest.mark.parametrize(
    ("attribute", "value"),
    [("committable", True), ("p_nom_mod", 2), ("marginal_cost_quadratic", 1)],
)
def test_what_is_no_linear_program_is_refused_by_name(attribute, value):
    network = town()
    network.generators.loc["peak", attribute] = value
    with pytest.raises(ValueError, match=f"Generator 'peak': {attribute} needs"):
        esom.reduce(network, 2)


def test_scenarios_and_integers_of_the_user_are_refused():
    def integers(network, _):
        network.model.add_variables(name="whole", integer=True)

    with pytest.raises(ValueError, match="'whole' are not continuous"):
        esom.solve(network := town(), extra_functionality=integers)
    network.set_scenarios({"dry": 0.5, "wet": 0.5})
    with pytest.raises(ValueError, match="stochastic"):
        esom.solve(network)


def test_decisions_go_by_plain_name_unless_two_share_it(tmp_path):
    network = town()
    network.add("Store", "peak", bus="town", e_nom_extendable=True, capital_cost=99, e_nom_max=4)
    esom.solve(network).decisions.save(tmp_path / "design.csv")
    decisions = esom.read_decisions(tmp_path / "design.csv")
    assert list(decisions.units.index) == ["base", "peak (Generator)"]
    assert esom.evaluate(network, decisions).cost == pytest.approx(43)
    with pytest.raises(esom.CaseError) as error:
        esom.evaluate(
            network, esom.Decisions({"basse": 1, "peak (Generator)": 1, "peak (Store)": 5})
        )
    for words in ("did you mean 'base'", "no capacity for 'base'", "outside its limits of 0 and 4"):
        assert words in str(error.value)


def test_the_cache_tells_apart_what_extra_functionality_does(monkeypatch, tmp_path):
    monkeypatch.setenv("BLENDJAX_CACHE", str(tmp_path))
    network, calls, solve = town(), [], NetworkAdapter.optimum
    monkeypatch.setattr(NetworkAdapter, "optimum", lambda *a: calls.append(1) or solve(*a))

    def limit(network, _):
        network.model.add_constraints(network.model["Generator-p_nom"].loc["base"] <= most)

    found = []
    for most in (1, 0, 1):  # noqa: B007
        result = esom.regret(
            network, picked(network, [0, 0, 0, 1], [0, 3]), extra_functionality=limit
        )
        found += [result.optimum, result.reduced_cost]
    assert found == pytest.approx([54, 54, 65, 65, 54, 54])
    assert len(calls) == 2


def test_past_the_time_limit_the_interval_holds_the_regret(monkeypatch, tmp_path):
    def run_out(*_):
        raise esom.TimeLimitError

    monkeypatch.setenv("BLENDJAX_CACHE", str(tmp_path))
    monkeypatch.setattr(NetworkAdapter, "optimum", run_out)
    network = town()
    result = esom.regret(network, picked(network, [0, 0, 0, 0], [3]))
    assert (result.status, result.cost) == ("time_limit", pytest.approx(35 + 11))
    assert 0 < result.optimum_lower_bound <= 43  # from the evaluation's duals
    assert result.interval[0] <= 100 * 3 / 43 <= result.interval[1] + 1e-9
    assert np.isnan([result.percent, result.cost_error]).all()
    assert result.summary()["regret_percent"] is None
    assert repr(result) == f"Regret(from 0.000 to {result.interval[1]:.3f} %, status='time_limit')"
    assert f"regret              between 0.000 and {result.interval[1]:.3f} %" in of_regret(result)


def test_the_commands_take_a_folder_a_function_and_hours(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town().export_to_csv_folder("town")
    (tmp_path / "mine.py").write_text(LIMIT)
    capfd.readouterr()
    extra = "--extra-functionality", "mine.py:limit"
    assert printed(capfd, "solve", "town", *extra, "--out", "best")["cost"] == pytest.approx(54)
    assert printed(capfd, "evaluate", "town", "best/decisions.csv")["cost"] == pytest.approx(54)
    assert printed(capfd, "solve", "town", "--hours", 48)["cost"] == pytest.approx(14 + 8)
    assert esom.solve("best/network.nc").cost == pytest.approx(43)
    for words, cause in (
        ("solve best/network.nc --out best", "would overwrite the input"),
        ("solve none.nc", "none.nc: no such file"),
        ("solve expansion --unserved-cost 9", "goes with a PyPSA network"),
    ):
        assert main(words.split()) == 1
        assert cause in capfd.readouterr().err


@pytest.mark.slow
def test_a_study_sends_a_network_and_its_function_to_workers(tmp_path):
    town().export_to_netcdf(tmp_path / "town.nc")
    (tmp_path / "mine.py").write_text(LIMIT)
    keys = 'cases = ["town.nc"]\nextra_functionality = "mine.py:limit"\nk = [2]\n'
    (tmp_path / "study.toml").write_text(keys + 'methods = ["hull", "guided"]')
    table = esom.run_study(tmp_path / "study.toml", workers=2).table
    assert table["reason"].tolist() == ["", ""]
    assert [*table["optimum"], *table["cost"]] == pytest.approx([54] * 4)
