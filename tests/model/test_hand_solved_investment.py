"""Each kind of investment: (2b), (2n), and the energy of stores and the capacity of lines."""

import pytest
from builders import (
    build_case,
    converter,
    demand,
    generator,
    line,
    reduction_of,
    seasonal_store,
    store,
)
from pytest import approx

import esom

GAS = generator("gas", 100, 10)
SUN = generator("sun", 100, 1, availability=[1, 0])


@pytest.mark.parametrize("period", [4, 2, 1])
def test_plants_are_chosen_by_their_running_hours(solve, period):
    # A MW that runs h hours costs 12 + h as base and 2 + 5 h as peaker, so base wins from 3 hours:
    # 4 MW, of which 1 exists. The other 3 MW are 1.5 units. The peaker needs 5 MW and gives 7 MWh.
    base = generator("base", 1, 1, unit=2, invest=12)
    case = build_case(base, generator("peaker", 0, 5, invest=2), demand([2, 4, 6, 9]))
    solution = solve(case, period)
    assert solution.decisions.units.to_dict() == approx({"base": 1.5, "peaker": 5})
    assert solution.investments.loc["base", ["capacity", "cost"]].tolist() == approx([3, 36])
    assert solution.cost_terms["investment"] == approx(36 + 10)
    assert solution.cost_terms["generation"] == approx(14 + 35)
    assert solution.cost == approx(95)


def test_existing_capacity_cannot_be_sold(solve):
    solution = solve(build_case(generator("gas", 10, 1, invest=5), demand([2, 4])))
    assert solution.cost == approx(6)
    assert solution.decisions.units["gas"] == approx(0)


def test_the_peak_price_pays_for_capacity(solve):
    # One more MWh at the peak needs one more MW, at 3.
    solution = solve(build_case(generator("gas", 0, 1, invest=3), demand([4, 8])))
    assert solution.prices["A", "electricity"].tolist() == approx([1, 4])


def test_investment_is_not_scaled_with_operations(solve):
    # 8 MW at 3, and a mean of 6 MW at 1 for half of 8760 hours.
    case = build_case(generator("gas", 0, 1, invest=3), demand([4, 8]), annual=True, weight=0.5)
    assert solve(case).cost == approx(24 + 6 * 4380)


def test_new_capacity_is_subject_to_availability(solve):
    # Each of the first 8 MW saves 7.5 in gas; a further one saves 2.5 and costs 3. Gas gives 2 MWh.
    wind = generator("wind", invest=3, availability=[0.5, 0.25])
    solution = solve(build_case(GAS, wind, demand([4, 4])))
    assert solution.decisions.units["wind"] == approx(8)
    assert solution.cost == approx(24 + 20)


@pytest.mark.parametrize("period", [2, 1])
def test_capacity_is_built_for_its_ramp(solve, period):
    # (2r), or with periods of one step (2s): climbing 8 MW takes 16 MW at 2, which beats gas.
    base = generator("base", 0, 1, ramp=0.5, invest=2)
    solution = solve(build_case(GAS, base, demand([0, 8])), period)
    assert solution.decisions.units["base"] == approx(16)
    assert solution.cost == approx(32 + 8)


def test_the_power_of_a_store(solve):
    # (2q): 4 MWh out take 8 MW in, at 2 for the MW and 1 for the MWh.
    battery = store("battery", 0, 50, eta_in=0.5, invest=2)
    solution = solve(build_case(GAS, SUN, battery, demand([0, 4])))
    assert solution.decisions.units["battery"] == approx(8)
    assert solution.cost == approx(24)


def test_the_energy_of_a_store(solve):
    # (2t): 4 MWh out take a level of 8 MWh, of which 1 exists: 7 * 3 + 8.
    battery = store("battery", 50, 1, eta_out=0.5, invest_energy=3)
    solution = solve(build_case(GAS, SUN, battery, demand([0, 4])))
    assert solution.decisions.energy["battery"] == approx(7)
    assert solution.cost == approx(29)


def test_power_and_energy_of_one_store(solve):
    # In steps of 2 h, 4 MW at 2 (two units) move 8 MWh, at 3 for the room and 1 for the sun.
    battery = store("battery", unit=2, invest=2, invest_energy=3)
    solution = solve(build_case(GAS, SUN, battery, demand([0, 4]), step_hours=2))
    built = solution.investments.loc["battery", ["units", "capacity", "energy", "cost"]]
    assert built.tolist() == approx([2, 4, 8, 32])
    assert solution.cost == approx(40)


@pytest.mark.parametrize(
    ("options", "energy", "gas"),
    [
        ({}, 6, 40),
        ({"max_level": [0.5] * 4}, 12, 40),  # (2u) is a share of the new capacity too
        ({"initial": 5}, 11, 40),
    ],
)
def test_the_energy_of_a_seasonal_store(solve, options, energy, gas):
    # Room for the 6 MWh of inflow, at 2 a MWh, beats gas even if only half of it may be used.
    lake = seasonal_store("lake", 10, inflow=[3, 3, 0, 0], invest_energy=2, **options)
    solution = solve(build_case(GAS, lake, demand([0, 0, 5, 5])), period=2)
    assert solution.decisions.energy["lake"] == approx(energy)
    assert solution.cost == approx(2 * energy + gas)


def test_a_minimum_level_grows_with_the_store(solve):
    # Of the capacity S, a quarter stays at the end of the second day, from which the third can
    # draw nothing. So 6 - S / 4 MWh are used, and S = 6 holds them all: 6 * 2 + (10 - 4.5) * 10.
    inflow, floor = [3, 3, 0, 0, 0, 0], [0, 0, 0.25, 0.25, 0, 0]
    lake = seasonal_store("lake", 10, inflow=inflow, invest_energy=2, min_level=floor)
    solution = solve(build_case(GAS, lake, demand([0, 0, 5, 5, 0, 0])), period=2)
    assert solution.cost == approx(67)


def test_a_converter(solve):
    # Its capacity is that of its output: 4 MW at 4, and 6 MWh of hydrogen at 2 / 0.4.
    case = build_case(
        generator("power", 100, 2),
        converter("electrolyser", eta_in=0.8, eta_out=0.5, invest=4),
        generator("reformer", 10, 20, carrier="hydrogen"),
        demand([2, 4], carrier="hydrogen"),
    )
    solution = solve(case)
    assert solution.decisions.units["electrolyser"] == approx(4)
    assert solution.cost == approx(16 + 30)


def two_nodes():
    return build_case(
        generator("cheap_a", 10, 1, availability=[1, 0]),
        generator("cheap_b", 10, 2, availability=[0, 1], at="B"),
        generator("costly_a", 10, 10),
        generator("costly_b", 10, 10, at="B"),
        demand([0, 5]),
        demand([5, 0], at="B"),
        line("A", "B", 3, back=1, invest=10),
    )


@pytest.mark.parametrize("period", [2, 1])
def test_a_line_grows_in_both_directions(solve, period):
    # Each of the first 2 MW saves 9 one way and 8 the other; a third saves only 8 and costs 10.
    solution = solve(two_nodes(), period)
    assert solution.decisions.units["A-B"] == approx(2)
    assert solution.flows["A-B"].tolist() == approx([5, -3])
    assert solution.cost == approx(20 + 5 + (6 + 20))


def test_fixed_investments_are_paid_for_even_if_idle():
    # 6 MW at 10; all demand is then met from afar, 5 * 1 + 5 * 2.
    assert esom.evaluate(two_nodes(), esom.Decisions({"A-B": 6})).cost == approx(75)
    # 3 MW at 2 and 9 MWh at 3 move 3 MWh of sun; gas gives 1 MWh.
    case = build_case(GAS, SUN, store("battery", invest=2, invest_energy=3), demand([0, 4]))
    decisions = esom.Decisions({"battery": 3}, {"battery": 9})
    assert esom.evaluate(case, decisions).cost == approx(6 + 27 + 3 + 10)


def test_regret_of_investments():
    # Seeing only the first day, the reduced model builds 2 MW at 5 and runs them at 1: 10 + 8. In
    # full, 8 MWh then go unserved at 10. The optimum builds 6 MW: 30 + 16.
    plants = generator("gas", 0, 1, invest=5), generator("ENS", 10, 10)
    case = build_case(*plants, demand([2, 2, 6, 6]))
    regret = esom.regret(case, reduction_of(case, [[1], [1]], [0], 2))
    assert (regret.reduced_cost, regret.cost) == approx((18, 98))
    assert regret.optimum == approx(46, rel=1e-4)
    assert regret.percent == approx(100 * 52 / 46, rel=1e-3)
