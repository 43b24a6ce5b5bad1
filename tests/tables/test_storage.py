"""Saving and loading, and output that is whole or absent."""

import csv
import dataclasses
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blendjax
from blendjax._support import output


def assert_same(loaded, saved):
    for field in dataclasses.fields(saved):
        first, second = getattr(loaded, field.name), getattr(saved, field.name)
        if isinstance(second, pd.DataFrame):
            pd.testing.assert_frame_equal(first, second, check_exact=True, check_freq=False)
        elif field.name != "_layout":
            np.testing.assert_array_equal(first, second)
    pd.testing.assert_frame_equal(loaded.periods, saved.periods)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "kmeans"},
        {"segments": 3, "keep_means": True},
        {"keep_means": "load", "start": 6},
    ],
)
def test_what_is_saved_loads_the_same(weather, tmp_path, options):
    saved = blendjax.reduce(weather, 4, **options)
    saved.save(tmp_path / "new" / "result")
    loaded = blendjax.load_reduction(tmp_path / "new" / "result")
    assert_same(loaded, saved)
    pd.testing.assert_frame_equal(loaded.apply(weather).representatives, saved.representatives)


@pytest.mark.parametrize("axis", ["steps", "Europe/Amsterdam", "UTC", "scenarios", "years"])
def test_any_time_axis_is_restored(weather_of, scenarios, tmp_path, axis):
    if axis == "scenarios":
        saved = blendjax.reduce(scenarios, 4, per="scenario")
    elif axis == "years":
        saved = blendjax.reduce(weather_of(56, start="2030-12-04"), 4, per="year")
    elif axis == "steps":
        saved = blendjax.reduce(weather_of().reset_index(drop=True), 4)
    else:
        saved = blendjax.reduce(weather_of(start="2030-10-14", tz=axis), 4)
    saved.save(tmp_path)
    assert_same(blendjax.load_reduction(tmp_path), saved)


def test_a_stored_version_1_still_loads():
    loaded = blendjax.load_reduction(Path(__file__).with_name("version-1"))
    assert loaded.dates.tolist() == [
        pd.Timestamp("2030-01-01 00:00", tz="Europe/Amsterdam"),
        pd.Timestamp("2030-01-01 02:00", tz="Europe/Amsterdam"),
    ]
    assert loaded.groups["scenario"].tolist() == ["dry"]
    assert loaded.reconstruct()["load"].tolist() == pytest.approx([0, 4, 4, 8, 1, 5, 2])
    assert loaded.totals.tolist() == pytest.approx([2, 1.5])
    assert (loaded.method, loaded.kind, loaded.step_hours) == ("hull", "convex", 1)
    assert loaded.segments.tolist() == [[1, 1], [1, 1]]


def test_a_newer_or_damaged_store_is_explained(plain, tmp_path):
    with pytest.raises(ValueError, match="not a saved reduction"):
        blendjax.load_reduction(tmp_path)
    plain.save(tmp_path)
    arrays = tmp_path / "reduction.npz"
    arrays.write_bytes(arrays.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        blendjax.load_reduction(tmp_path)
    description = json.loads((tmp_path / "reduction.json").read_text())
    (tmp_path / "reduction.json").write_text(json.dumps(description | {"format_version": 3}))
    with pytest.raises(ValueError, match="version 3"):
        blendjax.load_reduction(tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"step_hours": {}},
        {"step_hours": -1},
        {"kind": "x"},
        {"notes": "text"},
        {"curve": {"k": [2], "rmse": [[]]}},
        {"time": {"range": [0, 10**30, 1]}},
    ],
    ids=str,
)
def test_a_description_that_makes_no_sense_is_refused(plain, tmp_path, change):
    plain.save(tmp_path)
    description = json.loads((tmp_path / "reduction.json").read_text())
    (tmp_path / "reduction.json").write_text(json.dumps(description | change))
    with pytest.raises(ValueError, match="damaged"):
        blendjax.load_reduction(tmp_path)


@pytest.mark.parametrize(
    ("name", "value"),
    [("weights", np.nan), ("indices", 99), ("period_rows", 1), ("period_sets", -1), ("sets", 0.5)],
)
def test_an_array_that_makes_no_sense_is_refused(name, value, tmp_path):
    shutil.copytree(Path(__file__).with_name("version-2"), tmp_path, dirs_exist_ok=True)
    arrays = dict(np.load(tmp_path / "reduction.npz"))
    np.savez(tmp_path / "reduction.npz", **arrays | {name: np.full(arrays[name].shape, value)})
    with pytest.raises(ValueError, match=f"damaged: '{name}' in reduction.npz"):
        blendjax.load_reduction(tmp_path)


@pytest.mark.parametrize(
    "change", [{"time": "date"}, {"sizes": {"bus": 2, "time": 8}}, {"static": 1}]
)
def test_damaged_coordinates_are_left_out(change, tmp_path):
    shutil.copytree(Path(__file__).with_name("version-2"), tmp_path, dirs_exist_ok=True)
    description = json.loads((tmp_path / "reduction.json").read_text())
    description["attrs"]["xarray"] = json.dumps(json.loads(description["attrs"]["xarray"]) | change)
    (tmp_path / "reduction.json").write_text(json.dumps(description))
    with pytest.warns(UserWarning, match="coordinates are damaged"):
        loaded = blendjax.load_reduction(tmp_path)
    assert "xarray" not in loaded.original.attrs
    assert loaded.reconstruct()["load north"].tolist() == [2, 6, 2, 6, 9, 3, 9, 3]


def test_a_damaged_copy_of_the_input_is_refused(plain, tmp_path):
    plain.save(tmp_path)
    path = tmp_path / "original.npy"
    whole = path.read_bytes()
    for damaged in (whole.replace(b"}", b" ", 1), whole[:-8] + np.float64("nan").tobytes()):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            blendjax.load_reduction(tmp_path)


def test_a_pickled_array_is_not_loaded(plain, tmp_path):
    plain.save(tmp_path)
    np.save(tmp_path / "original.npy", plain.original.to_numpy().astype(object))
    with pytest.raises(ValueError, match=r"damaged.*pickle"):
        blendjax.load_reduction(tmp_path)


def test_the_tables_hold_the_result_with_text_as_text(weather, tmp_path):
    found = blendjax.reduce(weather.rename(columns={"load": "=cmd()", "price": "a/b"}), 4)
    found.save(tmp_path)
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)
    table = pd.read_csv(tmp_path / "representatives.csv", index_col=[0, 1])
    assert list(table) == ["'=cmd()", "solar", "a/b"]
    np.testing.assert_allclose(table, found.representatives)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "weights.csv").iloc[:, 2:], found.weights)
    totals = pd.read_csv(tmp_path / "totals.csv", parse_dates=["start"])
    assert totals["start"].tolist() == found.dates.tolist()
    assert list(blendjax.load_reduction(tmp_path).original) == ["=cmd()", "solar", "a/b"]


def test_saving_spares_other_files(plain, tmp_path):
    (tmp_path / "weights.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"weights.csv .* would be overwritten"):
        plain.save(tmp_path)
    (tmp_path / "weights.csv").rename(tmp_path / "notes.txt")
    plain.save(tmp_path)
    plain.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_failed_save_leaves_nothing(plain, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr("blendjax._reduction.storage.write_tables", full_disk)
    with pytest.raises(OSError, match="no space"):
        plain.save(tmp_path / "deep" / "result")
    assert not contents(tmp_path)


def test_a_move_that_fails_half_way_is_undone(tmp_path, monkeypatch):
    with output.staged_folder(tmp_path) as staged:
        for name in "ac":
            (staged / name).write_text("old")
    before, replace = contents(tmp_path), os.replace

    def locked(source, target):
        if source == tmp_path / "c":
            raise PermissionError("open in a spreadsheet")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(PermissionError), output.staged_folder(tmp_path) as staged:
        for name in "abc":
            (staged / name).write_text("new")
    assert contents(tmp_path) == before


def test_formulas_are_guarded_and_numbers_are_not(tmp_path):
    frame = pd.DataFrame({"@a": ["=1+1", "-3", "x"], "b": [-1.5, 0, 1]}, ["+x", "y", "z"])
    output.write_csv(frame, tmp_path / "table.csv", index=True)
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert lines[:3] == [",'@a,b", "'+x,'=1+1,-1.5", "y,-3,0.0"]
    assert frame.iloc[0, 0] == "=1+1"


def test_file_names_are_harmless_and_distinct():
    texts = ["load", "a/b", "a_b", "a\\b", "..", "", "CON", "-rf", "x" * 300, "x" * 301]
    names = [output.safe_file_name(text) for text in texts]
    assert names[0] == "load"
    assert len(set(names)) == len(texts)
    assert all(Path(name).name == name and name[0] not in ".-" and len(name) < 70 for name in names)


def test_a_missing_extra_is_named():
    with pytest.raises(ImportError, match=r"blendjax\[plot\]"):
        output.require("blendjax_absent_module", "plot")
