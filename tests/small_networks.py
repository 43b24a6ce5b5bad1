"""Networks of a few snapshots, and what plain PyPSA says that they cost."""

import copy

import numpy as np
import pandas as pd
import pypsa

import blendjax

pypsa.options.general.allow_network_requests = False


def island(loads=(100.0, 100.0, 20.0, 20.0) * 4, times=None):
    """Days of four snapshots of 6 h, served at 100 a MWh."""
    if times is None:
        times = pd.date_range("2030-01-01", periods=len(loads), freq="6h")
    network = pypsa.Network(name="island", snapshots=times)
    network.snapshot_weightings.loc[:, :] = 6.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=np.array(loads, float))
    network.add("Generator", "peaker", bus="town", p_nom=500, marginal_cost=100)
    return network


def first_day(network):
    series = blendjax.from_pypsa(network)
    return blendjax.Reduction.from_weights(series, [0] * (len(series) // 4), indices=[0], period=4)


def pypsa_cost(network, **options):
    network = copy.deepcopy(network)
    options |= {"log_to_console": False, "include_objective_constant": False}
    assert network.optimize(**options) == ("ok", "optimal")
    return network.objective
