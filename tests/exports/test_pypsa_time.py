"""Attributes that depend on a snapshot's length, weight or neighbour, against plain PyPSA."""

import numpy as np
import pandas as pd
import pytest
from markers import slow

from blendjax import Reduction, from_pypsa, link_storage, reduce, state_of_charge, to_pypsa

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def cost(network, **options):
    options |= {"multi_investment_periods": network.has_periods, "log_to_console": False}
    assert network.optimize(include_objective_constant=False, **options) == ("ok", "optimal")
    return network.objective


def island(load=(100.0, 20.0), days=4, years=None):
    """Equal days, served at 100 a MWh."""
    network = pypsa.Network(snapshots=pd.date_range("2030", periods=24 * days, freq="h"))
    if years:
        network.investment_periods = years
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=daily(network, load))
    network.add("Generator", "peaker", bus="town", p_nom=200, marginal_cost=100)
    return network


def daily(network, values, period=24):
    return np.resize(
        np.repeat(np.array(values, float), period // len(values)), len(network.snapshots)
    )


def one_day(network):
    frame = from_pypsa(network)
    return Reduction.from_weights(frame, [0] * (len(frame) // 24), indices=[0], period=24)


def test_your_own_constraint_reads_the_true_initial_level():
    def refill(network, snapshots):
        last = network.model["StorageUnit-state_of_charge"].loc[snapshots[-1], "lake"]
        start = network.storage_units.at["lake", "state_of_charge_initial"]
        network.model.add_constraints(last >= start, name="refill")

    network = island()
    lake = {"p_nom": 50, "max_hours": 40, "p_min_pu": 0, "inflow": 5.0}
    network.add("StorageUnit", "lake", bus="town", state_of_charge_initial=1800, **lake)
    swapped = Reduction.from_weights(from_pypsa(network), [1, 0, 2, 3], indices=[1, 0, 2, 3])
    assert cost(to_pypsa(swapped, network), extra_functionality=refill) == pytest.approx(528_000)


@pytest.mark.parametrize(("ramp", "expected"), [(0.1, 136_500), (0.025, 96_000 + 90 * 1950)])
def test_the_first_ramp_is_paid_once(ramp, expected, tmp_path):
    network = island([100])
    coal = {"p_nom": 100, "marginal_cost": 10, "ramp_limit_up": ramp, "p_init": 0.0}
    network.add("Generator", "coal", bus="town", **coal)
    reduction = one_day(network)
    to_pypsa(reduction, network).export_to_netcdf(tmp_path / "day.nc")
    saved = pypsa.Network(tmp_path / "day.nc")
    assert cost(saved, extra_functionality=link_storage) == pytest.approx(expected) == cost(network)
    np.testing.assert_allclose(reduction.expand(saved.generators_t.p), network.generators_t.p)
    np.testing.assert_allclose(reduction.expand(saved.c.generators.da.p), network.generators_t.p)
    labelled = reduction.expand(saved.c.generators.da.p.to_dataset(name="p"))["p"]
    np.testing.assert_allclose(labelled.sel(name="coal"), network.generators_t.p["coal"])


def shipping(days=4, **ship):
    network = island(days=days)
    network.add("Bus", "far")
    network.add("Generator", "sun", bus="far", p_nom=100, p_max_pu=daily(network, [0, 1]))
    network.add("Link", "ship", bus0="far", bus1="town", p_nom=100, **{"delay": 12} | ship)
    return network


@pytest.mark.parametrize("ship", [{}, {"delay": 36, "cyclic_delay": False, "marginal_cost": 1}])
def test_a_delay_keeps_its_length_whatever_the_weights(ship, tmp_path):
    network = shipping(**ship)
    reduction = one_day(network)
    to_pypsa(reduction, network).export_to_netcdf(tmp_path / "day.nc")
    saved = pypsa.Network(tmp_path / "day.nc")
    assert saved.optimize(log_to_console=False)[1] == "infeasible"
    expected = 96_000 + (2 * 12 * 100 * 101 if ship else 0)
    assert cost(saved, extra_functionality=link_storage) == pytest.approx(expected) == cost(network)
    np.testing.assert_allclose(reduction.expand(saved.links_t.p1), network.links_t.p1, atol=1e-6)


def test_a_delay_reaches_the_real_next_period():
    network = shipping(delay=30, cyclic_delay=False)
    network.generators_t.p_max_pu["sun"] = np.random.default_rng(0).random(96)
    order = [2, 0, 3, 1]
    shuffled = Reduction.from_weights(from_pypsa(network), np.eye(4)[:, order], indices=order)
    assert cost(to_pypsa(shuffled, network)) == pytest.approx(cost(network))
    network.snapshot_weightings.loc[network.snapshots[:24], "generators"] = 2
    with pytest.raises(ValueError, match="Link 'ship': a delay cannot be reduced"):
        to_pypsa(shuffled, network)


def test_a_process_is_delayed_in_each_scenario():
    network = shipping()
    network.remove("Link", "ship")
    ports = {"bus0": "far", "bus1": "town", "rate0": -1, "rate1": 0.9}
    network.add("Process", "ship", p_nom=100, delay1=12, **ports)
    reduced = to_pypsa(one_day(network), network)
    for one in (network, reduced):
        one.set_scenarios({"calm": 0.25, "bright": 0.75})
        one.generators.loc[("calm", "sun"), "p_nom"] = 50
    expected = 48 * 100 * (20 + 0.25 * 55 + 0.75 * 10)
    assert cost(reduced) == pytest.approx(expected) == cost(network)
    arrived = [one.c.processes.dynamic.p1.iloc[:24] for one in (reduced, network)]
    np.testing.assert_allclose(*arrived, atol=1e-6)


def test_a_plant_ramps_as_far_in_a_block_as_in_its_hours():
    network = island(np.abs(np.arange(24) - 12) * 8 + 10)
    ramps = {"ramp_limit_up": 0.08, "ramp_limit_down": 0.08}
    network.add("Generator", "coal", bus="town", p_nom=110, marginal_cost=10, **ramps)
    for shape in ({"block": "3h"}, {"segments": 5}):
        reduced = to_pypsa(reduce(from_pypsa(network), 1, **shape), network)
        assert cost(reduced) == pytest.approx(10 * network.loads_t.p_set["homes"].sum())
    # Any faster, and the hours themselves could not follow.
    limits = to_pypsa(reduce(from_pypsa(network), 1, block="3h"), network).generators_t
    assert limits.ramp_limit_up["coal"].iloc[1:].tolist() == pytest.approx([0.24] * 7)


@pytest.mark.parametrize(("block", "k"), [("3h", 1), ("4h", 4)])
def test_a_least_charge_holds_at_its_hour_within_a_block(block, k):
    network = island([100, 110, 120, 130] * 2)
    network.loads_t.p_set["homes"] += np.repeat(range(4), 24)
    least = np.where(network.snapshots.hour == 5, 0.9, 0.0)
    cars = {"e_nom": 300, "e_cyclic": True, "e_min_pu": least, "marginal_cost_storage": 1}
    network.add("Store", "cars", bus="town", **cars)
    reduced = to_pypsa(reduce(from_pypsa(network), k, block=block), network)
    cost(reduced)
    assert reduced.stores_t.e_min_pu["cars"].max() == 0.9
    assert state_of_charge(reduced)["cars"][least > 0].tolist() == pytest.approx([270] * 4)


def test_losses_and_holding_costs_act_within_a_segment():
    network = island([100, 100, 100, 20])
    leaking = {"e_nom": 1e4, "standing_loss": 0.05, "marginal_cost_storage": 0.3, "e_initial": 50}
    network.add("Bus", "heat")
    network.add("Load", "heat", bus="heat", p_set=daily(network, [-30, -30, -30, 5]))
    network.add("Store", "tank", bus="heat", **leaking)
    reduced = to_pypsa(reduce(from_pypsa(network), 1, segments=2), network)
    assert cost(reduced) == pytest.approx(cost(network))
    np.testing.assert_allclose(state_of_charge(reduced)["tank"], network.stores_t.e["tank"])


@pytest.mark.parametrize("weights", ["convex", "conic"])
def test_overnight_costs_are_for_the_full_networks_years(weights):
    network = island(days=7, years=[2030, 2040, 2050])
    network.snapshot_weightings["objective"] = 8760 / 168
    network.loads_t.p_set["homes"] *= np.random.default_rng(0).uniform(0.8, 1.2, 3 * 168)
    plant = {"overnight_cost": 1e6, "discount_rate": 0.05, "lifetime": 40, "build_year": 2030}
    network.add("Generator", "new", bus="town", p_nom_extendable=True, fom_cost=7, **plant)
    for k in (3, 4, 5):
        reduction = reduce(from_pypsa(network), k, weights=weights)
        with pytest.warns(UserWarning) if weights == "conic" else np.errstate():
            reduced = to_pypsa(reduction, network)
        assert reduced.c.generators.periodized_cost.values == pytest.approx(
            network.c.generators.periodized_cost.values, rel=1e-12
        )


@pytest.mark.parametrize(
    ("component", "name", "attribute"),
    [("Load", "homes", "p_set"), ("Generator", "peaker", "marginal_cost")],
)
def test_a_missing_value_is_refused_unless_its_asset_is_not_active(component, name, attribute):
    network = island(years=[2030, 2040])
    sun = np.append(np.full(96, np.nan), daily(island(), [0, 0.1]))
    network.add("Generator", "late", bus="town", p_nom=100, p_max_pu=sun, build_year=2040)
    frame = from_pypsa(network)
    reduced = to_pypsa(Reduction.from_weights(frame, [0] * 8, indices=[0]), network)
    assert cost(reduced) == pytest.approx(cost(network))
    network.components[component].dynamic[attribute][name] = np.where(
        np.arange(192) == 5, np.nan, 1
    )
    with pytest.raises(ValueError, match=f"'{name}': {attribute} is missing .* 05:00"):
        from_pypsa(network)


def identical_days(seed, merged):
    """A random network whose series are flat over quarters of a day that repeats."""
    rng = np.random.default_rng(seed)
    hours, days, years = (
        rng.choice([1, 2]),
        rng.integers(3, 6),
        [2030, 2040] if seed % 3 == 2 else [],
    )
    period, uniform = 24 // hours, rng.uniform
    network = pypsa.Network(
        snapshots=pd.date_range("2030", periods=period * days, freq=f"{hours}h")
    )
    if years:
        network.investment_periods = years
        network.investment_period_weightings["objective"] = uniform(0.5, 1, 2)
    network.snapshot_weightings.loc[:, :] = [hours * uniform(1, 9), hours, hours]
    total = 24 * days * max(len(years), 1)

    def quarters(low, high):
        return daily(network, uniform(low, high, 4), period)

    def built(component, name, price, **attributes):
        size = "e_nom" if component == "Store" else "p_nom"
        attributes |= {f"{size}_extendable": True, "capital_cost": price * uniform(0.5, 2)}
        network.add(component, name, **attributes)

    def at_step(step, value, otherwise):
        return np.resize(
            np.where(np.arange(period) == step, value, otherwise), len(network.snapshots)
        )

    add, quarter = network.add, period // 4
    add("Carrier", ["oil", "co2"], co2_emissions=[0.3, 0])
    add("Bus", ["town", "far", "gas", "air", "heat"])
    add(
        "Load",
        ["town", "heat"],
        bus=["town", "heat"],
        p_set=np.c_[quarters(60, 160), quarters(5, 9)],
    )
    add("Generator", ["peak", "boiler"], bus=["town", "heat"], p_nom=500, marginal_cost=300)
    add("Generator", "oil", bus="town", carrier="oil", p_nom=40, marginal_cost=quarters(40, 90))
    add("GlobalConstraint", "cap", sense="<=", constant=total * uniform(1, 4))
    add("Generator", "wood", bus="town", p_nom=30, marginal_cost=9, e_sum_max=total * uniform(2, 9))
    must_run = daily(network, [np.nan, 3, np.nan, np.nan], period)
    add("Generator", "waste", bus="town", p_nom=9, marginal_cost=200, p_set=must_run)
    built(
        "Generator",
        "sun",
        5e3,
        bus="far",
        p_max_pu=quarters(0.2, 1) * daily(network, [1, 0], period),
    )
    lag = 6 * rng.integers(1, 7) if merged else rng.integers(1, 40)
    built("Link", "ship", 1e3, bus0="far", bus1="town", delay=lag, efficiency=quarters(0.7, 1))
    # A stock of gas and a limit on CO2, both held in stores.
    stock, each = 24 * days * uniform(10, 30), {"e_initial_per_period": True}
    add("Store", "gas", bus="gas", e_nom=stock, e_initial=stock, **each)
    add("Store", "air", bus="air", carrier="co2", e_nom=stock * uniform(0.1, 0.3), **each)
    ports = {"bus0": "gas", "bus1": "town", "bus2": "air", "bus3": "heat", "delay3": 6}
    add("Link", "chp", p_nom=20, efficiency=0.5, efficiency2=0.2, efficiency3=0.2, **ports)
    # Where steps are merged, only what does not favour a time within a quarter is exact.
    losses = {} if merged else {"standing_loss": 0.01, "marginal_cost_storage": uniform(0, 0.5)}
    unit = {
        "bus": "town",
        "cyclic_state_of_charge": True,
        "cyclic_state_of_charge_per_period": True,
    }
    built("StorageUnit", "battery", 2e3, max_hours=6, efficiency_store=0.9, **unit, **losses)
    river = {"inflow": quarters(0, 9), "p_min_pu": 0, "spill_cost": 1}
    add("StorageUnit", "lake", p_nom=9, max_hours=4, **river, **unit)
    first, second = rng.permutation(4)[:2] * quarter + (quarter - 1 if merged else 1)
    limits = {"e_min_pu": at_step(first, 0.9, 0.1), "e_set": at_step(second, 30, np.nan)}
    add("Store", "cars", bus="town", e_nom=99, e_cyclic_per_period=True, e_cyclic=True, **limits)

    # What happens once has buses of its own, or one day could not stand for those after it.
    add("Bus", ["mill", "port", "mine"])
    swing = [50, 50 + (1 if merged else 30), 50, 50]
    add("Load", "mill", bus="mill", p_set=daily(network, swing, period))
    add("Load", "port", bus="port", p_set=quarters(5, 30))
    add("Generator", ["mill", "port"], bus=["mill", "port"], p_nom=99, marginal_cost=80)
    ramps = {"ramp_limit_up": uniform(0.03, 0.2), "ramp_limit_down": 0.2}
    ramps["p_init"] = uniform(0, 40) if seed % 2 else np.nan
    add("Generator", "coal", bus="mill", p_nom=99, marginal_cost=20, **ramps)
    add("Generator", "mine", bus="mine", p_nom=25, marginal_cost=quarters(5, 40))
    add("Link", "train", bus0="mine", bus1="port", p_nom=20, delay=lag, cyclic_delay=seed % 4 < 2)
    network.snapshots.name = "snapshot"  # PyPSA needs it, and can lose that of a MultiIndex
    return network


def check_identical_days(seed, shape, method):
    network = identical_days(seed, bool(shape))
    reduced = to_pypsa(reduce(from_pypsa(network), 1, method=method, **shape), network)
    assert cost(reduced) == pytest.approx(cost(network), rel=1e-7)


SHAPES = [{}, {"block": "6h"}, {"segments": 4}, {"block": "2h"}]


@pytest.mark.parametrize(
    ("seed", "shape", "method"),
    [(0, SHAPES[1], "hull"), (3, SHAPES[2], "kmeans"), slow(5, SHAPES[0], "hierarchical")]
    + [slow(seed, SHAPES[seed % 7 % 4], "kmeans") for seed in range(6, 30)],
)
def test_one_of_identical_days_costs_what_all_do(seed, shape, method):
    check_identical_days(seed, shape, method)


# Coal climbs from 20 MW by 2 MW an hour, each morning: 396 of 1,200 MWh, and 240 after noon.
DAY = 10 * (396 + 240) + 100 * (1200 - 396)


def with_coal(network, kind="Generator", **coal):
    coal = {"p_nom": 100, "marginal_cost": 10, "ramp_limit_up": 0.02} | coal
    if kind == "Generator":
        network.add(kind, "coal", bus="town", **coal)
    else:
        network.add("Bus", "mine")
        network.add("Generator", "mine", bus="mine", p_nom=1000)
        network.add(kind, "coal", bus0="mine", bus1="town", **coal)
    return network


def test_only_the_free_start_of_the_first_day_is_lost(tmp_path):
    network = with_coal(island())
    assert cost(network) == pytest.approx(3 * DAY + 14_400)
    reduced = to_pypsa(one_day(network), network)
    assert cost(reduced) == pytest.approx(4 * DAY)
    reduced.export_to_netcdf(tmp_path / "day.nc")
    saved = pypsa.Network(tmp_path / "day.nc")
    assert saved.optimize(log_to_console=False)[1] == "infeasible"
    assert cost(saved, extra_functionality=link_storage) == pytest.approx(4 * DAY)


@pytest.mark.parametrize(
    ("kind", "coal"),
    [
        ("Generator", {}),
        ("Link", {"p_nom_extendable": True, "capital_cost": 500}),
        ("Process", {"p_nom_extendable": True, "capital_cost": 500}),
    ],
)
def test_with_a_first_output_each_scenario_costs_what_pypsa_says(kind, coal):
    network = with_coal(island(days=6), kind, p_init=20.0, **coal)
    reduced = to_pypsa(one_day(network), network)
    assert cost(reduced) == pytest.approx(cost(network))
    for one in (network, reduced):
        one.model.solver_model = None
        one.set_scenarios({"cheap": 0.25, "dear": 0.75})
        one.generators.loc[("dear", "peaker"), "marginal_cost"] = 300
    assert cost(reduced) == pytest.approx(cost(network))


def test_the_ramp_down_wraps_in_each_investment_period():
    falling = {"ramp_limit_up": np.nan, "ramp_limit_down": 0.02}
    network = with_coal(island([20, 100], years=[2030, 2040]), **falling)
    assert cost(network) == pytest.approx(2 * (3 * DAY + 14_400))
    assert cost(to_pypsa(one_day(network), network)) == pytest.approx(8 * DAY)


def test_blocks_wrap_by_their_length_and_a_changed_limit_counts():
    network = with_coal(island())
    reduced = to_pypsa(reduce(from_pypsa(network), 1, block="3h"), network)
    for first in (26, 32):
        cost(reduced)
        assert reduced.generators_t.p["coal"].iloc[0] == pytest.approx(first)
        reduced.generators_t.ramp_limit_up *= 2


@pytest.mark.parametrize(
    ("k", "shape", "kind"),
    [(1, {}, "Generator"), (2, {"block": "3h"}, "Generator"), (3, {"segments": 5}, "Link")],
)
def test_a_day_that_ends_at_another_level_stays_feasible(k, shape, kind):
    network = island(days=8)
    network.remove("Generator", "peaker")
    network.loads_t.p_set["homes"] = 20 + np.arange(192.0)
    coal = {"p_nom": 500, "ramp_limit_up": 0.0041, "ramp_limit_down": 0.0041}
    coal |= {"efficiency": 0.5} if kind == "Link" else {}
    with_coal(network, kind, **coal)
    reduction = reduce(from_pypsa(network), k, method="kmeans", weights="dirac", **shape)
    served = reduction.reconstruct().to_numpy().sum() / coal.get("efficiency", 1)
    assert cost(to_pypsa(reduction, network)) == pytest.approx(10 * served)


def test_noise_does_not_lift_the_limit():
    network = with_coal(island(days=30))
    network.loads_t.p_set["homes"] += np.random.default_rng(0).normal(0, 1, 720)
    reduced = to_pypsa(reduce(from_pypsa(network), 2, method="kmeans"), network)
    assert cost(reduced) == pytest.approx(cost(network), rel=0.04)


def test_a_damaged_record_is_named():
    network = with_coal(island())
    reduced = to_pypsa(one_day(network), network)
    reduced.meta["blendjax"]["ramps"]["after"] = [99]
    with pytest.raises(ValueError, match="is damaged"):
        reduced.optimize.create_model()
