"""No solver is trusted: made-up answers to a network that is solved by hand."""

import numpy as np
import pytest

import blendjax
import esom
from esom._cli import main
from esom._lp import solving
from esom._lp.attempts import Attempt
from esom._lp.simplex import solve_with_highs

pypsa = pytest.importorskip("pypsa")
OPTIMUM = 50 * 100 + 2 * 24 * (60 + 100)  # 100 MW, which run at 60 MW on one day and in full on one


def town():
    network = pypsa.Network()
    network.set_snapshots(np.arange("2030-01-01", "2030-01-03", dtype="datetime64[h]"))
    network.add("Bus", "a")
    network.add("Load", "a", bus="a", p_set=np.repeat([60.0, 100.0], 24))
    network.add(
        "Generator", "gas", bus="a", p_nom_extendable=True, capital_cost=50, marginal_cost=2
    )
    network.add("Generator", "shed", bus="a", p_nom=100, marginal_cost=1000)
    return network


@pytest.fixture
def answer(monkeypatch):
    """Hand in the optimum, changed by a function of the program, x and the duals."""

    def install(change, then=lambda clock: None, applies=lambda program: True):
        def attempts(program, gap, clock, report):
            if applies(program):
                x, duals = solve_with_highs(program, clock)
                then(clock)
                yield Attempt("a stand-in", *change(program, x, duals))

        monkeypatch.setattr(solving, "attempts", attempts)

    return install


def oversized(program, x, duals):
    return x + 10 * (program.column_snapshots < 0), duals


def starved(program, x, duals):
    return 0.99 * x, duals


def run_out(clock):
    clock.time_limit = 0.0


def is_full_optimum(program):
    is_open = program.lower[: program.columns] < program.upper[: program.columns]
    return program.column_snapshots.max() == 47 and is_open.all()


def test_an_answer_that_holds_is_taken_unless_a_solver_was_chosen(answer):
    answer(lambda _, x, duals: (x, duals))
    assert esom.solve(town()).algorithm == "one LP in a stand-in"
    for chosen in ({"solver": "highs"}, {"solver_options": {"presolve": "off"}}):
        assert esom.solve(town(), **chosen).algorithm == "one LP in HiGHS"


@pytest.mark.parametrize(
    "change", [oversized, starved, lambda _, x, y: (x, 0.9 * y), lambda _, x, y: (np.nan * x, y)]
)
def test_highs_takes_over_from_an_answer_that_does_not_hold(answer, change):
    answer(change)
    found = esom.solve(town())
    assert (found.algorithm, found.cost) == ("one LP in HiGHS", pytest.approx(OPTIMUM))


def test_dust_is_no_unserved_energy(answer):
    answer(lambda program, x, duals: (x + 1e-5 * (program.cost == 1000), duals))
    found = esom.solve(town())
    assert found.algorithm == "one LP in a stand-in"
    assert found.unserved_energy == found.years["loss_of_load_hours"].sum() == 0


def test_a_design_that_is_short_within_the_tolerance_stays_feasible(answer):
    answer(lambda _, x, duals: ((1 - 3e-6) * x, duals))
    found = esom.solve(town())
    assert found.algorithm == "one LP in a stand-in"
    assert 100 <= found.decisions.units["gas"] <= 100.01


def test_a_feasible_answer_at_the_time_limit_is_a_solution(answer):
    answer(oversized, run_out)
    found = esom.solve(town(), time_limit=100)
    assert found.status == "time_limit"
    assert (found.lower_bound, found.cost) == pytest.approx((OPTIMUM, OPTIMUM + 500))


def test_an_infeasible_one_still_gives_its_bound(answer):
    answer(lambda _, x, duals: (1.01 * x, duals), run_out, is_full_optimum)
    with pytest.raises(esom.TimeLimitError, match="at least 12,680"):
        esom.solve(network := town(), time_limit=100)
    series = blendjax.from_pypsa(network)
    first_day = blendjax.Reduction.from_weights(series, [0, 0], indices=[0], period=24)
    found = esom.regret(network, first_day, time_limit=100)
    assert (found.status, found.optimum_lower_bound) == ("time_limit", pytest.approx(OPTIMUM))


def test_ctrl_c_shows_the_bounds(answer, tmp_path, capsys):
    town().export_to_netcdf(path := tmp_path / "town.nc")
    answer(oversized, lambda clock: clock.stop(), is_full_optimum)
    assert main(["solve", str(path)]) == 130
    assert "at least 12,680 and at most 13,180" in capsys.readouterr().err
    assert main(["regret", str(path), "-k", "1", "--method", "kmeans"]) == 130
    assert "their regret lies between" in capsys.readouterr().err


def test_max_regret_is_proved_where_a_marginal_cost_varies_in_time():
    network, prices = town(), np.tile([1.0, 3.0], 24)  # 2 on average, as in `OPTIMUM`
    network.generators_t["marginal_cost"]["gas"] = prices
    found = esom.reduce(network, 1, max_regret=0.2)
    assert found.interval[1] <= 20
    assert 0.8 * OPTIMUM <= found.optimum_bounds[0] <= OPTIMUM * (1 + 1e-8)
