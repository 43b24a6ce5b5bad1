"""Networks whose snapshots are weighted, apart, uneven or no dates, against plain PyPSA."""

import numpy as np
import pandas as pd
import pytest

from blendjax import from_pypsa, reduce, state_of_charge, to_pypsa

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

HOURS = pd.date_range("2030", periods=24 * 6, freq="h")


def town(snapshots, hours=1.0):
    rng, network = np.random.default_rng(0), pypsa.Network(snapshots=snapshots)
    network.snapshot_weightings.loc[:, :] = np.reshape(hours, (-1, 1)) * np.ones(
        (len(snapshots), 3)
    )
    load, wind = rng.random((2, len(snapshots)))
    built = {"bus": "town", "p_nom_extendable": True}
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=80 + 40 * load)
    network.add("Generator", "wind", p_max_pu=wind, capital_cost=2000, **built)
    network.add("Generator", "gas", marginal_cost=60, capital_cost=800, **built)
    battery = {"max_hours": 6, "cyclic_state_of_charge": True, "efficiency_store": 0.9}
    network.add("StorageUnit", "battery", capital_cost=500, **battery, **built)
    return network


def cost(network):
    status = network.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    return network.objective


def segments():
    lengths = np.resize([5, 1, 7, 2, 3], 40)
    network = town(HOURS[lengths.cumsum() - lengths], lengths)
    least = np.where(np.arange(40) == 12, 1.0, 0.0)
    network.add(
        "Store", "cars", bus="town", e_nom=300, e_min_pu=least, e_max_pu=least[::-1] + least
    )
    return network


NETWORKS = {
    "separate days": lambda: (town(HOURS[:48].append(HOURS[48:] + pd.Timedelta("90D"))), 6),
    "days out of order": lambda: (town(HOURS[72:].append(HOURS[:72])), 6),
    "a short last snapshot": lambda: (town(HOURS[:141:4], [4] * 35 + [1]), 6),
    "segments": lambda: (segments(), 6),
    "segments without dates": lambda: (town(range(40), np.resize([5, 1, 7, 2, 3], 40)), 6),
    "weighted days": lambda: (town(HOURS, np.repeat([1, 3, 2, 2, 1, 5], 24)), 6),
    "fractions": lambda: (town(np.linspace(0, 1, 51)), 3),
    "names": lambda: (town([f"step {n}" for n in range(12)], 4), 2),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_all_days_cost_what_the_network_does_and_fewer_weigh_as_much(name):
    network, days = NETWORKS[name]()
    frame = from_pypsa(network)
    every = reduce(frame, days)
    assert len(every.weights) == days
    assert cost(to_pypsa(every, network)) == pytest.approx(cost(network))

    reduction = reduce(frame, 2)
    reduced = to_pypsa(reduction, network)
    assert reduced.nyears == pytest.approx(network.nyears)
    network.remove("Store", network.stores.index)
    cost(reduced := to_pypsa(reduction, network))
    # What the battery gives over the horizon is what it took, less its losses.
    flows = reduced.storage_units_t
    net = flows.p_dispatch["battery"] - 0.9 * flows.p_store["battery"]
    assert reduced.snapshot_weightings["generators"] @ net == pytest.approx(0, abs=1e-5)
    assert flows.p_store["battery"].any() and len(state_of_charge(reduced)) == len(frame)


def test_separate_weeks_keep_their_dates():
    network, _ = NETWORKS["separate days"]()
    reduction = reduce(from_pypsa(network), 2, force="2030-04-04")
    assert reduction.dates[0] == pd.Timestamp("2030-04-04") and reduction.indices[0] == 3


def test_only_days_that_count_are_picked():
    network = town(HOURS)
    network.remove("StorageUnit", "battery")
    network.add("Generator", "shedding", bus="town", p_nom=200, marginal_cost=1000)
    network.snapshot_weightings["objective"] = np.repeat([3.0, 0, 0] * 2, 24)
    reduction = reduce(from_pypsa(network), 2)
    assert reduction.indices.tolist() == [0, 3] and reduction.totals.tolist() == [3, 3]
    assert cost(to_pypsa(reduction, network)) == pytest.approx(cost(network))
