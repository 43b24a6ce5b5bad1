"""What both commands read as a network, what they may write over, and how they end."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blendjax
import esom
from blendjax._cli.command import main as blendjax_main
from esom._cli import main as esom_main

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:serializing objects")

# Gas costs 5 a MW and 1 a MWh, and must meet the peak.
LOAD = [2.0, 4.0, 2.0, 6.0, 2.0, 10.0]
OPTIMUM = 5 * 10 + 12 * sum(LOAD)


def town(years=None):
    network = pypsa.Network(snapshots=pd.date_range("2030", periods=6, freq="12h"))
    if years:
        network.investment_periods = years
    network.snapshot_weightings.loc[:, :] = 12.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=np.resize(LOAD, len(network.snapshots)))
    plant = {"p_nom_extendable": True, "capital_cost": 5, "marginal_cost": 1}
    network.add("Generator", "gas", bus="town", **plant)
    return network


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    town().export_to_netcdf("town.nc")

    def call(line):
        program, *words = line.split()
        status = {"blendjax": blendjax_main, "esom": esom_main}[program](words)
        return status, *capfd.readouterr()

    return call


@pytest.fixture
def refused(run, monkeypatch):
    """Gives the message of a command that must stop before its work, and change nothing."""

    def call(line):
        before = contents(".")
        with monkeypatch.context() as patch:
            for work in ("blendjax._cli.reduce_file._run", "esom._cli.commands._reduce"):
                patch.setattr(work, lambda *_: pytest.fail("the work began"))
            status, _, err = run(line)
        assert status == 1
        assert contents(".") == before
        return err

    return call


@pytest.mark.parametrize("earlier_release", [False, True])
def test_an_input_is_never_replaced(run, refused, earlier_release):
    assert run("blendjax reduce town.nc -k 2 --export pypsa --out p")[0] == 0
    for manifest in Path("p").rglob(".blendjax*") if earlier_release else ():
        manifest.unlink()
    os.link("p/pypsa/network.nc", "hard.nc")
    os.symlink("p/pypsa", "soft")
    for name in ("p/pypsa/network.nc", "hard.nc", "soft/network.nc", "p/weights.csv"):
        assert "the input" in refused(f"blendjax reduce {name} -k 1 --export pypsa --out p")
    assert run("blendjax reduce town.nc -k 1 --export pypsa --out p")[0] == 0


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("esom regret town.nc -k 2", "network.nc"),
        ("esom regret town.nc -k 2", "evaluation/prices.csv"),
        ("esom solve town.nc", "flows.csv"),
        ("esom solve town.nc -k 2", "reduction/weights.csv"),
        ("esom years town.nc -k 2", "years.csv"),
        ("blendjax reduce town.nc -k 2 --plot", "plots/series.png"),
        ("blendjax reduce town.nc -k 2 --export genx", "genx/Period_map.csv"),
    ],
)
def test_a_file_of_the_users_is_noticed_before_the_work(refused, command, name):
    Path("p", name).parent.mkdir(parents=True)
    Path("p", name).write_text("mine")
    assert str(Path("p", name)) in refused(f"{command} --out p")


def test_inputs_in_the_folder_of_the_result_stay(run, refused):
    assert run("esom solve town.nc -k 2 --out p")[0] == 0
    with open("p/decisions.csv", "w") as file:
        file.write("asset,units\ngas,11\n")
    reduction = contents("p/reduction")
    assert run("esom regret town.nc --reduction p/reduction --out p")[0] == 0
    assert contents("p/reduction") == reduction
    assert not Path("p/solution.json").exists()
    status, out, _ = run("esom evaluate town.nc p/decisions.csv --out p --json")
    assert (status, json.loads(out)["cost"]) == (0, pytest.approx(OPTIMUM + 5))
    assert Path("p/decisions.csv").read_text() == "asset,units\ngas,11\n"
    assert "the input" in refused("esom regret p/network.nc -k 1 --out p")
    town().export_to_csv_folder("tables")
    assert "the input" in refused("esom solve tables --out tables")


def test_a_save_spares_the_network_that_was_read(run):
    esom.solve("town.nc").save("p")
    with pytest.raises(ValueError, match="the input"):
        esom.solve("p/network.nc", unserved_cost=0.5).save("p")


def test_investment_periods_are_saved(run):
    town([2030, 2040]).export_to_netcdf("two.nc")
    assert run("blendjax reduce two.nc -k 2 --export tulipa --export netcdf --out r")[0] == 0
    weights = pd.read_csv("r/weights.csv")
    assert weights["period"].tolist() == list(range(6))
    assert weights["group_period"].tolist() == [2030] * 3 + [2040] * 3
    assert set(pd.read_csv("r/tulipa/timeframe-data.csv")["milestone_year"]) == {2030, 2040}
    assert run("esom regret two.nc -k 2 --out p")[0] == 0
    assert json.loads(Path("p/regret.json").read_text())["optimum"] == pytest.approx(2 * OPTIMUM)
    assert blendjax.load_reduction("p/reduction").groups["period"].tolist() == [2030, 2040]


@pytest.mark.parametrize(
    ("name", "form", "module"), [("a.xlsx", "excel", "python_calamine"), ("a.h5", "hdf5", "tables")]
)
def test_networks_in_excel_and_hdf5(run, monkeypatch, name, form, module):
    pytest.importorskip(module)
    getattr(town(), f"export_to_{form}")(name)
    status, out, err = run(f"blendjax reduce {name} -k 2 --export pypsa --out p --json")
    assert (status, json.loads(out)["columns"]) == (0, ["loads-p_set:homes"])
    assert "compound" not in err and Path("p/pypsa/network.nc").exists()
    assert json.loads(run(f"esom solve {name} --json")[1])["cost"] == pytest.approx(OPTIMUM)
    study = {"cases": [name], "k": [3], "out": "study"}
    assert esom.run_study(study, workers=1).table.at[0, "cost"] == pytest.approx(OPTIMUM)
    monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'blendjax[pypsa]'" in run(f"esom solve {name}")[2]


def test_a_workbook_of_series_is_no_network(run):
    town().loads_t.p_set.to_excel("series.xlsx", sheet_name="buses")
    assert json.loads(run("blendjax reduce series.xlsx -k 2 --json")[1])["columns"] == ["homes"]
    assert "is no PyPSA network" in run("esom solve series.xlsx")[2]


def test_a_regret_that_is_not_proved_is_saved_and_exits_with_3(run, monkeypatch):
    monkeypatch.setattr("esom._guided.proving._MOST_K", 1)
    flags = "--hours 168 --method guided --max-regret 0.001% -k 1 --evaluations 1"
    status, out, err = run(f"esom regret expansion {flags} --json --out p")
    assert (status, json.loads(out)["proved"]) == (3, False)
    assert "was not proved" in err and Path("p/regret.json").exists()


def test_a_study_with_a_failed_run_exits_with_3(run):
    Path("mine.py").write_text("def broken(series, k):\n    raise KeyError('oops')\n")
    Path("s.toml").write_text('cases = ["town.nc"]\nmethods = ["mine.py:broken"]\nk = [1]\n')
    status, out, err = run("esom study s.toml --workers 1 --no-report")
    assert status == 3 and "oops" in out and "1 row failed" in err
    shutil.copy("s.toml", "s-results/report.html")
    assert "report.html" in run("esom study s.toml --workers 1")[2]
