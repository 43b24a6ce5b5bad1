"""An optimum has long-run prices, and those at fixed capacities are named short-run."""

import json

import pandas as pd
import pytest

import esom
from esom._cli import main

pypsa = pytest.importorskip("pypsa")


def test_each_plant_that_is_built_and_not_at_a_limit_earns_its_cost():
    solution = esom.solve(esom.synthetic_network(days=14))
    network, earning = solution.network, []
    assert solution.price_kind == network.meta["price_kind"] == "long-run"
    table = network.statistics(groupby=False, round=9, drop_zero=False).fillna(0.0)
    hours, co2_price = network.snapshot_weightings.generators, -network.global_constraints.mu.item()
    for (component, name), row in table.iterrows():
        if component not in ("Generator", "StorageUnit"):
            continue
        plant = network.components[component].static.loc[name]
        if plant.p_nom_extendable and plant.p_nom_min + 1 < plant.p_nom_opt < plant.p_nom_max - 1:
            cost = row["Capital Expenditure"] + row["Operational Expenditure"]
            if component == "Generator":  # the cap on CO2 has a price too
                fuel = hours @ network.generators_t.p[name] / plant.efficiency
                cost += co2_price * fuel * network.carriers["co2_emissions"].get(plant.carrier, 0)
            assert row["Revenue"] == pytest.approx(cost, rel=1e-3), name
            earning.append(name)
    assert len(earning) >= 3


@pytest.mark.parametrize("source", ["network.nc", "case"])
def test_all_that_the_commands_give_names_the_prices(source, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if source == "case":
        esom.write_case(esom.synthetic_case("expansion").first_hours(24), source)
    else:
        esom.synthetic_network(days=1).export_to_netcdf(source)
    for kind, command in (
        ("long-run", ["solve", source]),
        ("short-run", ["evaluate", source, "long-run/decisions.csv"]),
    ):
        assert main([*command, "--out", kind]) == 0
        assert ["prices", kind] in [row.split()[:2] for row in capsys.readouterr().out.split("\n")]
        assert json.loads((tmp_path / kind / "solution.json").read_text())["price_kind"] == kind
        prices = pd.read_csv(f"{kind}/prices.csv")
        assert list(prices)[1:] == ["location", "carrier", "price", "price_kind"]
        assert set(prices["price_kind"]) == {kind}
        if source != "case":
            assert pypsa.Network(f"{kind}/network.nc").meta["price_kind"] == kind


def test_a_network_with_nothing_to_build_has_short_run_prices():
    network = pypsa.Network(snapshots=pd.date_range("2030", periods=24, freq="h"))
    network.add("Bus", "town")
    network.add("Load", "demand", bus="town", p_set=pd.Series(5.0, network.snapshots))
    network.add("Generator", "gas", bus="town", p_nom=10, marginal_cost=3, capital_cost=100)
    solution = esom.solve(network)
    assert solution.price_kind == "short-run"
    assert solution.prices.to_numpy() == pytest.approx(3)
    assert "price_kind" not in network.meta
