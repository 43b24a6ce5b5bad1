"""Short-term and seasonal storage. Gas at 10 covers whatever a store does not."""

import pytest
from builders import (
    build_case,
    demand,
    every_period,
    generator,
    reduction_of,
    seasonal_store,
    store,
)
from pytest import approx

import esom

GAS = generator("gas", 100, 10)
LOSSY = {"eta_in": 0.8, "eta_out": 0.5}


def sun(availability):
    return generator("sun", 100, 1, availability=availability)


@pytest.mark.parametrize(
    ("power", "energy", "intake", "output", "cost"),
    [
        (50, 50, 10, 4, 10),  # (2e), (2f) alone
        (5, 50, 5, 2, 5 + 20),  # (2q) limits the intake
        (50, 2, 2.5, 1, 2.5 + 30),  # (2t) limits the level, 0.8 * intake
        (50, 0, 0, 0, 40),
    ],
)
def test_a_battery_moves_energy_at_a_loss(solve, power, energy, intake, output, cost):
    # A MWh out takes 1 / (0.8 * 0.5) = 2.5 MWh in, at 1 each, which beats gas.
    battery = store("battery", power, energy, **LOSSY)
    solution = solve(build_case(GAS, sun([1, 0]), battery, demand([0, 4])))
    assert solution.cost == approx(cost)
    assert solution.intake["battery"].tolist() == approx([intake, 0])
    assert solution.dispatch["battery"].tolist() == approx([0, output])
    assert solution.levels["battery"].diff().iloc[-1] == approx(-2 * output)


def test_a_battery_sets_the_price_by_its_losses(solve):
    case = build_case(GAS, sun([1, 0]), store("battery", 50, 50, **LOSSY), demand([0, 4]))
    assert solve(case).prices["A", "electricity"].tolist() == approx([1, 2.5])


def test_discharge_is_limited_by_power(solve):
    # (2p): two hours would fill it with 6 MWh, but only 3 MW come out: 3 + 10.
    case = build_case(GAS, sun([1, 1, 0]), store("battery", 3, 50), demand([0, 0, 4]))
    assert solve(case).cost == approx(13)


def test_availability_limits_discharge_but_not_charging(solve):
    # (2p), (2q): it takes 2 MW while unavailable, and gives 0.5 * 4 MW: 2 + 2 * 10.
    battery = store("battery", 4, 50, availability=[0, 0.5])
    assert solve(build_case(GAS, sun([1, 0]), battery, demand([0, 4]))).cost == approx(22)


def test_levels_are_energy(solve):
    # 4 MWh last for 2 MW over a step of 2 h. Gas gives the other 4 MWh: 4 + 40.
    case = build_case(GAS, sun([1, 0]), store("battery", 50, 4), demand([0, 4]), step_hours=2)
    solution = solve(case)
    assert solution.cost == approx(44)
    assert solution.levels["battery"].tolist() == approx([4, 0])


@pytest.mark.parametrize(("availability", "cost"), [([0, 1], 4), ([0, 0], 40)])
def test_a_battery_ends_as_it_starts(solve, availability, cost):
    # (2l): it may start full, but only if it is filled again.
    case = build_case(GAS, sun(availability), store("battery", 50, 50), demand([4, 0]))
    assert solve(case).cost == approx(cost)


@pytest.mark.parametrize("order", [1, -1])
def test_a_battery_crosses_midnight_only_in_the_full_model(order):
    # The sun shines on one day and the 4 MWh are needed on the other. The full model is cyclic over
    # the horizon, so either day may be first. (2l) closes each representative on itself.
    parts = sun([1, 1, 0, 0][::order]), demand([0, 0, 2, 2][::order])
    case = build_case(GAS, store("battery", 50, 50), *parts)
    assert esom.solve(case, period=2).cost == approx(4)
    assert esom.solve(case, every_period(case, 2)).cost == approx(40)


def wet_then_dry(energy=100, step_hours=1, **options):
    """6 MWh flow in on the first day, and 10 MWh are needed on the second."""
    lake = seasonal_store("lake", 10, energy, inflow=[3, 3, 0, 0], can_charge=False, **options)
    return build_case(GAS, lake, demand([0, 0, 5, 5]), step_hours=step_hours)


@pytest.mark.parametrize(
    ("options", "levels", "cost"),
    [
        ({}, [6, 0], 40),  # (2g)-(2j): gas gives 4 MWh
        ({"eta_out": 0.5}, [6, 0], 70),  # the 6 MWh give 3
        ({"eta_in": 0.5}, [6, 0], 40),  # inflow is not charged, so it loses nothing
        ({"initial": 50}, [56, 50], 40),  # (2k): what it starts with must stay
        ({"step_hours": 2}, [12, 0], 80),  # inflow is power
        ({"energy": 4}, [4, 0], 60),  # (2t)
        ({"energy": 10, "max_level": [0.1, 0.5, 1, 1]}, [3, 0], 70),  # (2u) at the day's mean, 0.3
        ({"energy": 10, "initial": 2, "min_level": [0, 0, 0.9, 0.9]}, [8, 2], 40),  # (2k) over (2u)
        ({"energy": 10, "initial": 2, "max_level": [1, 1, 0.1, 0.1]}, [8, 2], 40),
    ],
)
def test_a_seasonal_store_carries_inflow_to_another_period(solve, options, levels, cost):
    solution = solve(wet_then_dry(**options), period=2)
    assert solution.cost == approx(cost)
    assert solution.period_levels["lake"].tolist() == approx(levels)


@pytest.mark.parametrize(
    ("min_level", "levels", "cost"), [(None, [0, 6], 40), ([0.2, 0.6, 0, 0], [4, 6], 80)]
)
def test_a_seasonal_store_is_drawn_down_to_its_minimum(solve, min_level, levels, cost):
    # (2k), (2u): 10 MWh are needed before any flow in. It starts with 6, and must keep nothing, or
    # 0.4 * 10 MWh.
    lake = seasonal_store("lake", 10, 10, initial=6, inflow=[0, 0, 5, 5], min_level=min_level)
    solution = solve(build_case(GAS, lake, demand([5, 5, 0, 0])), period=2)
    assert solution.cost == approx(cost)
    assert solution.period_levels["lake"].tolist() == approx(levels)


def test_level_profiles_bind_only_at_the_end_of_a_period(solve):
    # All 6 MWh are used in the first hour and are back by the second. Gas gives 1 MWh.
    lake = seasonal_store("lake", 10, 10, initial=6, inflow=[0, 6, 0, 0], min_level=[0.6] * 4)
    assert solve(build_case(GAS, lake, demand([7, 0, 0, 0])), period=2).cost == approx(10)


@pytest.mark.parametrize(("can_charge", "cost"), [(True, 10), (False, 40)])
def test_a_seasonal_store_charges_only_if_it_can(solve, can_charge, cost):
    # 4 MWh out take 4 / (0.8 * 0.5) = 10 MWh in.
    cavern = seasonal_store("cavern", 50, 50, can_charge=can_charge, **LOSSY)
    case = build_case(GAS, sun([1, 1, 0, 0]), cavern, demand([0, 0, 2, 2]))
    assert solve(case, period=2).cost == approx(cost)


@pytest.mark.parametrize(("step_hours", "spillage", "generation"), [(1, 4, 60), (2, 16, 160)])
def test_spillage_is_paid_by_the_mwh(solve, step_hours, spillage, generation):
    # Of 6 (or 12) MWh only 4 fit, and the rest is spilled at 2. Gas gives 10 (or 20) - 4 MWh.
    solution = solve(wet_then_dry(energy=4, spill=2, step_hours=step_hours), period=2)
    assert solution.cost == approx(spillage + generation)
    assert solution.cost_terms["spillage"] == approx(spillage)
    assert solution.cost_terms["generation"] == approx(generation)


@pytest.mark.parametrize("step_hours", [1, 0.5, 2])
def test_borrowing_is_paid_by_the_mwh(solve, step_hours):
    # A MWh out borrows 2 MWh at 3, which beats gas. Each step: 4 MW * 6, and 1 MW * 10.
    lake = seasonal_store("lake", 4, 10, borrow=3, eta_out=0.5)
    solution = solve(build_case(GAS, lake, demand([5, 5]), step_hours=step_hours))
    assert solution.cost == approx(68 * step_hours)
    assert solution.cost_terms["borrowing"] == approx(48 * step_hours)


@pytest.mark.parametrize(
    ("max_level", "last_levels", "cost"),
    [(None, [11.2, 0], 10), ([1, 1, 0.1, 0.1, 1, 1], [10, 0], 25)],
)
def test_levels_between_periods_follow_the_blend(max_level, last_levels, cost):
    # (2i), (2j): the wet day gains 8 MWh and counts 1.75 times; the dry day draws x and counts 1.25
    # times. So x = 11.2 of the 12 MWh needed, and gas costs 1.25 * 0.8 * 10. The last period starts
    # at x, so a bound (2u) of 10 MWh there leaves gas 1.25 * 2 * 10.
    inflow = [4, 4, 3, 3, 0, 0]
    lake = seasonal_store("lake", 10, 100, inflow=inflow, can_charge=False, max_level=max_level)
    case = build_case(GAS, lake, demand([0, 0, 1.5, 1.5, 6, 6]))
    solution = esom.solve(case, reduction_of(case, [[1, 0], [0.75, 0.25], [0, 1]], [0, 2], 2))
    assert solution.cost == approx(cost)
    assert solution.period_levels["lake"].tolist()[1:] == approx(last_levels)


def test_the_tether_fixes_where_the_last_representative_lies(solve):
    # (2k): the day ends, and so starts, at 1 MWh; gas gives 3. Untethered, it could start at 4 MWh.
    lake = seasonal_store("lake", 10, 10, initial=1, inflow=[0, 4])
    solution = solve(build_case(GAS, lake, demand([4, 0])))
    assert solution.cost == approx(30)
    assert solution.levels["lake"].tolist() == approx([0, 1])


def test_the_tether_holds_for_the_blend_of_the_last_period():
    # (2k): the busy and the idle day end at 1 MWh on average, so the busy one at 2 at most. The
    # idle day gains nothing, so the busy one cannot start higher than it ends. Gas: 1.5 * 2 * 10.
    lake = seasonal_store("lake", 10, 10, initial=1, inflow=[0, 4, 0, 0, 0, 2], can_charge=False)
    case = build_case(GAS, lake, demand([4, 0, 0, 0, 2, 0]))
    reduction = reduction_of(case, [[1, 0], [0, 1], [0.5, 0.5]], [0, 1], 2)
    assert esom.solve(case, reduction).cost == approx(30)


def test_a_representative_starts_within_the_capacity():
    # (2t): at a weight of 0.5, (2u) would let the first period draw 8 MWh, but it starts with 4 at
    # most. Gas costs 0.5 * 6 * 10, and the sun puts 0.5 * 4 MWh back.
    lake = seasonal_store("lake", 10, 4, initial=4)
    case = build_case(GAS, sun([0, 1]), lake, demand([10, 0]))
    assert esom.solve(case, reduction_of(case, [[0.5, 0], [0, 1]], [0, 1], 1)).cost == approx(32)


def test_one_representative_cannot_raise_a_level():
    # Both periods change the level alike and the changes sum to 0, so it stays at 0, below 50 MWh.
    case = wet_then_dry(min_level=[0.5, 0.5, 0, 0])
    with pytest.raises(esom.InfeasibleError, match="lake"):
        esom.solve(case, reduction_of(case, [[1], [1]], [0], 2))


@pytest.mark.parametrize(("level", "cost"), [(6, 40), (2, 80), (8, 2 * 20 + 20)])
def test_fixed_levels_are_met_by_spilling_or_borrowing(level, cost):
    # What the first day leaves, the second uses. Beyond the 6 MWh of inflow it is borrowed at 20.
    decisions = esom.Decisions(levels={"lake": [level, 0]})
    case = wet_then_dry(borrow=20)
    solution = esom.evaluate(case, decisions, period=2, gap=1e-9)
    assert solution.cost == approx(cost)


def test_regret_of_seasonal_levels():
    # Seeing only the wet day, the reduced model keeps nothing. Gas then gives 10 MWh instead of 4.
    case = wet_then_dry()
    regret = esom.regret(case, reduction_of(case, [[1], [1]], [0], 2))
    assert (regret.reduced_cost, regret.cost, regret.optimum) == approx((0, 100, 40))
    assert regret.percent == approx(150)


def test_a_short_last_period_moves_a_seasonal_level_by_its_share():
    """The sun gives all 15 MWh. Were the last period counted whole, it would give 18."""
    case = build_case(
        generator("sun", 10, cost=1, availability=[1, 1, 0, 0, 0]),
        seasonal_store("cavern", 20, 100, initial=20),
        demand(3),
    )
    solution = esom.solve(case, reduction_of(case, [[1, 0], [0, 1], [0, 1]], [0, 1], 2))
    assert solution.cost == approx(15)
    assert solution.period_levels["cavern"].tolist() == approx([29, 23, 20])


def test_a_representative_starts_within_the_size_that_is_built():
    """One gains 2.5 MWh and the other loses 10, which it must hold at its start."""
    case = build_case(
        generator("sun", 2.5, availability=[1, 0]),
        seasonal_store("cavern", 20, 0, initial=2, invest_energy=1),
        demand([0, 10]),
    )
    solution = esom.solve(case, reduction_of(case, [[0.8, 0.2]] * 2, [0, 1], 1))
    assert solution.cost == approx(10)
