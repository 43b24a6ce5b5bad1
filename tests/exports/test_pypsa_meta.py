"""A reduced network's `meta` travels in files that people and other programs edit."""

import copy
from pathlib import Path

import pytest

import blendjax

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def kept():
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network(Path(__file__).parents[1] / "stored" / "pypsa-v1")
    return network, copy.deepcopy(network.meta["blendjax"])


@pytest.mark.parametrize("read", [blendjax.link_storage, blendjax.state_of_charge])
@pytest.mark.parametrize(
    "change",
    [
        {"format_version": "1"},
        {"lengths": [[1, 1], [1]]},
        {"lengths": [[0, 0], [1, 1]]},
        {"steps": [2, 2, 2]},
        {"weights": [[0, 1, 2, 3], [1, 1, 0, 0], [1, 1, None, 1]]},
        {"weights": [[0, 1, 2, 3], [1, 1, 0, 0.5], [1, 1, 1, 1]]},
        {"seconds": [[0, 3600], [1, 10**12]]},
        {"added_generators": "tank"},
        {"Store": []},
        {"Store": {"tank": {"e_min_pu": {"given": [0.25]}}}},
        {"StorageUnit": {"lake": {"state_of_charge_initial": {"exported": 3}}}},
    ],
    ids=str,
)
def test_damaged_meta_is_named(kept, read, change):
    network, stored = kept
    network.meta = {"blendjax": stored | change}
    with pytest.raises(ValueError, match=r"meta\['blendjax'\] is damaged .* export the network"):
        read(network)
