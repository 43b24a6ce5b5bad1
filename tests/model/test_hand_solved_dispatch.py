"""Balance, capacity, ramps, conversion, lines and prices. Numbers in brackets are the paper's."""

import pytest
from builders import build_case, converter, demand, generator, line, reduction_of
from pytest import approx

import esom


def merit_order(megawatts, **options):
    return build_case(
        generator("cheap", 5, 1), generator("costly", 10, 3), demand(megawatts), **options
    )


def test_balance_is_met_in_merit_order(solve):
    # (2d): 4 MW cost 4; 8 MW cost 5 + 3 * 3. The marginal plant sets the price.
    solution = solve(merit_order([4, 8]))
    assert solution.cost == approx(18)
    assert solution.dispatch["cheap"].tolist() == approx([4, 5])
    assert solution.dispatch["costly"].tolist() == approx([0, 3])
    assert solution.prices["A", "electricity"].tolist() == approx([1, 3])


def test_demands_at_one_node_add_up(solve):
    # 2 + [1, 3] MW at a cost of 1.
    case = build_case(generator("gas", 10, 1), demand(2, name="flat"), demand([1, 3]))
    assert solve(case).cost == approx(8)


def test_unserved_energy_is_a_generator(solve):
    # Gas gives 4 + 5 MWh at 1; the last 3 MWh go unserved at 100.
    solution = solve(build_case(generator("gas", 5, 1), generator("ENS", 9, 100), demand([4, 8])))
    assert solution.cost == approx(309)
    assert solution.unserved.to_numpy().sum() == approx(3)


def test_too_little_capacity_is_infeasible(solve):
    with pytest.raises(esom.InfeasibleError):
        solve(merit_order([4, 16]))


@pytest.mark.parametrize(("step_hours", "weight"), [(1, 1), (1, 0.5), (0.25, 1), (3, 2)])
def test_operating_cost_is_scaled_to_a_year(solve, step_hours, weight):
    # (2c): the mean is 9 an hour at any step length. A price stays the cost of one MWh.
    solution = solve(merit_order([4, 8], annual=True, step_hours=step_hours, weight=weight))
    assert solution.cost == approx(9 * 8760 * weight)
    assert solution.prices["A", "electricity"].tolist() == approx([1, 3])


def test_representatives_count_by_their_total_weight():
    # The first two periods cost 6 and 10 + 4 * 3 = 22, and each counts 1.5 times. In full, the
    # third costs 9 + 3 = 12 rather than the blend's 14.
    case = merit_order([2, 4, 6, 8, 4, 6])
    solution = esom.solve(case, reduction_of(case, [[1, 0], [0, 1], [0.5, 0.5]], [0, 1], 2))
    assert solution.cost == approx(42)
    assert solution.prices["A", "electricity"].tolist() == approx([1, 1, 3, 3])
    assert esom.solve(case, period=2).cost == approx(40)


def test_conic_weights_are_not_normalised():
    # The first period costs 6 and counts 1 + 2 + 0.5 times.
    case = merit_order([2, 4, 4, 8, 1, 2])
    assert esom.solve(case, reduction_of(case, [[1], [2], [0.5]], [0], 2)).cost == approx(21)


def test_a_short_last_period_is_modelled():
    # 4 + 14 + 2.
    assert esom.solve(merit_order([4, 8, 2]), period=2).cost == approx(20)


def test_output_is_limited_by_units_and_availability(solve):
    # (2o), (2p): 4 units of 2.5 MW give 2 MW and then up to 10. Gas adds 3 MWh at 4.
    wind = generator("wind", 10, unit=2.5, availability=[0.2, 1])
    solution = solve(build_case(wind, generator("gas", 10, 4), demand([5, 5])))
    assert solution.cost == approx(12)
    assert solution.dispatch["wind"].tolist() == approx([2, 5])


def slow_plant(megawatts, ramp=0.2, step_hours=1, **base):
    """The base plant costs 1 and by default moves 2 MW an hour; the peaker costs 10."""
    plants = generator("base", 10, 1, ramp=ramp, **base), generator("peaker", 10, 10)
    return build_case(*plants, demand(megawatts), step_hours=step_hours)


@pytest.mark.parametrize(
    ("megawatts", "options", "base", "cost"),
    [
        ([2, 8], {}, [2, 4], 6 + 40),
        ([8, 2], {}, [4, 2], 6 + 40),  # it cannot come down, and no power may be dumped
        ([2, 4, 6], {}, [2, 4, 6], 12),  # the last step is not tied to the first
        ([2, 8], {"step_hours": 2}, [2, 6], (8 + 20) * 2),
        ([2, 8], {"step_hours": 0.5}, [2, 3], (5 + 50) / 2),
        ([2, 8], {"ramp": 0}, [2, 2], 4 + 60),
        ([2, 8], {"availability": [0.5, 0.5]}, [2, 4], 6 + 40),  # a share of all 10 MW
        ([0, 10], {"ramp": 1, "step_hours": 0.25}, [0, 10], 10 / 4),  # 1 means no limit
        ([0, 10], {"ramp": 1.5, "step_hours": 0.25}, [0, 10], 10 / 4),
        ([0, 10], {"ramp": 0.8, "step_hours": 0.25}, [0, 2], (2 + 80) / 4),
    ],
)
def test_ramps_within_a_period(solve, megawatts, options, base, cost):
    # (2r): the base plant follows the demand as fast as it may, and the peaker does the rest.
    solution = solve(slow_plant(megawatts, **options))
    assert solution.cost == approx(cost)
    assert solution.dispatch["base"].tolist() == approx(base)


ACROSS_MIDNIGHT = [
    ([2, 2, 8, 8], [2, 2, 4, 6], 14 + 60),
    ([8, 8, 2, 2], [6, 4, 2, 2], 14 + 60),
    ([0, 0] + [10] * 6, [0, 0, 2, 4, 6, 8, 10, 10], 40 + 200),  # one climb joins four days
    ([10] * 6 + [0, 0], [10, 10, 8, 6, 4, 2, 0, 0], 40 + 200),
]


@pytest.mark.parametrize(("megawatts", "base", "cost"), ACROSS_MIDNIGHT)
def test_ramps_across_midnight(solve, megawatts, base, cost):
    # (2s): demand jumps only between periods, so without these rows the peaker would never run.
    solution = solve(slow_plant(megawatts), period=2)
    assert solution.cost == approx(cost)
    assert solution.dispatch["base"].tolist() == approx(base)


@pytest.mark.parametrize(("megawatts", "base", "cost"), ACROSS_MIDNIGHT)
def test_ramps_across_midnight_with_investments_fixed(megawatts, base, cost):
    # As above, but the 10 MW of the base plant are bought, at 3 each.
    plants = generator("base", 0, 1, ramp=0.2, invest=3), generator("peaker", 10, 10)
    case, decisions = build_case(*plants, demand(megawatts)), esom.Decisions({"base": 10})
    solution = esom.evaluate(case, decisions, period=2, gap=1e-9)
    assert solution.cost == approx(cost + 30)
    assert solution.dispatch["base"].tolist() == approx(base)


@pytest.mark.parametrize(
    ("megawatts", "junction"), [([2, 2, 5, 5, 8, 8], [0, 2]), ([8, 8, 5, 5, 2, 2], [1, 3])]
)
def test_ramps_between_blended_periods(megawatts, junction):
    # (2s): the middle period is half the low day and half the high day. At the end where it meets
    # the low day's 2 MW, the two give a and b with (a + b) / 2 - 2 <= 2. So a + b = 8 of 10 MW, in
    # any split, and the peaker gives 2. Each day counts 1.5 times: 1.5 * (18 + 2 * 10), not 30.
    case = slow_plant(megawatts)
    solution = esom.solve(case, reduction_of(case, [[1, 0], [0.5, 0.5], [0, 1]], [0, 2], 2))
    assert solution.cost == approx(57)
    assert solution.dispatch["base"].iloc[junction].sum() == approx(8)


def test_a_representative_that_follows_itself_must_ramp_back():
    # (2s): it starts at 2 MW, so it ends at 4 at most: twice 2 + 4 + 4 + 2 * 10.
    case = slow_plant([2, 4, 6, 2, 4, 6])
    assert esom.solve(case, reduction_of(case, [[1], [1]], [0], 3)).cost == approx(60)


def test_conversion_loses_at_both_ends_and_is_limited_in_output(solve):
    # (2m): a MWh of hydrogen takes 1 / (0.8 * 0.5) = 2.5 MWh of power, and so costs 5. The
    # electrolyser gives 2 and 3 MW, and the reformer the last MWh at 20.
    case = build_case(
        generator("power", 100, 2),
        converter("electrolyser", 3, eta_in=0.8, eta_out=0.5),
        generator("reformer", 10, 20, carrier="hydrogen"),
        demand([2, 4], carrier="hydrogen"),
    )
    solution = solve(case)
    assert solution.cost == approx(45)
    assert solution.dispatch["electrolyser"].tolist() == approx([2, 3])
    assert solution.intake["electrolyser"].tolist() == approx([5, 7.5])
    assert solution.prices["A", "hydrogen"].tolist() == approx([5, 20])
    assert solution.prices["A", "electricity"].tolist() == approx([2, 2])


def test_availability_limits_a_converter(solve):
    # (2p): it gives 4 MW and then 1, at 2; the reformer gives 3 MWh at 20.
    case = build_case(
        generator("power", 100, 2),
        converter("electrolyser", 4, availability=[1, 0.25]),
        generator("reformer", 10, 20, carrier="hydrogen"),
        demand(4, carrier="hydrogen"),
    )
    assert solve(case).cost == approx(70)


def test_a_line_has_a_limit_each_way(solve):
    # (2v): A sends 3 of B's 5 MW (3 + 2 * 10); then B sends 1 of A's 5 MW (2 + 4 * 10).
    case = build_case(
        generator("cheap_a", 10, 1, availability=[1, 0]),
        generator("cheap_b", 10, 2, availability=[0, 1], at="B"),
        generator("costly_a", 10, 10),
        generator("costly_b", 10, 10, at="B"),
        demand([0, 5]),
        demand([5, 0], at="B"),
        line("A", "B", 3, back=1),
    )
    solution = solve(case)
    assert solution.cost == approx(65)
    assert solution.flows["A-B"].tolist() == approx([3, -1])
    assert solution.prices["A", "electricity"].tolist() == approx([1, 10])
    assert solution.prices["B", "electricity"].tolist() == approx([10, 2])


def test_flows_pass_through_a_node_and_keep_to_their_carrier(solve):
    # Power reaches C through B, 2 MW at most: 2 * (2 + 3 * 10). The pipeline carries none of it,
    # but brings 2 * 1 MWh of hydrogen at 4.
    case = build_case(
        generator("cheap", 10, 1),
        generator("costly", 10, 10, at="C"),
        generator("reformer", 10, 4, carrier="hydrogen"),
        demand(0, at="B"),
        demand([5, 5], at="C"),
        demand(1, at="C", carrier="hydrogen"),
        line("A", "B", 4),
        line("C", "B", 0, back=2),
        line("A", "C", 9, carrier="hydrogen"),
    )
    solution = solve(case)
    assert solution.cost == approx(72)
    assert solution.flows[["A-B", "C-B", "A-C"]].iloc[0].tolist() == approx([2, -2, 1])
