"""Representatives for each season, in every export."""

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._exports.pypsa.tables import snapshot_tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIME = pd.date_range("2030-01-01", periods=730, freq="12h")
SEASON = (TIME.month % 12 // 3).to_numpy()
# The days of a season are alike, so four of them stand for the year exactly.
FRAME = pd.DataFrame({"load": np.array([8.0, 4, 2, 6])[SEASON] + TIME.hour / 12}, TIME)
DAYS = [90, 92, 92, 91]


def by_season(frame, per="season"):
    return blendjax.reduce(frame, 1, 2, "hierarchical", "dirac", per=per)


def test_the_tables_give_each_day_its_seasons_representative():
    found = by_season(FRAME)
    mapping = blendjax.to_tulipa(found)["rep_periods_mapping"]
    assert mapping["period"].tolist() == list(range(1, 366))
    assert mapping["rep_period"].tolist() == (SEASON[::2] + 1).tolist()
    genx = blendjax.to_genx(found)
    assert genx["Period_map"]["Rep_Period_Index"].tolist() == (SEASON[::2] + 1).tolist()
    clusters = pd.DatetimeIndex(blendjax.to_calliope(found)["cluster"])
    assert (clusters.month % 12 // 3).tolist() == SEASON[::2].tolist()
    hours = snapshot_tables(found)["snapshots"]["objective"]
    assert hours.tolist() == (12 * np.repeat(DAYS, 2)).tolist()


def test_genx_takes_seasons_that_scenarios_share_and_no_others():
    both = pd.concat({"low": FRAME, "high": 2 * FRAME}, names=["scenario"])
    assert blendjax.to_genx(by_season(both))["Demand_data"]["Rep_Periods"][0] == 4
    with pytest.raises(ValueError, match="one set of representatives"):
        blendjax.to_genx(by_season(both, ["scenario", "season"]))


def network_of(snapshots, load):
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.set_snapshots(snapshots)
    network.snapshot_weightings.loc[:, :] = 12.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=load)
    network.add("Generator", "plant", bus="town", p_nom_extendable=True, capital_cost=1.0)
    network.add("Store", "cavern", bus="town", e_nom=1e6, e_cyclic=True)
    return network


def test_linked_storage_carries_energy_between_seasons():
    network = network_of(TIME, FRAME["load"].to_numpy())
    reduced = blendjax.to_pypsa(by_season(blendjax.from_pypsa(network)), network)
    assert reduced.snapshot_weightings["objective"].tolist() == (12 * np.repeat(DAYS, 2)).tolist()
    reduced.optimize(extra_functionality=blendjax.link_storage)
    assert reduced.generators.loc["plant", "p_nom_opt"] == pytest.approx(FRAME["load"].mean())


def test_an_investment_period_may_lack_a_season():
    snapshots = pd.MultiIndex.from_arrays([[2030] * 730 + [2040] * 118, TIME.append(TIME[:118])])
    load = FRAME["load"].to_numpy()
    network = network_of(snapshots, np.append(load, load[:118]))
    reduced = blendjax.to_pypsa(by_season(blendjax.from_pypsa(network)), network)
    hours = reduced.snapshot_weightings["objective"]
    assert hours[2030].tolist() == (12 * np.repeat(DAYS, 2)).tolist()
    assert hours[2040].tolist() == [12 * 59] * 2 + [0] * 6
