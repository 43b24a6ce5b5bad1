"""Each year's figures, against sums by hand and against PyPSA."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, every_period, generator, seasonal_store, store

import blendjax
import esom
from esom._adapters.choosing import as_model
from esom._years.levels import carried_over

QUARTER = 2190
FIVE = esom.Decisions({"gas": 5})
# With 5 MW of gas: what is burnt, and ten times what is not served.
COSTS = [5000 + QUARTER * (13 + 10), 5000 + QUARTER * (16 + 50), 5000 + QUARTER * (14 + 60)]


def apart(model, decisions=FIVE, **options):
    return esom.evaluate_years(model, decisions, **{"workers": 1} | options)


@pytest.mark.parametrize("name", ["town", "grid"])
def test_each_year_by_hand(name, request):
    model = request.getfixturevalue(name)
    together, alone = esom.evaluate(model, FIVE), apart(model)
    times = model.snapshots if name == "grid" else pd.RangeIndex(12)
    for years in (together.years, alone.years):
        assert years["cost"].tolist() == pytest.approx(COSTS)
        assert (years["unserved_energy"] / QUARTER).tolist() == pytest.approx([1, 5, 6])
        assert (years["loss_of_load_hours"] / QUARTER).tolist() == [1, 2, 2]
        assert years["start"].tolist() == times[[0, 4, 8]].tolist()
        assert years["worst_event_start"].tolist() == times[[1, 5, 8]].tolist()
        assert years["worst_event_end"].tolist() == times[[1, 6, 8]].tolist()
        assert (years["worst_event_energy"] / QUARTER).tolist() == pytest.approx([1, 5, 4])
        assert years["worst_event_peak"].tolist() == pytest.approx([1, 3, 4])
    assert alone.mean_cost == pytest.approx(together.cost)  # nothing joins these years


def test_random_years_with_leap_days_add_up():
    rng, dates = np.random.default_rng(0), pd.date_range("1999", "2001-12-31")
    load = pd.Series(rng.uniform(1, 9, len(dates)), dates)
    parts = generator("gas", cost=1, invest=1000), generator("ENS", capacity=9, cost=10)
    case = build_case(*parts, demand(load.to_numpy()), step_hours=24, annual=True)
    case = case.with_profiles(case.profiles.set_axis(dates))
    result, lacking = apart(case), (load - 5).clip(lower=0)
    by_year = (load + 9 * lacking).groupby(dates.year).mean()
    assert result.years["cost"].tolist() == pytest.approx((5000 + 8760 * by_year).tolist())
    events = lacking.groupby([dates.year, (lacking == 0).cumsum()]).sum().groupby(level=0).max()
    assert result.years["worst_event_energy"].tolist() == pytest.approx((24 * events).tolist())
    assert result.years["hours"].tolist() == [8760, 8784, 8760]
    assert result.mean_cost == pytest.approx(esom.evaluate(case, FIVE).cost)


def test_storage_joins_the_years_only_in_one_horizon():
    case = build_case(
        generator("wind", capacity=2, availability=[1, 1, 0, 0]),
        generator("ENS", capacity=9, cost=10),
        generator("gas", cost=99, invest=1),
        store("cavern", 1, 8760),
        demand(1),
        step_hours=4380,
        annual=True,
    )
    nothing = esom.Decisions({"gas": 0})
    assert esom.evaluate(case, nothing).years["unserved_energy"].tolist() == [0, 0]
    result = apart(case, nothing)
    assert result.years["unserved_energy"].tolist() == pytest.approx([0, 8760])
    assert result.years["worst_event_start"].isna().tolist() == [True, False]
    assert "not the cost of the years as one horizon" in result.notes[0]


def test_each_year_keeps_its_share_of_a_cap(grid):
    """The cap allows 15 MW-quarters a year. The first year needs 14, so one is left over."""
    grid.snapshot_weightings[["objective", "generators"]] *= 3  # as PyPSA-Eur does
    grid.generators["capital_cost"] *= 3
    grid.add("GlobalConstraint", "co2", sense="<=", constant=45 * QUARTER)
    nine = esom.Decisions({"gas": 9})
    years = apart(grid, nine).years
    assert (years["unserved_energy"] / QUARTER).tolist() == pytest.approx([0, 6, 5])
    assert years["cost"].tolist() == pytest.approx([9000 + QUARTER * x for x in (14, 75, 65)])
    assert years["lower_bound"].tolist() == pytest.approx(years["cost"].tolist())
    assert esom.evaluate(grid, nine).years["unserved_energy"].sum() == pytest.approx(10 * QUARTER)


def test_a_cap_on_a_store_is_shared_too(grid):
    grid.carriers["co2_emissions"] = 0.0
    grid.add("Carrier", "co2", co2_emissions=-1.0)
    grid.add("Bus", ["air", "well"], carrier=["co2", "gas"])
    grid.generators.loc["gas", "bus"] = "well"
    grid.add("Link", "plant", bus0="well", bus1="town", bus2="air", efficiency2=1.0, p_nom=99)
    grid.add("Store", "air", bus="air", carrier="co2", e_nom=1e9)
    grid.add("GlobalConstraint", "co2", sense="<=", constant=45 * QUARTER)
    years = apart(grid, esom.Decisions({"gas": 9})).years
    assert (years["unserved_energy"] / QUARTER).tolist() == pytest.approx([0, 6, 5])
    grid.carriers.loc["gas", "co2_emissions"] = (
        3.0  # at a third of the weight: each MWh counts twice
    )
    grid.global_constraints["constant"] *= 2
    years = apart(grid, esom.Decisions({"gas": 9})).years
    assert (years["unserved_energy"] / QUARTER).tolist() == pytest.approx([0, 6, 5])


def test_a_stock_lasts_for_all_years(grid):
    oil = {"max_hours": QUARTER, "p_min_pu": 0, "state_of_charge_initial": 3 * QUARTER}
    grid.add("StorageUnit", "oil", bus="town", p_nom=9, **oil)
    years = apart(grid).years
    assert (years["unserved_energy"] / QUARTER).tolist() == pytest.approx([0, 4, 5])


def test_a_selected_network_solves_in_pypsa(grid):
    part = esom.select_years(grid, "2001, 2003")
    part.optimize(include_objective_constant=False, log_to_console=False)
    assert part.objective == pytest.approx(9000 + QUARTER * (14 + 20) / 2)
    assert len(grid.snapshots) == 12


def test_a_network_that_skips_a_year_is_reduced(grid):
    part = esom.select_years(grid, "2001, 2003")
    reduction = esom.reduce(part, 8, method="hierarchical", weights="dirac")
    assert esom.solve(part, reduction).cost == pytest.approx(9000 + QUARTER * (14 + 20) / 2)


def test_an_infeasible_year_is_a_row_and_spoils_the_mean(tmp_path):
    case = build_case(generator("gas", cost=1, invest=1), demand([4, 4, 4, 6]), step_hours=4380)
    with pytest.warns(UserWarning, match="no cost for 2. In 2: "):
        result = apart(case)
    assert result.years["status"].tolist() == ["optimal", "infeasible"]
    assert (result.mean_cost, result.status) == (np.inf, "infeasible")
    result.save(tmp_path)
    assert json.loads((tmp_path / "years.json").read_text())["years"][1]["cost"] is None
    texts = esom.plot_years(result.years, title="$a_$").axes[0].texts
    assert [text.get_text() for text in texts] == ["infeasible"]


@pytest.mark.parametrize("name", ["town", "grid"])
def test_regret_on_years_that_were_held_out(name, request):
    """The first year's peak is 6 MW; the others would build 9 MW."""
    model = request.getfixturevalue(name)
    first = 2001 if name == "grid" else 1
    train = esom.select_years(model, first)
    series = blendjax.from_pypsa(train) if name == "grid" else train.profiles
    reduction = blendjax.Reduction.from_weights(series, range(4), indices=range(4), period=1)
    result = esom.regret(model, reduction, train_years=[first])
    assert result.cost == pytest.approx(6000 + QUARTER * (18 + 30 + 16 + 40) / 2)
    assert result.optimum == pytest.approx(9000 + QUARTER * (21 + 20) / 2)
    assert result.years.index.tolist() == [first + 1, first + 2]
    assert (result.summary()["case"], result.summary()["k"]) == (name, 4)
    with pytest.raises(ValueError, match="covers 4 steps, but the train years have 8"):
        esom.regret(model, reduction, test_years=first)
    with pytest.raises(ValueError, match="may have seen the test years"):
        esom.regret(model, reduction, train_years=first + 1)


def test_a_multiple_of_the_train_years_is_no_leak_unless_a_test_year_is_one():
    def regret(test_load):
        case = build_case(generator("gas", cost=1, invest=1), demand([1, 2, *test_load]))
        days = [pd.date_range(year, periods=2, freq="h") for year in ("2001", "2002")]
        case = case.with_profiles(case.profiles.set_axis(days[0].union(days[1])))
        doubled = 2 * esom.select_years(case, 2001).profiles
        reduction = blendjax.Reduction.from_weights(doubled, [0, 1], indices=[0, 1], period=1)
        return esom.regret(case, reduction, test_years=2002)

    with pytest.warns(UserWarning, match="other profiles"):
        assert regret([4, 3]).percent == pytest.approx(0)
    with pytest.raises(ValueError, match="may have seen the test years"):
        regret([2, 4])


@pytest.fixture
def valley():
    return build_case(
        generator("gas", capacity=9, cost=1),
        seasonal_store("lake", 9, 10 * QUARTER, initial=5 * QUARTER, inflow=[2] * 12),
        demand([4] * 12),
        step_hours=QUARTER,
        annual=True,
    )


def test_an_unseen_year_follows_the_mean_of_the_tilted_levels(valley):
    # Less their drifts of +4 and -4, the two years gain (2, 0, -1, 0) and (0, 1, 0, 0).
    levels = pd.DataFrame({"lake": [8, 7, 7, 9, 8, 8, 6, 5]}) * QUARTER
    model, decisions = as_model(valley), esom.Decisions(levels=levels)
    for year, expected in {1: [7, 5, 4, 5], 2: [5, 6, 5, 5], 3: [6, 5.5, 4.5, 5]}.items():
        found = carried_over(decisions, model.of_years([1, 2]), model.of_years([year]), 1)
        assert (found.levels["lake"] / QUARTER).tolist() == pytest.approx(expected)
    result = apart(valley, decisions, test_years=3)
    assert result.test_cost == pytest.approx(8 * QUARTER)
    with pytest.raises(esom.CaseError, match="levels missing in period 8"):
        apart(valley, decisions)


def test_levels_never_beat_the_optimum_of_unseen_years():
    rng = np.random.default_rng(1)
    for _ in range(3):
        limits = {"min_level": rng.uniform(0, 0.4, 12), "max_level": rng.uniform(0.6, 1, 12)}
        lake = {"initial": 2 * QUARTER, "inflow": rng.uniform(0, 4, 12), "borrow": 50, **limits}
        case = build_case(
            generator("gas", capacity=3, cost=1),
            generator("ENS", capacity=9, cost=20),
            seasonal_store("lake", 9, 4 * QUARTER, **lake),
            demand(rng.uniform(2, 8, 12)),
            step_hours=QUARTER,
        )
        result = esom.regret(case, every_period(esom.select_years(case, [1, 3]), 1), test_years=2)
        best = esom.solve(esom.select_years(case, 2)).cost
        assert result.cost >= best * (1 - 1e-9)
        assert result.optimum == pytest.approx(best)


def test_bad_arguments_are_named(town, grid):
    for options, message in [
        ({"test_years": "1-3"}, "leaves no year to train on"),
        ({"train_years": "1-2", "test_years": "2-3"}, "share 2"),
        ({"test_years": 1999}, "no year 1999, only 1-3; without dates"),
        ({"workers": 0}, "workers"),
        ({"scheduler": "dask.json"}, "not both"),
        ({"decisions": {"gas": 5}}, "must be a Decisions"),
        ({"decisions": esom.Decisions({"coal": 5})}, "unknown asset 'coal'"),
    ]:
        with pytest.raises(ValueError, match=message):
            apart(town, **options)
    with pytest.raises(ValueError, match="leaves no year to test on"):
        esom.regret(town, every_period(town, 1), train_years="1-3")
    with pytest.raises(ValueError, match="years must be the table"):
        esom.plot_years(None)
    grid.set_investment_periods([2030, 2040])
    with pytest.raises(ValueError, match="investment periods"):
        apart(grid)


def test_processes_and_a_cluster_give_the_same_table(town, cluster):
    serial = apart(town, test_years=2).years
    pd.testing.assert_frame_equal(apart(town, test_years=2, workers=2).years, serial)
    spread = apart(town, test_years=2, workers=None, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(spread.years, serial)
