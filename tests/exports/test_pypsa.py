import numpy as np
import pandas as pd
import pytest

from blendjax import Reduction, from_pypsa, reduce, to_pypsa
from blendjax._cli.command import main

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

BLEND = [[0, 1], [0.75, 0.25], [1, 0], [0, 1]]


def build(snapshots, load, wind, hours=12.0):
    network = pypsa.Network()
    network.set_snapshots(snapshots)
    network.snapshot_weightings.loc[:, :] = hours
    network.add("Bus", "bus")
    network.add("Load", "=cmd()", bus="bus", p_set=pd.Series(load, network.snapshots, float))
    available = pd.Series(wind, network.snapshots, float)
    network.add("Generator", "a/b", bus="bus", p_nom=10, p_max_pu=available)
    network.add("Generator", "gas", bus="bus", p_nom=100, marginal_cost=2)
    return network


@pytest.fixture
def network(days):
    return build(days.index, days["load"].to_numpy(), days["wind"].to_numpy())


def reduction_of(network, weights=BLEND, indices=(2, 0)):
    return Reduction.from_weights(from_pypsa(network), weights, indices=indices, period=2)


def cost(network, **options):
    status = network.optimize(log_to_console=False, include_objective_constant=False, **options)
    assert status == ("ok", "optimal")
    return network.objective


def test_an_exact_blend_costs_what_the_full_network_does(network):
    by_hand = 2 * 12 * (190 - 10 * 2.3)
    assert cost(network) == pytest.approx(by_hand)
    assert list(from_pypsa(network)) == ["generators-p_max_pu:a/b", "loads-p_set:=cmd()"]

    reduction = reduction_of(network)
    reduced = to_pypsa(reduction, network)
    assert reduced.generators_t.p.empty
    assert network.is_solved and not reduced.is_solved
    assert reduced.snapshot_weightings.to_dict("list") == {
        "objective": [21, 21, 27, 27],
        "stores": [12] * 4,
        "generators": [21, 21, 27, 27],
    }
    assert cost(reduced) == pytest.approx(by_hand)
    np.testing.assert_allclose(reduction.expand(reduced.generators_t.p), network.generators_t.p)
    assert len(network.snapshots) == 8
    assert network.model.solver_model is not None


def test_custom_representatives_are_exported(days, network, blended):
    halved = blended.representatives[["load"]] / 2
    custom = Reduction.from_weights(
        days[["load"]], BLEND, indices=[2, 0], representatives=halved, period=2
    )
    reduced = to_pypsa(custom, network)
    assert reduced.loads_t.p_set["=cmd()"].tolist() == [15, 20, 5, 10]
    assert reduced.generators_t.p_max_pu["a/b"].tolist() == [0.8, 0, 0, 0.4]


def test_piecewise_costs_are_kept(days):
    network = build(days.index, [80] * 8, [0] * 8, hours=1.0)
    network.remove("Generator", "gas")
    network.add("Generator", "gas", bus="bus", p_nom=100, marginal_cost={0: 0, 0.5: 2, 1: 6})
    reduced = to_pypsa(reduction_of(network), network)
    assert cost(reduced) == pytest.approx(8 * (50 * 2 + 30 * 6))


def test_results_that_pypsa_does_not_declare_are_no_inputs(network):
    network.add("Bus", "far")
    network.add("Bus", "heat")
    network.add("Line", "line", bus0="bus", bus1="far", x=0.1, r=1e-4, s_nom=100)
    network.add("Link", "pump", bus0="bus", bus1="far", bus2="heat", efficiency2=0, p_nom=1)
    network.add("Store", "tank", bus="heat", e_nom=1)
    network.generators_t["own_limit"] = network.generators_t.p_max_pu / 2
    inputs = list(from_pypsa(network))
    assert "generators-own_limit:a/b" in inputs
    losses = {"mode": "tangents", "segments": 2}
    cost(network, transmission_losses=losses, assign_all_duals=True)
    assert list(from_pypsa(network)) == inputs


def test_no_kind_of_storage_makes_energy_out_of_unequal_weights(days):
    # Wind is left over on one day only. PyPSA alone would sell what is stored then on three days.
    network = build(days.index, [1, 1] + [5] * 6, [1, 1] + [0] * 6)
    unit = {"bus": "bus", "p_nom": 1, "max_hours": 24}
    network.add("StorageUnit", "cyclic", cyclic_state_of_charge=True, **unit)
    network.add("StorageUnit", "open", state_of_charge_initial=6, **unit)
    network.add("Store", "tank", bus="bus", e_nom_extendable=True, e_nom_max=24, e_cyclic=True)
    network.add("Store", "heap", bus="bus", e_nom=24, e_initial=3)
    reduction = reduction_of(network, [0, 1, 1, 1], [0, 1])

    # Linked, the four storages are full after the windy day, and that is sold once.
    linked = to_pypsa(reduction, network)
    assert cost(linked) == pytest.approx(2 * 12 * 30 - 2 * 4 * 24) == cost(network)
    assert cost(to_pypsa(reduction, network, storage="free")) == pytest.approx(linked.objective)

    pinned = to_pypsa(reduction, network, storage="pinned")
    assert cost(pinned) == pytest.approx(2 * 12 * 30)
    output = pinned.storage_units_t.p.join(pinned.stores_t.p)
    np.testing.assert_allclose(output.groupby([0, 0, 1, 1]).sum(), 0, atol=1e-6)

    network.stores["carrier"] = "heat"
    mixed = to_pypsa(reduction, network, storage={"heat": "pinned", "heap": "linked"})
    assert cost(mixed) == pytest.approx(2 * 12 * 30 - 2 * 3 * 24)
    with pytest.raises(ValueError, match="name or carrier 'haet'; did you mean 'heat'"):
        to_pypsa(reduction, network, storage={"haet": "pinned"})
    with pytest.raises(ValueError, match="storage must be"):
        to_pypsa(reduction, network, storage={"heat": "cyclic"})


def test_ramps_hold_within_representatives_but_not_between(days):
    network = build(days.index, [10, 40] + [90] * 6, [0] * 8, hours=1.0)
    network.generators.loc["gas", ["ramp_limit_up", "ramp_limit_down"]] = 0.1
    network.add("Generator", "peaker", bus="bus", p_nom=100, marginal_cost=5)
    reduced = to_pypsa(reduction_of(network, [0, 1, 1, 1], [0, 1]), network)
    assert cost(reduced) == pytest.approx(2 * (10 + 20 + 3 * 180) + 5 * 20)


def test_segments_become_longer_snapshots():
    load = [1, 1, 1, 5] * 2 + [2, 9, 9, 9]
    network = build(pd.date_range("2030", periods=12, freq="h"), load, [0] * 12, hours=1.0)
    reduction = reduce(from_pypsa(network), 2, 4, "hierarchical", "dirac", segments=2)
    reduced = to_pypsa(reduction, network)
    snapshots = reduced.snapshot_weightings[["stores", "objective"]].join(reduced.loads_t.p_set)
    assert sorted(snapshots.to_numpy().tolist()) == [[1, 1, 2], [1, 2, 5], [3, 3, 9], [3, 6, 1]]


@pytest.mark.parametrize("per", [None, "period"])
def test_investment_periods_keep_their_own_weights(days, per):
    snapshots = pd.MultiIndex.from_product([[2030, 2040], days.index])
    network = build(snapshots, [1, 2] * 3 + [5, 6] + [1, 2] + [5, 6] * 3, [0] * 16)
    network.investment_periods = [2030, 2040]
    network.investment_period_weightings["objective"] = [10, 4]
    reduction = reduce(from_pypsa(network), 2, 2, "hierarchical", "dirac", per=per)
    reduced = to_pypsa(reduction, network)
    assert len(reduced.snapshots) == 8
    assert cost(reduced, multi_investment_periods=True) == pytest.approx(24 * (10 * 20 + 4 * 36))


def test_an_initial_level_for_each_investment_period_overrules_cycling(days):
    snapshots = pd.MultiIndex.from_product([[2030, 2040], days.index])
    network = build(snapshots, [5] * 16, [0] * 16)
    network.investment_periods = [2030, 2040]
    flags = {"e_cyclic": True, "e_initial_per_period": True}
    network.add("Store", "tank", bus="bus", e_nom=24, e_initial=24, **flags)
    reduction = reduce(from_pypsa(network), 1, 2, "hierarchical", "dirac")
    reduced = to_pypsa(reduction, network)
    assert cost(reduced, multi_investment_periods=True) == pytest.approx((16 * 12 * 5 - 2 * 24) * 2)


def test_set_points_with_gaps_are_copied_from_the_picks(network):
    network.generators_t.p_set["gas"] = [np.nan, 16] + [np.nan] * 6
    with pytest.warns(UserWarning, match="has gaps") as caught:
        reduced = to_pypsa(reduction_of(network), network)
    assert {warning.filename for warning in caught if "gaps" in str(warning.message)} == {__file__}
    np.testing.assert_equal(reduced.generators_t.p_set["gas"].to_numpy(), [np.nan] * 3 + [16])
    with pytest.raises(
        ValueError, match="'generators-p_set:gas' has gaps, so it cannot be averaged"
    ):
        to_pypsa(reduce(from_pypsa(network), 4, block=2), network)


def test_a_limit_that_is_infinite_at_times_can_be_averaged(network):
    network.generators_t.p_max_pu["gas"] = [np.inf, 0.5, 1, 0.7] * 2
    reduced = to_pypsa(reduce(from_pypsa(network), 1, method="kmeans"), network)
    assert reduced.generators_t.p_max_pu["gas"].tolist() == pytest.approx([np.inf, 0.6])


def test_start_ups_count_as_often_as_their_representative(days):
    network = build(days.index, [0, 50] + [0, 60] * 3, [0] * 8, hours=2.0)
    commitment = ["committable", "p_min_pu", "up_time_before", "start_up_cost", "shut_down_cost"]
    network.generators.loc["gas", commitment] = [True, 0.2, 0, 1000, 10]
    reduction = reduction_of(network, [0, 1, 1, 1], [0, 1])
    with pytest.raises(ValueError, match=r"commitment or maintenance of 'gas' .* allow_commitment"):
        to_pypsa(reduction, network)
    with pytest.warns(UserWarning, match="approximate"):
        reduced = to_pypsa(reduction, network, allow_commitment=True)
    assert cost(reduced) == pytest.approx(2 * 2 * 230 + 4 * 1000 + 3 * 10)
    unchanged = to_pypsa(reduction_of(network, np.eye(4), range(4)), network)
    assert cost(unchanged) == pytest.approx(cost(network))


def test_minimum_up_times_are_counted_in_blocks():
    network = build(pd.date_range("2030", periods=24, freq="h"), range(24), [0] * 24, hours=1.0)
    network.generators.loc["gas", ["committable", "min_up_time", "min_down_time"]] = [True, 6, 4]
    reduction = reduce(from_pypsa(network), 1, block="3h")
    with pytest.raises(ValueError, match="of 'gas' cannot be carried over"):
        to_pypsa(reduction, network)
    with pytest.warns(UserWarning, match="approximate"):
        gas = to_pypsa(reduction, network, allow_commitment=True).generators.loc["gas"]
    assert (gas["min_up_time"], gas["min_down_time"]) == (2, 2)


def test_a_network_that_does_not_fit_is_refused(days, network, blended):
    with pytest.raises(ValueError, match=r"must be a pypsa\.Network"):
        to_pypsa(blended, "network.nc")
    with pytest.raises(ValueError, match="has 2 snapshots"):
        to_pypsa(blended, build(days.index[:2], [1, 2], [0, 0]))
    with pytest.raises(ValueError, match="snapshot 0 is 2030-01-02"):
        to_pypsa(blended, build(days.index.shift(2), range(8), [0] * 8))


@pytest.mark.parametrize("name", ["network.nc", "folder"])
def test_the_command_takes_a_network_and_writes_one(network, tmp_path, name):
    save = network.export_to_netcdf if name.endswith(".nc") else network.export_to_csv_folder
    save(tmp_path / name)
    options = "-k 2 --period 2 --method hierarchical --weights dirac --export pypsa --out"
    assert not main(["reduce", str(tmp_path / name), *options.split(), str(tmp_path / "out")])
    reduced = pypsa.Network(tmp_path / "out" / "pypsa" / "network.nc")
    assert list(reduced.loads_t.p_set) == ["=cmd()"]
    assert reduced.snapshot_weightings["objective"].tolist() == [24] * 4


def test_pypsa_reads_the_tables_made_from_plain_series(days, tmp_path):
    days.rename_axis("time").to_csv(tmp_path / "load.csv")
    options = "-k 2 --period 2 --method hierarchical --weights dirac --export pypsa --out"
    assert not main(["reduce", str(tmp_path / "load.csv"), *options.split(), str(tmp_path / "out")])
    folder = tmp_path / "out" / "pypsa"
    (folder / "buses.csv").write_text("name\nbus\n")
    (folder / "loads.csv").write_text("name,bus\nload,bus\nwind,bus\n")
    (folder / "series.csv").rename(folder / "loads-p_set.csv")
    loaded = pypsa.Network(folder)
    assert loaded.snapshot_weightings["generators"].tolist() == [24] * 4
    assert {10, 20} < set(loaded.loads_t.p_set["load"])
