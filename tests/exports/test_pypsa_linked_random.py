"""Linked storage in seeded random networks, against the full network solved in PyPSA."""

import numpy as np
import pandas as pd
import pytest
from markers import slow

from blendjax import Reduction, from_pypsa, link_storage, reduce, state_of_charge, to_pypsa

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pypsa.options.general.allow_network_requests = False
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::UserWarning"
)

PERIOD, YEARS = 4, [2030, 2040, 2050]


def random_network(seed, steps, years=None, set_points=True):
    """Two dozen storages with random attributes, which trade with a market at random prices."""
    rng = np.random.default_rng(seed)
    hours = rng.choice([0.5, 1, 3])
    time = pd.date_range("2030", periods=steps, freq=pd.Timedelta(hours=hours))
    network = pypsa.Network()
    network.set_snapshots(time)
    if years is not None:
        network.investment_periods = years
        network.investment_period_weightings["objective"] = rng.uniform(0.5, 1, len(years))
    network.snapshot_weightings.loc[:, :] = [2 * hours, hours, hours]

    def series(low, high):
        return pd.Series(rng.uniform(low, high, len(network.snapshots)), network.snapshots)

    def one_of(*values):
        return values[rng.integers(len(values))]

    def gaps(value):
        return series(value, value).where(np.arange(len(network.snapshots)) == steps - 3)

    network.add("Carrier", ["fuel", "water"], co2_emissions=[0.3, 0])
    network.add("Bus", "town")
    network.add("Load", "load", bus="town", p_set=series(20, 60))
    for name, size in (("cheap", 40), ("peak", 1e4)):
        price = series(0, 50) + size / 200
        network.add("Generator", name, bus="town", p_nom=size, marginal_cost=price)
    network.add("Generator", "dump", bus="town", p_nom=1e4, p_min_pu=-1, p_max_pu=0)
    for number in range(24):
        unit = number % 2
        level, size = ("state_of_charge", "p_nom") if unit else ("e", "e_nom")
        cyclic = "cyclic_state_of_charge" if unit else "e_cyclic"
        values = {
            "carrier": one_of("", "fuel", "water"),
            "standing_loss": one_of(0, 0, 0.002, 0.05, series(0, 0.05)),
            "marginal_cost_storage": one_of(0, 0.1, series(0, 0.5)),
            "marginal_cost": one_of(0, 1) * unit,
            "active": number > 1,
            size: rng.uniform(5, 10),
            f"{size}_extendable": one_of(False, True),
            f"{size}_min": one_of(0, 3),
            f"{size}_max": 12,
            "capital_cost": rng.uniform(10, 200),
            cyclic: one_of(False, True),
            f"{level}_initial": one_of(0, 2, 5),
        }
        if set_points and number > 19:
            values[f"{level}_set"] = gaps(0.6 * values[size])
        if unit:
            pumps = number > 19 or one_of(False, True)
            values |= {
                "max_hours": one_of(2, 30) if number < 20 else 2,
                "p_min_pu": -1.0 * pumps,
                "efficiency_store": one_of(0.9, series(0.7, 1)),
                "efficiency_dispatch": 0.8,
                "inflow": one_of(0, 1, series(0, 2)),
                "spill_cost": one_of(0, 2),
            }
        else:
            values["e_min_pu"] = one_of(0, 0.2, -0.5, series(0, 0.4))
            values["e_max_pu"] = one_of(1, 0.9, series(0.7, 1))
        if years is not None:
            values[f"{cyclic}_per_period"] = one_of(False, False, True)
            values[f"{level}_initial_per_period"] = one_of(False, True)
            if values["carrier"] == "fuel":  # PyPSA cannot mix both in a primary energy limit
                values[f"{level}_initial_per_period"] = (seed + unit) % 2 == 0
            values["build_year"], values["lifetime"] = one_of((0, np.inf), (2030, 15), (2040, 30))
        network.add("StorageUnit" if unit else "Store", f"s{number}", bus="town", **values)
    network.snapshots.name = "snapshot"  # PyPSA needs it, and can lose that of a MultiIndex
    limits = {"sense": "<=", "constant": 1.0}
    network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", **limits)
    network.add(
        "GlobalConstraint", "water", type="operational_limit", carrier_attribute="water", **limits
    )
    if years is not None:
        limits |= {"type": "operational_limit", "investment_period": one_of(*years)}
        network.add("GlobalConstraint", "one period", carrier_attribute="water", **limits)
    return network


def cost(network, **options):
    options |= {"multi_investment_periods": network.has_periods, "log_to_console": False}
    options["progress"] = False
    assert network.optimize(include_objective_constant=False, **options) == ("ok", "optimal")
    return network.objective


def own_representatives(network, order, start=None):
    weights = np.eye(len(order))[:, order]
    frame = from_pypsa(network)
    return Reduction.from_weights(frame, weights, indices=order, period=PERIOD, start=start)


def check_exact(seed, steps, years=None, start=None):
    network = random_network(seed, steps, years)
    full = cost(network)
    count = len(range(start - PERIOD if start else 0, steps, PERIOD))
    for shuffled in (False, True):
        if years is None:
            order = np.random.default_rng(seed).permutation(count) if shuffled else np.arange(count)
            reduction = own_representatives(network, order, start)
        else:
            reduction = each_investment_period(network, count, shuffled)
        reduced = to_pypsa(reduction, network)
        assert cost(reduced, extra_functionality=link_storage) == pytest.approx(full, rel=1e-6)
        check_limits(network, reduced)


def each_investment_period(network, count, shuffled):
    frame = from_pypsa(network)
    if not shuffled:
        return reduce(frame, count, PERIOD, "hierarchical", "dirac", per="period")
    # One set for all, in which each investment period gives no weight to the others' periods.
    return own_representatives(network, np.random.default_rng(0).permutation(len(YEARS) * count))


def check_limits(network, reduced):
    levels = state_of_charge(reduced)
    assert levels.index.equals(network.snapshots)
    stores, units = reduced.stores, reduced.storage_units
    low, high = (
        network.get_switchable_as_dense("Store", key) * stores["e_nom_opt"]
        for key in ("e_min_pu", "e_max_pu")
    )
    low[units.index], high[units.index] = 0.0, (units["max_hours"] * units["p_nom_opt"]).to_numpy()
    active = pd.concat([network.c[c].get_activity_mask() for c in ("Store", "StorageUnit")], axis=1)
    assert (low - levels).where(active).max(axis=None) < 1e-6
    assert (levels - high).where(active).max(axis=None) < 1e-6
    assert not levels.mask(active, 0).any(axis=None)
    assert ((levels > high - 1e-6) & (high > 1) & active).any(axis=None)


@pytest.mark.parametrize(
    ("seed", "steps", "years", "start"),
    [slow(1, 18, None, None), (2, 20, None, 1), slow(11, 10, YEARS, None)],
)
def test_with_every_period_its_own_representative_the_cost_is_the_full_one(
    seed, steps, years, start
):
    check_exact(seed, steps, years, start)


def check_blends(seed, sums, segments=None):
    network = random_network(seed, 42, set_points=False)
    network.remove("GlobalConstraint", network.global_constraints.index)
    # A few representatives cannot follow limits that are random in every step.
    network.stores_t.e_min_pu /= 4
    frame, rng = from_pypsa(network), np.random.default_rng(seed)
    if segments:
        reduction = reduce(frame, 3, PERIOD * 2, segments=segments)
    else:
        weights = rng.dirichlet([0.5] * 4, 11) * rng.uniform(*sums, (11, 1))
        reduction = Reduction.from_weights(frame, weights, indices=[7, 2, 5, 0], period=PERIOD)
    reduced = to_pypsa(reduction, network)
    cost(reduced, extra_functionality=link_storage)
    check_limits(network, reduced)


@pytest.mark.parametrize(
    ("seed", "sums", "segments"), [slow(4, (1, 1), None), (5, (0.7, 1.3), None), (6, None, 3)]
)
def test_with_blends_the_level_keeps_its_limits_at_every_step(seed, sums, segments):
    check_blends(seed, sums, segments)
