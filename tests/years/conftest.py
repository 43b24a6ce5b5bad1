"""Steps of a quarter of a year keep models with many years tiny."""

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator

QUARTER = 2190
LOADS = [[4, 6, 2, 2], [4, 8, 7, 2], [9, 2, 2, 7]]  # MW, a row for each year


@pytest.fixture
def town():
    """Gas costs 1000 a MW and year and 1 a MWh; a MWh unserved costs 10."""
    return build_case(
        generator("gas", cost=1, invest=1000),
        generator("ENS", capacity=100, cost=10),
        demand(np.ravel(LOADS)),
        step_hours=QUARTER,
        annual=True,
        name="town",
    )


@pytest.fixture
def grid():
    """The town as a network with dates, weighted to stand for one year."""
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network(name="grid")
    network.set_snapshots(pd.date_range("2001-01-01", periods=12, freq=f"{QUARTER}h"))
    network.snapshot_weightings.loc[:, :] = QUARTER
    network.snapshot_weightings[["objective", "generators"]] = QUARTER / 3
    network.add("Carrier", ["AC", "load"])
    network.add("Carrier", "gas", co2_emissions=1.0)
    network.add("Bus", "town", carrier="AC")
    network.add("Load", "homes", bus="town", p_set=np.ravel(LOADS).astype(float))
    gas = {"p_nom_extendable": True, "capital_cost": 1000, "marginal_cost": 1}
    network.add("Generator", "gas", bus="town", carrier="gas", **gas)
    network.add("Generator", "ENS", bus="town", carrier="load", p_nom=100, marginal_cost=10)
    return network
