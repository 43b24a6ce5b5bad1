"""The guided method on networks, checked by plain PyPSA."""

import numpy as np
import pandas as pd
import pytest
from markers import slow
from sklearn.cluster import AgglomerativeClustering

import blendjax
import esom
from esom._guided.networks import guide
from esom._guided.networks.aggregation import aggregated, merge_neighbours
from esom._guided.networks.calibration import REACHED, calibrated
from esom._lp.clock import Clock
from esom._lp.settings import Settings
from esom._networks.program import NOMINAL, NetworkProgram
from esom._networks.reduced import reduced_network
from esom._networks.solving import solve_network

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
PLAIN = {"log_to_console": False, "include_objective_constant": False}


def optimum(program):
    return solve_network(program, Settings(), Clock()).cost


def cost_by_pypsa(network, reduced):
    """Solve the reduced network, fix its capacities in the full one, and run that."""
    assert reduced.optimize(extra_functionality=blendjax.link_storage, **PLAIN)[1] == "optimal"
    network, capital = network.copy(), 0.0
    for component, attribute in NOMINAL.items():
        static = network.components[component].static
        chosen = static.index[static[f"{attribute}_extendable"]]
        static.loc[chosen, attribute] = reduced.components[component].static[f"{attribute}_opt"]
        static[f"{attribute}_extendable"] = False
        capital += static.loc[chosen, attribute] @ static.loc[chosen, "capital_cost"]
    assert network.optimize(**PLAIN)[1] == "optimal"
    return capital + network.objective


@pytest.mark.parametrize("shedding", [True, slow(False)])
def test_the_written_network_sizes_a_capped_system_well(shedding, tmp_path):
    network = esom.synthetic_network(days=14)
    if not shedding:
        network.remove("Generator", network.generators.query("carrier == 'load shedding'").index)
    reduction = esom.reduce(network, 4, max_regret=0.03 if shedding else None)
    result = esom.regret(network, reduction)
    assert result.percent < 1.5
    if shedding:
        assert (reduction.proved, reduction.k) == (True, 4)
        assert reduction.interval[0] - 1e-4 <= result.percent <= reduction.interval[1] + 1e-4
        assert reduction.optimum_bounds[0] <= result.optimum
    assert any("demand and availability are adjusted" in note for note in reduction.notes)
    result.network.export_to_netcdf(tmp_path / "network.nc")
    confirmed = cost_by_pypsa(network, pypsa.Network(tmp_path / "network.nc"))
    assert confirmed == pytest.approx(result.cost, rel=1e-5)


@pytest.mark.slow
def test_investment_periods_with_ramps_and_a_short_last_day():
    rng, network = np.random.default_rng(0), pypsa.Network()
    times = pd.date_range("2030", periods=34, freq="6h")
    network.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], times]))
    network.snapshot_weightings.loc[:, "objective"] = 250.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=rng.uniform(5, 10, 68))
    network.add("Generator", "shedding", bus="town", p_nom=20, marginal_cost=2000)
    new = {"bus": "town", "p_nom_extendable": True, "lifetime": 30}
    network.add("Generator", "gas", capital_cost=6e4, marginal_cost=80, ramp_limit_up=0.7, **new)
    for year, cost in ((2030, 2e5), (2040, 1e5)):
        wind = {"p_max_pu": rng.uniform(0, 1, 68), "build_year": year, "capital_cost": cost}
        network.add("Generator", f"wind {year}", **wind, **new)
    network.add("StorageUnit", "battery", max_hours=3, capital_cost=3e4, **new)
    assert esom.regret(network, esom.reduce(network, 3)).percent < 0.1


@pytest.mark.slow
def test_verbatim_keeps_real_periods(monkeypatch):
    monkeypatch.setattr(guide, "_ATTEMPTS", 1)
    network = esom.synthetic_network(days=14)
    reduction = esom.reduce(network, 4, verbatim=True, evaluations=2)
    assert reduction.verbatim
    assert not np.allclose(reduction.weights, esom.reduce(network, 4, method="hull").weights)


def test_calibration_raises_the_peak_to_the_capacity_wanted():
    network = pypsa.Network(snapshots=pd.date_range("2030", periods=4, freq="h"))
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=[4.0, 10.0, 5.0, 11.0])
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=3.0)
    network.generators["marginal_cost"] = 1.0
    frame = blendjax.from_pypsa(network)
    first = blendjax.Reduction.from_weights(frame, [0, 0], indices=[0], period=2)
    stated = NetworkProgram.of(reduced_network(network, first), linked=True)
    changed = calibrated(stated, first, np.array([11.0]), np.array([False]), Clock())
    assert changed.distance <= REACHED
    np.testing.assert_allclose(changed.reduction.representatives.iloc[:, 0], [4, 11])
    same = calibrated(stated, first, np.array([11.0]), np.array([True]), Clock())
    assert same.reduction.verbatim
    assert same.distance == pytest.approx(10 * 3 / (30 + 28), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_segments_are_those_of_ward_on_a_chain(seed):
    rows = np.random.default_rng(seed).normal(size=(60, 3)).cumsum(axis=0)
    chain = np.eye(60, k=1) + np.eye(60, k=-1)
    labels = AgglomerativeClustering(9, connectivity=chain).fit_predict(rows)
    np.testing.assert_array_equal(
        merge_neighbours(rows, 9, np.zeros(59, bool)), pd.factorize(labels)[0]
    )
    apart = np.arange(59) == 20
    assert merge_neighbours(rows, 1, apart).tolist() == [0] * 21 + [1] * 39


def test_segments_cost_what_pypsa_resampling_does():
    network = esom.synthetic_network(days=4)
    stated, segment_of = NetworkProgram.of(network), np.arange(96) // 4
    coarse = network.cluster.temporal.resample("4h")
    coarse.optimize(**PLAIN)
    small = aggregated(stated, stated.program, segment_of)[0]
    assert optimum(small) == pytest.approx(coarse.objective, rel=1e-7)
