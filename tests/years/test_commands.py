"""Train and test years in the commands and in studies."""

import json
import pickle
import threading
from types import SimpleNamespace

import pandas as pd
import pytest

import blendjax
import esom
from esom._cli import main
from esom._years import pools

QUARTER = 2190
SIX = [
    6000 + QUARTER * x for x in (14, 48, 56)
]  # each year's cost with the first year's peak built
REDUCING = ["-k", "4", "--method", "hierarchical", "--weights", "dirac", "--train-years", "1"]


@pytest.fixture(autouse=True)
def folder(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    esom.write_case(town, "town")


def test_one_command_reduces_on_some_years_and_evaluates_all(tmp_path, capsys):
    assert main(["years", "town", *REDUCING, "--workers", "1", "--json", "--out", "out"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [year["cost"] for year in printed["years"]] == pytest.approx(SIX)
    assert printed["test_cost"] == pytest.approx((SIX[1] + SIX[2]) / 2)
    assert pd.read_csv("out/years.csv")["held_out"].tolist() == [False, True, True]
    assert (tmp_path / "out" / "years.png").stat().st_size
    again = ["years", "town", "--decisions", "out/decisions.csv", "--workers", "1"]
    assert main(again) == 0
    assert "day 92 06:00 for 4,380 h: 6,570 MWh, peak 2 MW" in capsys.readouterr().out
    assert main([*again, "-k", "2"]) == 1
    assert "-k does not go with --decisions" in capsys.readouterr().err
    assert main(["evaluate", "town", "out/decisions.csv"]) == 0
    assert "day 92 06:00 for 4,380 h" in capsys.readouterr().out


def test_regret_json_names_the_case_k_and_the_test_years(tmp_path):
    assert main(["regret", "town", *REDUCING, "--out", "out"]) == 0
    stored = json.loads((tmp_path / "out" / "regret.json").read_text())
    assert (stored["case"], stored["k"], stored["format_version"]) == ("town", 4, 2)
    assert {one["year"]: one["cost"] for one in stored["years"]} == pytest.approx(
        {2: SIX[1], 3: SIX[2]}
    )


def test_a_networks_own_constraints_travel_to_the_workers(grid, tmp_path, monkeypatch, capfd):
    class Pickling(pools.InProcess):
        def submit(self, job, subject):
            sent = pickle.loads(pools.pack(subject.model))
            return super().submit(job, SimpleNamespace(model=sent))

    monkeypatch.setattr(pools, "Processes", lambda count: Pickling())
    esom.select_years(grid, "2002-2003").export_to_netcdf("grid.nc")
    esom.Decisions({"gas": 9}).save("nine.csv")
    (tmp_path / "limits.py").write_text(
        "def six(n, snapshots):\n"
        "    print('chatter')\n"
        "    n.model.add_constraints(n.model['Generator-p'].sel(name='gas') <= 6, name='six')\n"
    )
    flags = "--decisions nine.csv --workers 2 --extra-functionality limits.py:six --json"
    assert main(["years", "grid.nc", *flags.split()]) == 0
    years = json.loads(capfd.readouterr().out)["years"]
    assert [one["cost"] - 3000 for one in years] == pytest.approx(SIX[1:])
    assert years[1]["worst_event_start"] == "2003-01-01T00:00:00"
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        esom.evaluate_years(grid, esom.Decisions(), workers=2, extra_functionality=lambda *_: lock)


def keep_all(series, k, *, period, case):
    assert len(series) == case.steps == k  # it sees no test year
    return blendjax.Reduction.from_weights(series, range(k), indices=range(k), period=period)


@pytest.mark.parametrize("by_year", [False, True])
def test_a_study_judges_on_the_test_years(town, by_year):
    study = {"cases": [town], "methods": [keep_all], "k": [4], "by_year": by_year, "out": "out"}
    results = esom.run_study(study | {"train_years": 1}, workers=1)
    (row,) = results.table.itertuples()
    assert (row.status, row.cost) == ("optimal", pytest.approx((SIX[1] + SIX[2]) / 2))
    best = float("nan") if by_year else 9000 + QUARTER * (21 + 20) / 2
    assert row.optimum == pytest.approx(best, nan_ok=True)
    assert results.cases.at["town", "test_years"] == "2-3"
    assert pd.read_csv("out/years.csv")["cost"].tolist() == pytest.approx(SIX[1:])
    assert esom.load_study("out").years["worst_event_start"].tolist() == [5, 8]
    if by_year:
        assert list(results.figures())[2:] == ["town-years"]
    with pytest.warns(UserWarning, match="changed"):
        other = esom.run_study(study | {"train_years": 3}, workers=1)
    assert other.years["unserved_energy"].tolist() == [0, 0]


def test_a_study_names_years_that_do_not_exist(town):
    study = {"cases": [town], "k": [1], "test_years": "2020", "by_year": "yes", "out": "out"}
    with pytest.raises(ValueError, match=r"(?s)by_year: must be true.*no year 2020, only 1-3"):
        esom.run_study(study)
