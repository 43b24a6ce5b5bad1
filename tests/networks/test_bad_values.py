"""Text and NaN in a network's tables, which PyPSA reads without a word."""

import copy

import numpy as np
import pytest

import blendjax
from esom._adapters.choosing import as_model

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def whole():
    network = pypsa.Network(snapshots=range(3))
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=[1.0, 2.0, 3.0])
    network.add("Generator", "gas", bus="town", p_nom=3, p_set=[np.nan, 1.0, np.nan])
    return network


@pytest.fixture
def network(whole):
    return copy.deepcopy(whole)


@pytest.mark.parametrize("read", [blendjax.from_pypsa, as_model])
def test_what_is_no_number_is_named(network, read):
    network.snapshot_weightings["stores"] = [1, 1, np.inf]
    with pytest.raises(ValueError, match="weighting 'stores' is 'inf' at snapshot 2"):
        read(network)
    del network.snapshot_weightings["objective"]
    with pytest.raises(ValueError, match="no weighting 'objective'"):
        read(network)
    network.loads_t.p_set["homes"] = ["1", "two", "3"]
    with pytest.raises(ValueError, match="Load 'homes': p_set is 'two' at snapshot 1"):
        read(network)


def test_a_missing_demand_or_cost_is_refused_but_no_gap_in_a_set_point(network):
    as_model(network)
    network.generators["marginal_cost"] = np.nan
    with pytest.raises(ValueError, match="Generator 'gas': marginal_cost"):
        as_model(network)
    network.generators["marginal_cost"] = 1.0
    network.loads_t.p_set["homes"] = [1, np.nan, 3]
    with pytest.raises(ValueError, match="Load 'homes': p_set"):
        as_model(network)
