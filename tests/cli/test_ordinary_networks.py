"""Both commands on networks that are weighted, apart, segmented or reduced, against plain PyPSA."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._cli.command import main as blendjax_main
from esom._cli import main as esom_main

pypsa = pytest.importorskip("pypsa", reason="needs the pypsa extra")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

from small_networks import island, pypsa_cost  # noqa: E402

LOADS = [20, 40, 30, 10, 90, 60, 50, 70, 10, 100, 80, 20]
TIMES = pd.date_range("2030", periods=12, freq="6h")


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command on `network` as town.nc, and gives what it prints as JSON, or its error."""
    monkeypatch.chdir(tmp_path)

    def call(line, network=None):
        if network is not None:
            network.export_to_netcdf("town.nc")
        program, *words = line.split()
        status = {"blendjax": blendjax_main, "esom": esom_main}[program]([*words, "--json"])
        out, err = capfd.readouterr()
        return err if status else json.loads(out)

    return call


def town(times=TIMES):
    network = island(LOADS, times)
    plant = {"p_nom_extendable": True, "capital_cost": 1500, "marginal_cost": 10}
    network.add("Generator", "gas", bus="town", **plant)
    return network


def segmented():
    lengths = np.resize([6, 3, 12, 3], 12)
    network = town(TIMES[0] + pd.to_timedelta(lengths.cumsum() - lengths, unit="h"))
    network.snapshot_weightings.loc[:, :] = np.outer(lengths, np.ones(3))
    return network


def weighted_days():
    network = town()
    network.snapshot_weightings["objective"] = np.repeat([12.0, 0, 6], 4)
    return network


def apart():
    return town(TIMES + pd.to_timedelta(np.repeat([0, 90, 180], 4), unit="D"))


@pytest.mark.parametrize(("make", "k"), [(segmented, 3), (apart, 3), (weighted_days, 2)])
def test_the_days_that_count_have_no_regret(run, make, k):
    result = run(f"esom regret town.nc -k {k}", make())
    assert [result["cost"], result["optimum"]] == pytest.approx([pypsa_cost(make())] * 2, rel=1e-5)


def with_cars():
    network = town()
    least = np.resize([0, 0.9, 0, 0], 12)
    network.add("Store", "cars", bus="town", e_nom=300, e_cyclic=True, e_min_pu=least)
    return network


def test_all_days_in_blocks_are_solved_by_plain_pypsa(run):
    run("blendjax reduce town.nc -k 3 --block 12h --export pypsa --out p", with_cars())
    saved = pypsa.Network("p/pypsa/network.nc")
    assert saved.optimize(log_to_console=False)[1] == "optimal"
    assert saved.stores_t.e["cars"].iloc[::2].min() == pytest.approx(270)


def test_a_saved_reduced_network_is_solved_linked_and_not_reduced_again(run):
    run("blendjax reduce town.nc -k 2 --export pypsa --out p", network := with_cars())
    expected = pypsa_cost(blendjax.to_pypsa(blendjax.load_reduction("p"), network))
    assert run("esom solve p/pypsa/network.nc")["cost"] == pytest.approx(expected, rel=1e-5)
    for command in ("esom regret", "blendjax reduce --export pypsa --out q"):
        assert "reduce the full network" in run(f"{command} p/pypsa/network.nc -k 1")
    assert not Path("q").exists()


def test_commitment_is_exported_by_the_flag_that_the_refusal_names(run):
    network, line = island(LOADS), "blendjax reduce town.nc -k 2 --export pypsa --out p"
    network.generators["committable"] = True
    assert "--allow-commitment" in run(line, network) and not Path("p").exists()
    run(f"{line} --allow-commitment")
    assert pypsa.Network("p/pypsa/network.nc").generators["committable"].all()


def test_years_of_a_plain_table_weigh_as_one(run):
    days = pd.date_range("2029", "2030-12-31", freq="D", name="time")
    pd.Series(np.arange(730.0) % 7, days, name="load").to_csv("years.csv")
    run("blendjax reduce years.csv -k 2 --export pypsa --out p")
    weightings = pd.read_csv("p/pypsa/snapshots.csv")
    assert weightings[["objective", "generators"]].sum().tolist() == pytest.approx([8760] * 2)
    assert weightings["stores"].tolist() == [24, 24]


def test_a_reduction_is_saved_beside_its_input_but_not_over_it(tmp_path):
    pd.Series(LOADS, TIMES.rename("time"), name="load").to_csv(path := tmp_path / "load.csv")
    before = path.read_bytes()
    blendjax.reduce(path, 2).save(tmp_path)
    assert blendjax.load_reduction(tmp_path).k == 2
    (folder := tmp_path / "other").mkdir()
    with pytest.raises(ValueError, match="the input"):
        blendjax.reduce(path := path.rename(folder / "weights.csv"), 2).save(folder)
    assert path.read_bytes() == before
