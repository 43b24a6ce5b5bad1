"""Models through presolve and the interior-point solvers, against HiGHS on the same model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from kernels.programs import random_program
from markers import slow
from systems import random_system

import blendjax
import esom
from esom._lp import attempts, interior, piqp
from esom._lp.clock import Clock
from esom._lp.presolve import presolve
from esom._lp.program import LinearProgram
from esom._lp.simplex import solve_with_highs

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture
def use(monkeypatch):
    def first(solver):
        monkeypatch.setattr(attempts, "SMALL", 0)
        monkeypatch.setattr(attempts, "SMALL_IF_EXACT", 0)
        monkeypatch.setattr(attempts, "SMALL_IF_EXACT_AND_EASY", 0)
        monkeypatch.setattr(attempts, "NARROW", np.inf if solver == "PIQP" else -1)

    return first


def random_network(seed, steps=60):
    """A meshed grid with every kind of row that PyPSA states, at a random scale."""
    pypsa, rng = pytest.importorskip("pypsa"), np.random.default_rng(seed)
    network, years = pypsa.Network(snapshots=range(steps)), [2030, 2040] * (seed % 4 == 3)
    if years:
        network.investment_periods = years
    power, price, count = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-2, 3), len(network.snapshots)
    network.snapshot_weightings["objective"] = rng.uniform(1, 200)
    year, add = network.snapshot_weightings["objective"].sum() * price, network.add

    def built(component, name, share, **attributes):
        size = {"Store": "e_nom", "Line": "s_nom"}.get(component, "p_nom")
        cost = year * share * rng.choice([0.5, 1, 1, 2])  # with ties
        add(component, name, capital_cost=cost, **{f"{size}_extendable": True}, **attributes)

    add("Carrier", "gas", co2_emissions=0.2)
    add("Bus", ["a", "b", "c", "heat"])
    for bus, other in ("ab", "bc", "ca"):
        add("Load", bus, bus=bus, p_set=power * rng.uniform(0.5, 1, count))
        wind = rng.uniform(-0.3, 1, count).clip(min=0)
        built("Generator", f"wind {bus}", 10, bus=bus, p_max_pu=wind, marginal_cost=-price)
        built("Line", bus + other, 1, bus0=bus, bus1=other, x=rng.uniform(0.01, 1))
    network.optimize.add_load_shedding(
        marginal_cost=price * rng.choice([1, 100]), buses=["a", "b", "c"]
    )
    ramps = {"ramp_limit_up": 0.2, "ramp_limit_down": 0.3} if rng.random() < 0.6 else {}
    built("Generator", "gas", 5, bus="a", carrier="gas", marginal_cost=60 * price, **ramps)
    add("Generator", "must run", bus="b", p_nom=power / 9, p_min_pu=1)
    add("Generator", "boiler", bus="heat", p_nom_extendable=True, marginal_cost=90 * price)
    add("Load", "heat", bus="heat", p_set=power / 3)
    ports = {"bus0": "c", "bus1": "heat", "bus2": "a", "delay2": rng.choice([0, 0, 3])}
    built("Link", "pump", 2, efficiency=rng.uniform(2, 3, count), efficiency2=0.1, **ports)
    built("Store", "tank", 0.05, bus="heat", e_cyclic=True, standing_loss=0.01, e_min_pu=0.1)
    built("StorageUnit", "battery", 4, bus="b", max_hours=4, cyclic_state_of_charge=True)
    lake = {"inflow": power * rng.random(count) / 5, "p_min_pu": 0, "max_hours": 300}
    add("StorageUnit", "lake", bus="c", p_nom=power / 4, state_of_charge_initial=power, **lake)
    limits = {"sense": "<=", "constant": power * count * rng.choice([0, 0.02, 9])}
    add("GlobalConstraint", ["cap", "the same cap"], carrier_attribute="co2_emissions", **limits)
    network.snapshots.name = "snapshot"
    return network


def agrees(found, exact, solver, gap=5e-4):
    assert found.status == "optimal" and found.algorithm == f"one LP in {solver}"
    near = 1e-6 * abs(exact.cost)
    assert found.lower_bound - near <= exact.cost <= found.cost + near and found.gap <= gap


@pytest.mark.parametrize(
    ("seed", "solver"),
    [(3, "blendjax"), (2, "PIQP"), *(slow(n, "blendjax") for n in (0, *range(4, 154)))],
)
def test_random_networks_cost_what_highs_says(seed, solver, use):
    network = random_network(seed)
    exact = esom.solve(network, solver="highs")
    use(solver)
    agrees(esom.solve(network), exact, solver, 1e-4)


@pytest.mark.parametrize(
    ("seed", "solver"),
    [(7, "blendjax"), (7, "PIQP"), *(slow(n, "blendjax") for n in range(8, 108))],
)
def test_random_cases_cost_what_highs_says(seed, solver, use):
    kinds = {"battery": seed & 1, "seasonal": seed & 2, "invest": seed & 4, "unserved": seed % 3}
    case = random_system(seed, **{name: bool(flag) for name, flag in kinds.items()})
    use(solver)
    try:
        exact = esom.solve(case, solver="highs")
    except esom.InfeasibleError:
        with pytest.raises(esom.InfeasibleError, match="Demand cannot be met"):
            esom.solve(case)
    else:
        agrees(esom.solve(case), exact, solver)


@pytest.mark.slow
def test_linked_days_lead_to_the_regret_that_highs_finds(use):
    pytest.importorskip("pypsa")
    network = esom.synthetic_network(days=120)
    reduction = esom.reduce(network, 3, method="hull")
    exact = esom.solve(network, reduction, solver="highs")
    use("blendjax")
    found = esom.solve(network, reduction)
    agrees(found, exact, "blendjax", 1e-4)
    np.testing.assert_allclose(
        found.investments["cost"], exact.investments["cost"], atol=1e-4 * exact.cost
    )


def test_each_plant_earns_its_cost_at_the_prices_of_an_interior_point(use):
    network = random_network(4)
    network.remove("GlobalConstraint", network.global_constraints.index)
    use("blendjax")
    solved = esom.solve(network, gap=1e-6).network
    by_plant = {"components": "Generator", "groupby": False, "drop_zero": False}
    capex, opex = solved.statistics.capex(**by_plant), solved.statistics.opex(**by_plant)
    wind = capex.filter(like="wind").index
    earned = (solved.statistics.revenue(**by_plant) - opex)[wind]
    assert capex[wind].sum() > 0
    np.testing.assert_allclose(earned, capex[wind], atol=1e-4 * capex.sum())


def test_a_wrong_answer_and_a_crash_only_hand_the_program_on(use, monkeypatch, tmp_path):
    case = random_system(7, battery=True, invest=True)
    exact = esom.solve(case, solver="highs")
    use("blendjax")

    def too_cheap(problem, gap, clock, *_):
        x, duals = piqp.solve_with_piqp(problem.program, gap, clock) or (None, None)
        yield from [] if x is None else [(0.99 * x, duals), (x, 0.9 * duals)]

    monkeypatch.setattr(attempts, "solve_in_jax", too_cheap)
    agrees(esom.solve(case), exact, "PIQP")
    (crash := tmp_path / "crash.py").write_text("import os; os.abort()")
    monkeypatch.setattr(piqp, "_WORKER", crash)
    agrees(esom.solve(case), exact, "HiGHS")


def test_an_infeasible_model_gets_the_report_of_highs(use):
    case = random_system(0, unserved=False)
    case = replace(case, demands=case.demands.assign(peak_demand=99.0))
    use("PIQP")
    with pytest.raises(esom.InfeasibleError, match="Demand cannot be met"):
        esom.solve(case)


@pytest.mark.parametrize("stop", ["time", "Ctrl-C"])
def test_the_bounds_so_far_outlive_a_stop(stop, use, monkeypatch):
    case, real = random_system(7, battery=True, seasonal=True, invest=True), blendjax.solve_lp
    exact, calls, passed = esom.solve(case, solver="highs"), itertools.count(), [0.0]
    use("blendjax")

    def counted(*data, **options):
        if next(calls) == 8:
            if stop == "Ctrl-C":
                raise KeyboardInterrupt
            passed[0] = 1e9
        return real(*data, **options)

    monkeypatch.setattr(interior, "_BETWEEN_REPORTS", (0.0, 0.0))
    monkeypatch.setattr(blendjax, "solve_lp", counted)
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: passed[0]))
    with pytest.raises(KeyboardInterrupt if stop == "Ctrl-C" else esom.TimeLimitError) as caught:
        esom.solve(case, time_limit=60)
    proved = caught.value.args[0] if stop == "Ctrl-C" else caught.value
    assert 0.3 * exact.cost < proved.lower_bound < exact.cost and next(calls) == 9


@pytest.mark.parametrize("seed", range(20))
def test_presolve_gives_back_an_optimum_with_duals_that_prove_it(seed):
    given = random_program(seed, 1, count=6)
    low, high = given.rows(given.sides[0])
    rows = (given.matrix != 0).multiply(given.snapshots[None] + 1).max(axis=1).toarray() - 1
    sides = np.append(given.lower, low), np.append(given.upper, high)
    program = LinearProgram(
        given.costs[0], sp.csc_array(given.matrix), *sides, given.snapshots, rows
    )
    small, best = presolve(program), given.optimum(given.costs[0], given.sides[0])
    assert small.program.columns <= program.columns - 8
    x, duals = small.restored(*solve_with_highs(small.program, Clock(), {}, None, None))
    assert program.violation(x).max() < 1e-7 and program.cost @ x == pytest.approx(best)
    multipliers = np.append(program.cost - program.matrix.T @ duals, duals).round(9)
    ends = np.where(multipliers > 0, *sides)[multipliers != 0]
    assert multipliers[multipliers != 0] @ ends == pytest.approx(best, abs=1e-6)
