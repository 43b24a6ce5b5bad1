"""Linked storage against hand-solved cases, and through what users do with a reduced network."""

import copy
import json
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esom
from blendjax import Reduction, from_pypsa, link_storage, reduce, state_of_charge, to_pypsa
from blendjax._cli.command import main

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::UserWarning"
)

KEPT = Path(__file__).parents[1] / "stored" / "pypsa-v1"
# Two cheap days and then two costly ones, of two steps each. A costly one is representative 0.
PRICES, LABELS = [1, 1, 1, 1, 9, 9, 9, 9], [1, 1, 0, 0]
UNIT = {"p_nom": 2, "max_hours": 3}


def markets(prices=PRICES, hours=1.0, years=None):
    network = pypsa.Network()
    time = pd.date_range("2030", periods=len(prices), freq=pd.Timedelta(hours=hours))
    network.set_snapshots(time if years is None else pd.MultiIndex.from_product([years, time]))
    if years is not None:
        network.investment_periods = years
    network.snapshot_weightings.loc[:, :] = hours
    network.meta = {"prices": list(prices)}
    return network


def add(network, component, name, power=100, **attributes):
    """Storage at a market of its own, so that one solve checks many cases."""
    market = {
        "p_nom": power,
        "p_min_pu": -1,
        "marginal_cost": over(network, network.meta["prices"]),
    }
    attributes = {k: over(network, v) if isinstance(v, list) else v for k, v in attributes.items()}
    network.add("Bus", name)
    network.add("Generator", name, bus=name, **market)
    network.add(component, name, bus=name, **attributes)


def over(network, values):
    return pd.Series(np.resize(values, len(network.snapshots)), network.snapshots, float)


def export(network, weights=LABELS, indices=(2, 0), **options):
    reduction = Reduction.from_weights(from_pypsa(network), weights, indices=indices, period=2)
    return to_pypsa(reduction, network, **options)


def solve(network, extra_functionality=link_storage):
    status = network.optimize(
        extra_functionality=extra_functionality,
        multi_investment_periods=network.has_periods,
        include_objective_constant=False,
        log_to_console=False,
    )
    assert status == ("ok", "optimal")
    return network.objective


def check(network, cases, more=0, **options):
    """Each case is a component, its attributes and its earnings at the market, found by hand."""
    for name, (component, attributes, _) in cases.items():
        add(network, component, name, **attributes)
    reduced = export(network, **options)
    expected = {name: case[2] for name, case in cases.items()}
    objective = solve(reduced)
    paid = reduced.generators_t.p * reduced.generators_t.marginal_cost
    earned = -(reduced.snapshot_weightings["objective"] @ paid[list(cases)])
    assert earned.to_dict() == pytest.approx(expected, abs=1e-6)
    assert objective == pytest.approx(more - sum(expected.values()))
    return reduced


@pytest.mark.parametrize("storage", ["linked", "free"])
def test_each_kind_of_storage_earns_what_it_does_by_hand(storage):
    cyclic, full = {"e_nom": 8, "e_cyclic": True}, {"e_nom": 8, "e_initial": 8}
    built = {"e_nom_extendable": True, "e_cyclic": True, "power": 1}
    unit = UNIT | {"cyclic_state_of_charge": True}
    lake = UNIT | {"p_min_pu": 0}
    cases = {
        "cyclic": ("Store", cyclic, 8 * 8),
        "half full": ("Store", {"e_nom": 8, "e_initial": 4}, 8 * 9 - 4),
        "unlimited": ("Store", cyclic | {"e_nom": np.inf, "power": 1}, 4 * 8),
        "built": ("Store", built | {"capital_cost": 7}, 4 * 8),
        "not built": ("Store", built | {"capital_cost": 9}, 0),
        "built, with a minimum": (
            "Store",
            {"e_nom_extendable": True, "e_nom_max": 8, "e_min_pu": 0.25, "e_initial": 4},
            6 * 9 - 4,
        ),
        "fuel": (
            "Store",
            {"e_nom_extendable": True, "e_nom_max": 5, "e_min_pu": -1, "e_max_pu": 0},
            45,
        ),
        # These limits lie on days that are no representatives.
        "reserve": ("Store", full | {"e_min_pu": [0] * 7 + [0.25]}, 6 * 9),
        "flood room": ("Store", cyclic | {"e_max_pu": [1, 1, 1, 0.5, 1, 1, 1, 1]}, 4 * 8),
        "set": ("Store", full | {"e_set": [np.nan] * 7 + [3]}, 5 * 9),
        "battery": ("StorageUnit", unit | {"efficiency_store": 0.75}, 6 * 9 - 8),
        "built battery": (
            "StorageUnit",
            unit | {"p_nom_extendable": True, "p_nom_max": 1, "efficiency_dispatch": 0.5},
            1.5 * 9 - 3,
        ),
        "lake": ("StorageUnit", lake | {"state_of_charge_initial": 5}, 5 * 9),
        "river": ("StorageUnit", lake | {"inflow": [1.25] * 4 + [0] * 4}, 5 * 9),
        "spilling": ("StorageUnit", lake | {"inflow": [5] * 4 + [0] * 4}, 8 + 6 * 9),
        "evaporating": (
            "StorageUnit",
            lake | {"state_of_charge_initial": 6, "inflow": [-1] * 4 + [0] * 4},
            2 * 9,
        ),
        "set lake": (
            "StorageUnit",
            lake | {"state_of_charge_initial": 5, "state_of_charge_set": [np.nan] * 7 + [1]},
            4 * 9,
        ),
    }
    reduced = check(markets(), cases, more=4 * 7, storage=storage)
    levels = state_of_charge(reduced)
    assert levels["built"].tolist() == pytest.approx([1, 2, 3, 4, 3, 2, 1, 0])
    assert levels["reserve"].iloc[-1] == pytest.approx(2)
    assert reduced.stores_t.e["built"].tolist() == pytest.approx([2, 1, 2, 3])
    assert reduced.stores.at["built", "e_nom_opt"] == pytest.approx(4)


def test_losses_and_holding_costs_follow_the_length_of_a_step():
    cases = {
        # A step of two hours leaves half, but all of the initial level.
        "leaking": (
            "StorageUnit",
            {"p_nom": 8, "max_hours": 99, "p_min_pu": 0, "standing_loss": 1 - 0.5**0.5}
            | {"state_of_charge_initial": 320},
            2 * 4 * 90,
        ),
        "held": ("Store", {"e_nom": 16, "power": 2, "marginal_cost_storage": 0.01}, 16 * 89),
    }
    held = [4, 8, 12, 16, 12, 8, 4, 0]
    reduced = check(markets([1] * 4 + [90] * 4, hours=2), cases, more=0.01 * 2 * sum(held))
    levels = state_of_charge(reduced)
    assert levels["held"].tolist() == pytest.approx(held)
    # Both costly days draw y in their first step, and (20 - y) / 4 - y = 0.
    assert levels["leaking"].tolist() == pytest.approx([320, 160, 80, 40, 16, 8, 0, 0])


def test_a_blend_moves_the_level_by_its_weights_and_a_short_period_by_its_share():
    network = markets([1, 1, 3, 3, 9, 9, 9])
    weights = [[0, 1], [0.25, 0.75], [1, 0], [1, 0]]
    cases = {"tank": ("Store", {"e_nom": 99, "e_cyclic": True, "power": 1}, 3.5 * 8)}
    reduced = check(network, cases, weights=weights)
    levels = state_of_charge(reduced)["tank"]
    assert (levels - levels.iloc[-1]).tolist() == pytest.approx([1, 2, 2.5, 3, 2, 1, 0])


def test_segments_move_the_level_evenly_and_take_set_points_with_gaps():
    network = markets([1, 1, 1, 9] * 2)
    add(network, "Store", "tank", e_nom=6, e_cyclic=True, e_set=[np.nan] * 5 + [2, np.nan, np.nan])
    reduced = to_pypsa(reduce(from_pypsa(network), 1, 4, "kmeans", "dirac", segments=2), network)
    assert solve(reduced) == pytest.approx(-2 * 3 * 8)
    assert state_of_charge(reduced)["tank"].tolist() == pytest.approx([1, 2, 3, 0] * 2)


def test_investment_periods_hand_on_or_reset_the_level():
    full, lake = {"e_nom": 8, "e_initial": 8}, UNIT | {"p_min_pu": 0, "state_of_charge_initial": 5}
    cases = {
        "once": ("Store", full, 9 * 8 + 8 * 8),
        "each": ("Store", full | {"e_initial_per_period": True}, 2 * 9 * 8),
        "cycling": ("Store", full | {"e_cyclic_per_period": True}, 2 * 8 * 8),
        "retired": ("Store", full | {"build_year": 2030, "lifetime": 5}, 9 * 8),
        "late": ("Store", full | {"build_year": 2040, "e_cyclic": True}, 8 * 8),
        "lake": ("StorageUnit", lake, 5 * 9),
        "refilled": ("StorageUnit", lake | {"state_of_charge_initial_per_period": True}, 2 * 5 * 9),
    }
    reduced = check(markets(years=[2030, 2040]), cases, weights=LABELS * 2)
    levels = state_of_charge(reduced)
    assert not levels.loc[2040, "retired"].any() and not levels.loc[2030, "late"].any()
    assert levels.loc[2040, "late"].max() == pytest.approx(8)


def stocks():
    """What tests/stored/pypsa-v1-stocks was exported from, and its cases."""
    network = markets()
    network.add("Carrier", ["gas", "water", "oil"], co2_emissions=[0.5, 0, 0])
    network.add("GlobalConstraint", "co2", sense="<=", constant=1.5)
    network.add("Bus", "town")  # so small a demand that version 1 took all stores for stocks
    network.add("Load", "town", bus="town", p_set=0.1)
    network.add("Generator", "town", bus="town", p_nom=1)
    for carrier in ("water", "oil"):
        limit = {"type": "operational_limit", "carrier_attribute": carrier, "sense": "<="}
        network.add("GlobalConstraint", carrier, constant=2, **limit)
    lake = UNIT | {"p_min_pu": 0, "state_of_charge_initial": 5, "carrier": "water"}
    oil = {"e_nom_extendable": True, "e_nom_max": 8, "e_min_pu": 0.1, "e_initial": 8}
    cases = {
        "gas": ("Store", {"e_nom": 8, "e_initial": 8, "carrier": "gas"}, 3 * 9),
        "lake": ("StorageUnit", lake, 2 * 9),
        "oil": ("Store", oil | {"carrier": "oil"}, 2 * 9),
    }
    return network, cases


def test_global_constraints_count_the_true_stock():
    shadow_prices = check(*stocks()).global_constraints["mu"]
    assert shadow_prices.abs().tolist() == pytest.approx([18, 9, 9])


def test_a_co2_store_fills_up_as_a_fuel_stock_runs_down():
    network = markets()
    add(network, "Store", "town")
    network.add("Bus", ["gas", "air"])
    network.add("Store", ["gas", "air"], bus=["gas", "air"], e_nom=[20, 3], e_initial=[20, 0])
    network.add("Link", "plant", bus0="gas", bus1="town", bus2="air", p_nom=2, efficiency2=0.25)
    reduced = export(network)
    assert solve(reduced) == pytest.approx(-(8 * 9 + 4 * 1))
    assert state_of_charge(reduced)[["gas", "air"]].iloc[-1].tolist() == pytest.approx([8, 3])


def kept_network():
    """What tests/stored/pypsa-v1 was exported from. It earns 6 * 9 + 5 * 9 + 4 * 8."""
    network = markets()
    add(network, "Store", "tank", e_nom=8, e_initial=8, e_min_pu=[0] * 7 + [0.25])
    add(network, "StorageUnit", "lake", p_min_pu=0, state_of_charge_initial=5, **UNIT)
    add(network, "Store", "cavern", e_nom=4, e_cyclic=True)
    return network


def test_a_stored_export_of_version_1_is_linked():
    reduced = pypsa.Network(KEPT)
    assert reduced.meta["blendjax"]["format_version"] == 1
    assert solve(reduced) == pytest.approx(-131)
    assert state_of_charge(reduced).index.equals(kept_network().snapshots)
    reduced.meta["blendjax"]["format_version"] = 3
    with pytest.raises(ValueError, match="format version 3"):
        state_of_charge(reduced)


def test_the_generators_and_initial_levels_that_version_1_changed_are_undone():
    reduced = pypsa.Network(KEPT.with_name("pypsa-v1-stocks"))
    assert reduced.meta["blendjax"]["added_generators"] and reduced.stores.at["oil", "e_cyclic"]
    assert solve(reduced) == pytest.approx(-(3 + 2 + 2) * 9)
    assert reduced.global_constraints["mu"].abs().tolist() == pytest.approx([18, 9, 9])


def test_a_stored_export_of_version_2_is_linked_with_its_pinned_store():
    reduced = pypsa.Network(KEPT.with_name("pypsa-v2"))
    assert reduced.meta["blendjax"]["format_version"] == 2
    assert solve(reduced) == pytest.approx(-131 + 4 * 8)
    assert list(state_of_charge(reduced)) == ["tank", "cavern", "lake"]


def test_pinned_storage_cycles_within_each_period_at_a_level_of_its_own():
    network = markets([1, 3, 1, 3, 9, 5, 9, 5])
    cases = {
        "tank": ("Store", {"e_nom": 8, "e_initial": 8}, 2 * 8 * 2 + 2 * 8 * 4),
        "battery": (
            "StorageUnit",
            UNIT | {"p_nom_extendable": True, "p_nom_max": 1},
            2 * 2 + 2 * 4,
        ),
        # It keeps half of its level: 8 bought in one step leave 4 to sell in the next.
        "leaking": ("Store", {"e_nom": 8, "standing_loss": 0.5}, 2 * (4 * 3 - 8 * 1)),
    }
    levels = state_of_charge(check(network, cases, storage="pinned"))
    assert levels["tank"].tolist() == pytest.approx([8, 0, 8, 0, 0, 8, 0, 8])


def test_the_export_leaves_the_tables_alone_and_links_each_copy():
    network = kept_network()
    reduced = export(network)
    for component in network.components:
        pd.testing.assert_frame_equal(reduced.components[component.name].static, component.static)
    assert list(from_pypsa(reduced)) == list(from_pypsa(network))
    copies = reduced.copy(), reduced.copy(reduced.snapshots), pickle.loads(pickle.dumps(reduced))
    for one in copies:
        assert solve(one, None) == pytest.approx(-131)
    reduced.optimize.create_model(include_objective_constant=False)
    reduced.optimize.solve_model(log_to_console=False)
    assert reduced.objective == pytest.approx(-131)


def test_scenarios_can_be_set_after_the_export():
    reduced = export(kept_network())
    reduced.set_scenarios({"dry": 0.25, "wet": 0.75})
    reduced.storage_units.loc[("dry", "lake"), "state_of_charge_initial"] = 1
    assert solve(reduced, None) == pytest.approx(-131 + 0.25 * 4 * 9)
    assert state_of_charge(reduced)["dry", "lake"].max() <= 1 + 1e-6


@pytest.mark.parametrize("name", ["network.nc", "folder", "network.h5", "network.xlsx"])
def test_a_plain_solve_of_a_saved_export_stops_and_names_the_link(name, tmp_path, caplog):
    reduced, path = export(kept_network()), tmp_path / name
    kind = {".nc": "netcdf", "": "csv_folder", ".h5": "hdf5", ".xlsx": "excel"}[path.suffix]
    getattr(reduced, f"export_to_{kind}")(path)
    assert list(reduced.stores.index) == ["tank", "cavern"]
    saved = pypsa.Network(path)
    assert saved.optimize(log_to_console=False)[1] == "infeasible" and not saved.is_solved
    assert "extra_functionality=blendjax.link_storage" in caplog.text
    assert solve(saved) == pytest.approx(-131)
    assert not saved.stores_t.p.iloc[:, -1].any()


def test_a_saved_export_stops_also_after_its_stores_are_made_extendable(tmp_path):
    reduced = export(kept_network())
    reduced.export_to_netcdf(tmp_path / "days.nc")
    saved = pypsa.Network(tmp_path / "days.nc")
    for network in (reduced, saved):
        network.stores[["e_nom_extendable", "capital_cost", "e_min_pu"]] = True, 1.0, 0.0
    assert saved.optimize(log_to_console=False)[1] == "infeasible"
    assert solve(saved) == pytest.approx(solve(reduced))


def test_the_link_outlasts_a_new_meta():
    reduced = export(kept_network())
    reduced.meta = {"run": "base"}
    assert solve(reduced, None) == pytest.approx(-131) and reduced.meta["run"] == "base"


def test_a_saved_export_whose_time_runs_unbroken_needs_no_link(tmp_path):
    export(kept_network(), np.eye(4), range(4)).export_to_netcdf(tmp_path / "same.nc")
    assert solve(pypsa.Network(tmp_path / "same.nc"), None) == pytest.approx(-131)


@pytest.mark.parametrize("name", ["network.nc", "folder"])
def test_files_keep_the_link_and_its_results(name, tmp_path):
    def saved(network, path):
        (network.export_to_netcdf if path.suffix else network.export_to_csv_folder)(path)
        return pypsa.Network(path)

    network = kept_network()
    network.meta["own"] = {"list": [1]}
    before = copy.deepcopy(network)
    exported = export(network)
    json.dumps(exported.meta, allow_nan=False)
    reduced = saved(exported, tmp_path / name)
    assert solve(reduced) == pytest.approx(-131)
    levels = state_of_charge(saved(reduced, tmp_path / f"solved-{name}"))
    pd.testing.assert_frame_equal(levels, state_of_charge(reduced))
    assert reduced.meta["own"] == {"list": [1]}
    exported.meta["own"]["list"].append(2)
    assert network.equals(before) and network.meta == before.meta


@pytest.mark.parametrize("order", [1, -1])
def test_the_users_constraints_hold_in_either_order(order):
    def sell_less(network, snapshots):
        model = network.model
        spare = model.add_variables(0, 1, name="spare")
        model.add_constraints(model["Generator-p"].sel(name="cavern") + spare >= 0.5, name="own")

    def both(network, snapshots):
        for function in (sell_less, link_storage, link_storage)[::order]:
            function(network, snapshots)

    assert solve(export(kept_network()), both) == pytest.approx(-131 + 2 * 8)


def test_changes_after_the_export_count():
    reduced = export(kept_network())
    assert solve(reduced) == pytest.approx(-131)
    reduced.stores.loc["tank", "e_initial"] = 6  # buys 2 more
    reduced.stores_t.e_max_pu["cavern"] = [1, 1, 0.5, 1]  # on both cheap days, after the first step
    reduced.remove("StorageUnit", "lake")
    reduced.add(
        "Store", "new", bus="lake", e_nom=10, e_initial=10, e_min_pu=over(reduced, [0, 0.3])
    )
    # The cavern can still be filled in the second step, by 2 a day.
    assert solve(reduced) == pytest.approx(-(6 * 9 - 2 + 4 * 8 + 7 * 9))
    assert state_of_charge(reduced)["cavern"].iloc[2] <= 2 + 1e-6
    reduced.remove("Store", reduced.stores.index)
    assert solve(reduced) == pytest.approx(0)


def test_a_solved_export_is_exported_again_only_if_it_needs_no_link():
    reduced = export(kept_network(), storage="free")
    with pytest.raises(ValueError, match="no linked state of charge for 'tank'"):
        state_of_charge(reduced)
    solve(reduced)
    assert list(from_pypsa(reduced)) == list(from_pypsa(kept_network()))
    with pytest.raises(ValueError, match=r"already reduced.* reduce the full network"):
        export(reduced, [0, 1], [0, 1])
    solve(whole := export(kept_network(), np.eye(4), range(4)))
    again = export(whole)
    assert again.meta["blendjax"]["steps"] == [2] * 4 and not again.is_solved
    reduced.stores_t.e["tank"] += 1
    with pytest.raises(ValueError, match="no linked state of charge"):
        state_of_charge(reduced)


def test_what_cannot_be_linked_is_refused():
    network = kept_network()
    with pytest.raises(ValueError, match=r"make it with blendjax\.to_pypsa"):
        link_storage(network)
    reduced = export(network)
    with pytest.raises(ValueError, match="has no model yet"):
        link_storage(reduced)
    with pytest.raises(ValueError, match="needs all 4 snapshots"):
        reduced.optimize(reduced.snapshots[:2])
    reduced = pypsa.Network(KEPT)
    reduced.storage_units_t.inflow *= 2
    for table in reduced.stores_t.values():
        table.rename(columns={"cavern": "cave"}, inplace=True)
    reduced.stores.rename({"cavern": "cave"}, inplace=True)
    with (
        pytest.warns(UserWarning, match="'cave' took the place of 'cavern'"),
        pytest.raises(ValueError, match="inflow of 'lake' was changed"),
    ):
        solve(reduced)


def test_the_command_prints_a_line_that_solves_its_export(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kept_network().export_to_netcdf("full.nc")
    out = 'it\'s "$HOME" `here`'
    options = "reduce full.nc -k 2 --period 2 --method hierarchical --weights dirac --export pypsa"
    assert not main([*options.split(), "--out", out])
    line = capsys.readouterr().out.splitlines()[-1].strip()
    assert line.startswith("python -c ")
    offline = {"PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS": "false"}
    for key, value in (offline | {"PYTHONPATH": str(Path(__file__).parents[2])}).items():
        monkeypatch.setenv(key, value)
    command = shlex.quote(sys.executable) + line.removeprefix("python")
    subprocess.run(command, shell=True, check=True, capture_output=True)
    solved = pypsa.Network(Path(out, "pypsa", "solved.nc"))
    assert solved.objective == pytest.approx(-131)
    assert state_of_charge(solved)["tank"].iloc[-1] == pytest.approx(2)


def test_the_synthetic_network_stands_for_a_year_under_a_cap_that_binds():
    network = esom.synthetic_network(days=14)
    assert network.snapshot_weightings["objective"].sum() == pytest.approx(8760)
    assert not network.loads_t.p_set.equals(esom.synthetic_network(days=14, seed=1).loads_t.p_set)
    solve(network, None)
    assert network.global_constraints.at["co2_limit", "mu"] < -1
    assert network.stores["e_nom_opt"].min() > 0 < network.storage_units["p_nom_opt"].min()
