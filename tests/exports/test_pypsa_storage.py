"""Pinned storage against the full network, both solved in PyPSA."""

import warnings

import numpy as np
import pandas as pd
import pytest
from exports.side_by_side import costs

from blendjax import Reduction, from_pypsa, reduce, to_pypsa

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

# Twelve days of four steps, each a copy of one of three, so that only the pins cause an error.
LABELS = np.array([0, 1, 1, 2, 1, 0, 1, 1, 2, 1, 1, 2])
LOAD = np.array([[10, 10, 10, 10], [20, 30, 20, 10], [0, 0, 0, 40]])
DEMAND = 6 * LOAD[LABELS].sum()  # 4560 MWh


def town(load=LOAD, years=None):
    """A town that buys what it lacks at 100 a MWh."""
    network = pypsa.Network()
    time = pd.date_range("2030", periods=48, freq="6h")
    network.set_snapshots(time if years is None else pd.MultiIndex.from_product([years, time]))
    if years is not None:
        network.investment_periods = years
    network.snapshot_weightings.loc[:, :] = 6.0
    network.add("Bus", "town")
    network.add("Load", "load", bus="town", p_set=daily(network, load))
    network.add("Generator", "import", bus="town", p_nom=1000, marginal_cost=100)
    return network


def daily(network, days):
    values = np.resize(np.asarray(days, float)[LABELS], len(network.snapshots))
    return pd.Series(values, network.snapshots)


def add_fuel(network, name="fuel", **store):
    """A store from which a plant makes a MWh out of two, at 1 for each of those."""
    network.add("Bus", name)
    network.add("Store", name, bus=name, **store)
    network.add("Link", name, bus0=name, bus1="town", p_nom=200, efficiency=0.5, marginal_cost=1)


def export(network):
    labels = np.resize(LABELS, len(network.snapshots) // 4)
    reduction = Reduction.from_weights(from_pypsa(network), labels, indices=[0, 1, 3], period=4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        reduced = to_pypsa(reduction, network)
    assert not [warning for warning in caught if warning.category is RuntimeWarning]
    return reduced, "\n".join(str(warning.message) for warning in caught)


def cost(network):
    status = network.optimize(
        log_to_console=False,
        include_objective_constant=False,
        multi_investment_periods=network.has_periods,
    )
    assert status == ("ok", "optimal")
    return network.objective


def test_a_fuel_store_runs_down_by_its_stock_and_no_more():
    exports, expected = [], []
    for store, burnt in [
        ({"e_nom": 1e5, "e_initial": 1e5}, 2 * DEMAND),
        ({"e_nom": np.inf, "e_initial": 4000}, 4000),
        ({"e_nom": 5000, "e_initial": 4000, "e_min_pu": 0.2}, 3000),
        ({"e_nom_extendable": True, "e_min_pu": -1, "e_max_pu": 0}, 2 * DEMAND),
    ]:
        network = town()
        add_fuel(network, **store)
        reduced, told = export(network)
        assert "charge and discharge of 'fuel'" in told
        assert list(network.generators.index) == ["import"]
        exports.append(reduced)
        expected.append(burnt + 100 * (DEMAND - burnt / 2))
    assert costs(exports) == pytest.approx(expected)


def test_a_stock_keeps_its_price_and_emissions_in_a_file(tmp_path):
    network = town()
    network.snapshot_weightings[["objective", "generators"]] *= 3
    network.add("Carrier", "gas", co2_emissions=0.2)
    add_fuel(network, e_nom=6000, e_initial=6000, marginal_cost=4, carrier="gas")
    network.add("Generator", "fuel discharge", bus="town")
    export(network)[0].export_to_netcdf(tmp_path / "reduced.nc")
    by_hand = 3 * (5 * 6000 + 100 * (DEMAND - 3000))
    assert cost(pypsa.Network(tmp_path / "reduced.nc")) == pytest.approx(by_hand)

    network.snapshot_weightings.loc[:, :] = 6.0
    network.add("GlobalConstraint", "cap", sense="<=", constant=400)
    assert cost(export(network)[0]) == pytest.approx(5 * 2000 + 100 * (DEMAND - 1000))


@pytest.mark.parametrize(
    ("store", "capital"),
    [({"e_nom": 500}, 0), ({"e_nom_extendable": True, "e_nom_max": 500, "capital_cost": 7}, 3500)],
)
def test_a_co2_store_fills_up(store, capital):
    network = town()
    network.add("Bus", ["gas", "air"])
    network.add("Generator", "well", bus="gas", p_nom=100, marginal_cost=10)
    network.add("Link", "plant", bus0="gas", bus1="town", bus2="air", p_nom=100, efficiency2=0.25)
    network.add("Store", "air", bus="air", **store)
    reduced, told = export(network)
    assert cost(reduced) == pytest.approx(capital + 10 * 2000 + 100 * (DEMAND - 2000))
    assert ("e_nom_opt of 'air'" in told) == bool(capital)


@pytest.mark.parametrize(("each", "burnt"), [(False, 4000), (True, 8000)])
def test_a_stock_lasts_for_all_investment_periods_or_for_each(each, burnt):
    network = town(years=[2030, 2040])
    add_fuel(network, e_nom=4000, e_initial=4000, e_initial_per_period=each)
    assert cost(export(network)[0]) == pytest.approx(burnt + 100 * (2 * DEMAND - burnt / 2))


def test_an_unlimited_store_shifts_all_surplus_and_makes_none():
    exports = []
    for limit in ({"e_nom": np.inf}, {"e_nom": 1, "e_max_pu": np.inf}):
        network = town()
        sun = daily(network, [[0, 1, 1, 0], [0] * 4, [0] * 4])
        network.add("Generator", "sun", bus="town", p_nom=100, p_max_pu=sun)
        network.add("Store", "cavern", bus="town", e_cyclic=True, **limit)
        exports.append(export(network)[0])
    assert costs(exports) == pytest.approx([100 * (DEMAND - 2 * 12 * 100)] * 2)


def test_a_store_below_its_minimum_is_filled_once():
    network = town()
    network.add("Store", "tank", bus="town", e_nom=100, e_min_pu=0.5, e_initial=10)
    assert cost(export(network)[0]) == pytest.approx(100 * (DEMAND + 40))


def test_a_reservoir_that_cannot_pump_runs_down():
    network = town([[10] * 4] * 3)
    unit = {"p_nom": 8, "p_min_pu": 0, "max_hours": 200, "efficiency_dispatch": 0.8}
    network.add("StorageUnit", "lake", bus="town", state_of_charge_initial=1500, **unit)
    reduced, told = export(network)
    assert cost(reduced) == pytest.approx(100 * (2880 - 0.8 * 1500))
    assert "initial state of charge of 'lake' becomes" in told
    network.storage_units["standing_loss"] = 0.01
    assert cost(export(network)[0]) == pytest.approx(cost(network), rel=0.02)


def test_a_limit_that_is_infinite_at_times_can_be_averaged():
    network = town()
    limit = daily(network, [[1, np.inf, 2, 1]] * 3)
    network.add("Store", "tank", bus="town", e_nom=10, e_max_pu=limit, e_cyclic=True)
    reduction = reduce(from_pypsa(network), 3, 4, "kmeans", "dirac")
    reduced = to_pypsa(reduction, network, storage="free")
    assert reduced.stores_t.e_max_pu["tank"].tolist() == [1, np.inf, 2, 1] * 3


def test_limits_without_a_common_level_are_exported_with_a_warning():
    network = town()
    low = daily(network, [[0, 0, 0, 0.8], [0] * 4, [0] * 4])
    high = daily(network, [[1] * 4, [1, 1, 1, 0.3], [1] * 4])
    network.add("Store", "car", bus="town", e_nom=10, e_min_pu=low, e_max_pu=high, e_cyclic=True)
    reduced, told = export(network)
    assert "e_min_pu and e_max_pu of 'car' allow no level" in told
    assert cost(reduced) == pytest.approx(100 * DEMAND, rel=0.01)


def test_what_pins_can_make_infeasible_is_named():
    network = town()
    evaporation = daily(network, [[-1] * 4, [5] * 4, [5] * 4])
    network.add("StorageUnit", "lake", bus="town", p_nom=9, p_min_pu=0, inflow=evaporation)
    network.add("Store", "tank", bus="town", e_nom=99, e_initial=99, p_set=0.1)
    told = export(network)[1]
    assert "negative inflow of 'lake'" in told
    assert "set points of 'tank' may" in told


def add_storage(network, kind, rng):
    """Storage of a kind that pins once failed on, in a random size."""
    cyclic, size, loss = bool(rng.integers(2)), rng.uniform(50, 400), 10 ** rng.uniform(-4, -2)
    store = {"bus": "town", "e_cyclic": cyclic}
    unit = {"bus": "town", "p_nom": rng.uniform(3, 10), "cyclic_state_of_charge": cyclic}
    if kind == "infinite e_nom":
        network.add("Store", kind, e_nom=np.inf, standing_loss=loss * rng.integers(2), **store)
    elif kind == "infinite e_max_pu":
        network.add("Store", kind, e_nom=size, e_max_pu=np.inf, e_initial=size, **store)
    elif kind == "infinite max_hours":
        network.add("StorageUnit", kind, max_hours=np.inf, efficiency_store=0.8, **unit)
    elif kind == "leaking reservoir":
        inflow = daily(network, rng.uniform(0, 3, (3, 4)) * rng.permutation([0, 1, 1])[:, None])
        unit |= {str(rng.choice(["p_min_pu", "efficiency_store"])): 0, "standing_loss": loss}
        network.add(
            "StorageUnit", kind, max_hours=500, inflow=inflow, state_of_charge_initial=size, **unit
        )
    elif kind == "below its minimum":
        sizing = {"e_nom_extendable": cyclic, "e_nom_min": size, "capital_cost": 5}
        network.add("Store", kind, bus="town", e_nom=size, e_min_pu=0.3, **sizing)
    elif kind == "leaking store":
        network.add("Store", kind, e_nom=1e5, standing_loss=loss, **store)
    else:
        add_fuel(network, kind, e_nom=1e4, e_initial=10 * size, standing_loss=loss / 10)


KINDS = (
    *("infinite e_nom", "infinite e_max_pu", "infinite max_hours", "leaking reservoir"),
    *("below its minimum", "leaking store", "fuel"),
)


def random_network(seed):
    rng = np.random.default_rng(seed)
    network = town(rng.uniform(20, 40, (3, 4)))
    sun = daily(network, rng.uniform(0.6, 1, (3, 4)) * [0, 1, 1, 0])
    network.add("Generator", "sun", bus="town", p_nom=rng.uniform(30, 50), p_max_pu=sun)
    for kind in dict.fromkeys([KINDS[seed % len(KINDS)], str(rng.choice(KINDS))]):
        add_storage(network, kind, rng)
    return network


def test_random_networks_cost_about_what_the_full_ones_do():
    networks = [random_network(seed) for seed in range(len(KINDS))]
    exports = [export(network)[0] for network in networks]
    assert costs(exports) == pytest.approx(costs(networks), rel=0.1)
