"""Networks cut into blocks by their labels alone, against plain PyPSA."""

import numpy as np
import pytest
from markers import slow

import esom
from esom._lp import decomposition
from esom._lp.errors import Stalled
from esom._model.horizon import full_horizon
from esom._model.statement import state
from esom._model.system import System
from esom._networks.program import NetworkProgram
from esom._solvers.matrices import to_matrices

pypsa = pytest.importorskip("pypsa")
STEPS = 24 * 24 + 7


@pytest.fixture(autouse=True)
def small_networks_suit(monkeypatch):
    monkeypatch.setattr(decomposition, "EXACT_COLUMNS", 0)
    monkeypatch.setattr(decomposition, "WIDE", 0)
    monkeypatch.setattr(decomposition, "WIDE_TO_SIZE_STORAGE", 0)


def two_towns(storage=False, shedding=True):
    rng, network = np.random.default_rng(0), pypsa.Network()
    network.set_snapshots(range(STEPS))
    network.add("Bus", ["a", "b"])
    grows = {"p_nom_extendable": True}
    for bus in "ab":
        network.add("Load", bus, bus=bus, p_set=rng.uniform(40, 100, STEPS))
        wind = rng.uniform(-0.2, 1, STEPS).clip(min=0)
        network.add("Generator", f"wind {bus}", bus=bus, p_max_pu=wind, capital_cost=5e3, **grows)
        if shedding:
            network.add("Generator", f"shed {bus}", bus=bus, p_nom=100, marginal_cost=900)
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3}
    network.add("Generator", "coal", bus="a", marginal_cost=20, capital_cost=9e3, **ramps, **grows)
    price = rng.uniform(40, 60, STEPS)
    network.add("Generator", "gas", bus="b", marginal_cost=price, capital_cost=3e3, **grows)
    network.add("Link", "tie", bus0="a", bus1="b", p_min_pu=-1, capital_cost=500, **grows)
    network.generators.loc["wind a", "p_nom_max"] = 30
    network.links["p_nom_min"] = 90
    if storage:
        battery = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
        network.add("StorageUnit", "battery", bus="a", capital_cost=4e3, **battery, **grows)
        network.add("Store", "tank", bus="b", e_nom=50, e_initial=20, standing_loss=0.01)
    return network


def in_pypsa(network):
    network = network.copy()
    network.optimize(include_objective_constant=False, output_flag=False)
    return network.objective


@pytest.mark.parametrize(
    ("storage", "shedding"),
    [(False, False), slow(True, True), slow(False, True), slow(True, False)],
)
def test_a_network_is_decomposed_and_its_prices_pay_for_its_plants(storage, shedding):
    network = two_towns(storage, shedding)
    optimum, best = in_pypsa(network), esom.solve(network)
    assert (best.algorithm, best.status) == ("Benders", "optimal")
    assert optimum * (1 - 1e-4) <= best.lower_bound <= optimum * (1 + 1e-8)
    assert optimum * (1 - 1e-8) <= best.cost <= optimum * (1 + 1e-4)
    margin = best.prices["b"].to_numpy().ravel() - network.generators_t["marginal_cost"]["gas"]
    assert best.investments.loc["gas", "capacity"] > 1
    assert margin.clip(lower=0).sum() == pytest.approx(3e3, rel=0.02)

    larger = esom.Decisions(
        1.1 * best.decisions.units.drop("wind a").reindex(best.decisions.units.index, fill_value=9)
    )
    cut, whole = (esom.evaluate(network, larger, solver=name) for name in (None, "highs"))
    assert (cut.algorithm, whole.algorithm) == ("windows", "one LP in HiGHS")
    assert cut.lower_bound <= whole.cost * (1 + 1e-8) <= cut.cost * (1 + 2e-8)
    assert cut.gap <= 1e-4


def test_an_annual_limit_or_a_negative_cost_does_not_suit():
    network = two_towns()
    assert decomposition.suits(NetworkProgram.of(network).program)
    network.generators.loc["coal", "marginal_cost"] = -1
    assert not decomposition.suits(NetworkProgram.of(network).program)
    network.generators.loc["coal", ["marginal_cost", "e_sum_max"]] = 20, 1e4
    assert not decomposition.suits(NetworkProgram.of(network).program)


def test_sizing_storage_suits_only_where_it_is_very_wide(monkeypatch):
    monkeypatch.setattr(decomposition, "WIDE_TO_SIZE_STORAGE", 10)
    stated = NetworkProgram.of(two_towns(storage=True))
    assert not decomposition.suits(stated.program)
    assert decomposition.suits(stated.with_capacities(stated.capacities.lower))
    assert decomposition.suits(NetworkProgram.of(two_towns()).program)


def test_one_lp_takes_over_from_a_stalled_decomposition(monkeypatch):
    def stall(*_):
        raise Stalled

    monkeypatch.setattr("esom._lp.benders.cut_master.CutMaster.propose", stall)
    found = esom.solve(network := two_towns())
    assert found.algorithm.startswith("one LP")
    assert found.cost == pytest.approx(in_pypsa(network), rel=1e-4)


@pytest.mark.parametrize("name", ["expansion", "hydrogen"])
def test_a_row_of_a_case_has_the_later_of_its_two_snapshots(name):
    system = System(esom.synthetic_case(name).first_hours(48))
    program = to_matrices(state(system, full_horizon(system, 24))).program
    entries = program.matrix.tocoo()
    rows, columns = program.row_snapshots[entries.row], program.column_snapshots[entries.col]
    latest = np.full(len(program.row_snapshots), -1)
    np.maximum.at(latest, entries.row, columns)
    np.testing.assert_array_equal(latest, program.row_snapshots)
    assert set((rows - columns)[columns >= 0]) <= {0, 1, 47}
    assert (program.column_snapshots < 0).any() == system.has_open_investments
