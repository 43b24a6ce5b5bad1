import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esom
from esom._studies.fingerprint import function_digest

STORED = Path(__file__).parent / "version-1"


def test_a_larger_grid_adds_only_what_is_new(desk, solves):
    desk.write(k=[1, 2])
    desk.run()
    desk.write(k=[2, 3], more="seeds = [0, 1]")
    assert desk.run().table["k"].tolist() == [2, 2, 3, 3]
    assert desk.ks() == [1, 2, 3]
    assert [solves.count(f"solve_{one}") for one in ("full", "reduced", "fixed")] == [1, 3, 3]
    assert esom.load_study(desk.out).table["k"].tolist() == [1, 2, 2, 3, 3]


def test_a_changed_case_is_noticed(desk, town):
    desk.run()
    esom.write_case(town.with_profiles(town.profiles / 2), desk.folder / "town")
    desk.write(k=[4])
    with pytest.warns(UserWarning, match="the case 'town' or its settings changed"):
        desk.run()
    assert esom.load_study(desk.out).table["cost"].tolist() == pytest.approx([43])


def test_a_changed_method_is_noticed(desk, town_costs):
    desk.write(k=[1])
    desk.run()
    code = desk.folder / "own.py"
    code.write_text("# A comment changes nothing.\n" + code.read_text())
    desk.run()
    assert desk.ks() == [1]
    code.write_text(code.read_text().replace("indices=np.arange(k)", "indices=3 - np.arange(k)"))
    with pytest.warns(UserWarning, match="the method 'logged' changed"):
        assert desk.run().table.at[0, "cost"] == pytest.approx(town_costs[-1])


@pytest.mark.parametrize("hold", [int, lambda n: [n], lambda n: {(0, 1): n}, np.ones, pd.Series])
def test_functions_that_enclose_other_data_differ(hold):
    def digest(data):
        return function_digest(lambda series, k: data)

    assert digest(hold(1)) == digest(hold(1)) != digest(hold(2))


@pytest.mark.parametrize("writes", range(8))
def test_a_failed_write_loses_nothing_that_was_stored(
    desk, monkeypatch, solves, writes, town_costs
):
    desk.write(k=[1, 2])
    room, sync = iter(range(writes)), os.fsync

    def until_full(file):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(file)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", until_full)
        with pytest.raises(OSError, match=r"cannot write .*No space left"):
            desk.run()
    assert not list(desk.folder.rglob(".staging*"))
    assert desk.run().table["cost"].tolist() == pytest.approx(town_costs[:2])
    assert len(solves) == 5 + (writes > 0)  # all but the one whose result was not written


def test_stored_levels_are_evaluated_without_solving_again(tmp_path, valley, solves):
    study = {"cases": [valley], "methods": "hierarchical", "weights": "dirac", "k": 3, "period": 2}
    before = esom.run_study(study, out=tmp_path, workers=1).table
    (evaluation,) = tmp_path.glob("store/*/evaluation/*.json")
    evaluation.unlink()
    solves.clear()
    assert esom.run_study(study, out=tmp_path, workers=1).table["cost"].equals(before["cost"])
    assert solves == ["solve_fixed"]


@pytest.mark.parametrize("damage", [lambda text: text[:20], lambda text: text.replace("86", "68")])
def test_a_damaged_record_is_done_again(desk, damage):
    desk.write(k=[1])
    desk.run()
    (path,) = desk.out.glob("store/*/optimum/full.json")
    path.write_text(damage(path.read_text()))
    with pytest.warns(UserWarning, match="damaged"):
        assert desk.run().table.at[0, "optimum"] == pytest.approx(86)


def test_other_peoples_files_stay(desk):
    desk.out.mkdir()
    (desk.out / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"results\.csv .* would be overwritten"):
        desk.run()
    assert (desk.out / "results.csv").read_text() == "mine"


def test_version_1_is_read_and_resumed(tmp_path, town, solves, monkeypatch):
    monkeypatch.setattr("esom._studies.instances.MODEL_VERSION", 1)
    folder = shutil.copytree(STORED, tmp_path / "stored")
    results = esom.load_study(folder)
    assert results.table["k"].tolist() == [2]
    assert sorted(results.table.at[0, "indices"]) == [0, 3]
    assert results.table.at[0, "cost"] == pytest.approx(86)
    assert results.decisions(0).units["gas"] == pytest.approx(10)
    esom.run_study({"cases": [town], "k": [2], "period": 2}, out=folder, workers=1)
    assert solves == []


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        esom.load_study(tmp_path)
