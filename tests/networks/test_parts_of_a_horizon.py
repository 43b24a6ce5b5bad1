"""`--hours` and weather years: a part of equal days costs what PyPSA says of the whole."""

import numpy as np
import pandas as pd
import pytest
from markers import slow

import esom
from esom._adapters.choosing import as_model

pytest.importorskip("pypsa")
from small_networks import first_day, island, pypsa_cost

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
DAYS = 5


def cut(network, hours):
    return as_model(network).first_hours(hours)


def burner(network, name, **sink):
    """A cheap plant whose CO2 goes to a store."""
    network.add("Bus", [f"{name} gas", name])
    network.add("Generator", f"{name} gas", bus=f"{name} gas", p_nom=1e3, marginal_cost=10)
    buses = {"bus0": f"{name} gas", "bus1": "town", "bus2": name}
    network.add("Link", name, efficiency=0.5, efficiency2=0.2, p_nom=400, **buses)
    network.add("Store", name, bus=name, **sink)


def random_network(seed, times=None):
    """Each part is scarce, so that the cost shows whether it got its share."""
    rng = np.random.default_rng(seed)
    network = island(np.tile(rng.uniform(150, 250, 4), DAYS), times)
    add, some = network.add, lambda: rng.uniform(300, 900)
    network.snapshot_weightings[["objective", "generators"]] *= rng.choice([1, 2])
    add("Carrier", ["co2", "coal"], co2_emissions=[-1.0, 0.9])
    burner(network, "air", carrier="co2", e_nom_extendable=True, e_min_pu=-1)
    add("GlobalConstraint", "cap", sense="<=", constant=some())
    if seed % 2:  # the cap counts a generator too
        add("Generator", "coal", bus="town", carrier="coal", p_nom=3, marginal_cost=-90)
    burner(network, "cavern", e_nom=some(), e_initial=100)
    burner(network, "rock", e_nom_extendable=True, e_nom_max=some(), capital_cost=9, e_initial=50)
    burner(network, "quota", e_nom=1e4, e_max_pu=np.append(np.ones(4 * DAYS - 1), some() / 1e4))
    add("Store", "oil", bus="town", e_nom=1e3, e_initial=some(), e_min_pu=0.1, marginal_cost=5)
    target = np.append(np.full(4 * DAYS - 1, np.nan), 400 + some())
    lake = {"state_of_charge_initial": 1000, "state_of_charge_set": target, "inflow": 9.0}
    add("StorageUnit", "lake", bus="town", p_nom=50, max_hours=40, p_min_pu=0, **lake)
    add("Generator", "wood", bus="town", p_nom=50, e_sum_max=some())
    add("Generator", "waste", bus="town", p_nom=50, marginal_cost=150, e_sum_min=some())
    costs = {"overnight_cost": 1e5, "discount_rate": 0.05, "lifetime": 20, "fom_cost": 3}
    add("Generator", "wind", bus="town", p_nom_extendable=True, p_nom_max=9, **costs)
    add("Bus", "far")
    add("Generator", "sun", bus="far", p_nom=900, p_max_pu=np.tile([0, 1.0, 0, 0], DAYS))
    takes = np.tile(rng.uniform(0.1, 1, 4), DAYS)
    add("Bus", "port")
    kind, delay = [("Link", "delay"), ("Process", "delay1")][seed // 2 % 2]
    add(kind, "ship", bus0="far", bus1="port", p_nom=40, **{delay: rng.integers(1, 18)})
    add("Link", "crane", bus0="port", bus1="town", p_nom=40, p_max_pu=takes)
    return network


@pytest.mark.parametrize("seed", [0, 1, slow(2), slow(3)])
def test_whole_days_cost_what_pypsa_says_of_all(seed):
    network = random_network(seed)
    part, whole = cut(network, 24 * (1 + seed)), pypsa_cost(network)
    assert esom.solve(part).cost == pytest.approx(whole)
    if seed == 3:
        assert esom.solve(part.first_hours(48)).cost == pytest.approx(whole)
        assert esom.solve(part, first_day(part.source)).cost == pytest.approx(whole)


def test_so_do_weather_years_also_when_saved(tmp_path):
    days = [pd.date_range(str(2001 + year), periods=4, freq="6h") for year in range(DAYS)]
    network = random_network(5, days[0].append(days[1:]))
    esom.select_years(network, "2002, 2005").export_to_netcdf(tmp_path / "part.nc")
    assert esom.solve(tmp_path / "part.nc").cost == pytest.approx(pypsa_cost(network))


def test_a_cap_that_a_store_holds():
    network = island()
    network.add("Carrier", "co2", co2_emissions=-1.0)
    burner(network, "air", carrier="co2", e_nom=1e9)
    network.add("GlobalConstraint", "cap", sense="<=", constant=600.0)
    part = cut(network, 24)
    assert [esom.solve(part).cost, pypsa_cost(part.source)] == pytest.approx([456_000] * 2)


@pytest.mark.parametrize(
    ("kind", "attributes", "cause", "cure"),
    [
        ("Generator", {"ramp_limit_up": 0.1, "p_init": 0.0}, "p_init", {"p_init": np.nan}),
        ("Link", {"delay": 6, "cyclic_delay": False}, "not cyclic", {"cyclic_delay": True}),
        ("Link", {"delay": 30}, "delay of 30", {"delay": 6}),
        ("Store", {"marginal_cost_storage": 1.0}, "marginal_cost_storage", {"e_cyclic": True}),
        ("Store", {"e_initial": 5, "standing_loss": 0.1}, "standing_loss", {"e_cyclic": True}),
        ("Store", {"e_min_pu": 0.5}, "the way from e_initial", {"e_cyclic": True}),
    ],
)
def test_what_happens_only_once_is_refused_by_name(kind, attributes, cause, cure):
    network = island()
    place = {"bus0": "town", "bus1": "town"} if kind == "Link" else {"bus": "town"}
    network.add(kind, "odd", **{"e_nom" if kind == "Store" else "p_nom": 9}, **place, **attributes)
    with pytest.raises(ValueError, match=f"{kind} 'odd': .*{cause}"):
        cut(network, 24)
    assert cut(network, 96).steps == 16
    network.components[kind].static.loc["odd", list(cure)] = list(cure.values())
    assert cut(network, 24).steps == 4


def test_hours_are_counted_in_snapshots_of_any_length():
    network = island()
    network.snapshot_weightings.loc[:, :] = np.tile([[2.0], [4.0], [6.0], [12.0]], (4, 3))
    assert cut(network, 30).steps == 6
    with pytest.raises(ValueError, match="no snapshot ends there; one does after 30"):
        cut(network, 31)
