"""Every write replaces only our own unchanged files, and is whole or absent."""

import errno
import gc
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import build_case, demand, generator

import blendjax
import esom
from blendjax._support import manifest
from blendjax._support.exit_status import run_command
from blendjax._support.output import staged_folder, write_csv

TESTS = Path(__file__).parents[1]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
pytestmark = pytest.mark.filterwarnings("ignore:without a GenX")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def reduction(number):
    times = pd.date_range("2030", periods=48, freq="h")
    frame = pd.DataFrame({"load": np.arange(48.0) + number}, times)
    return blendjax.Reduction.from_weights(frame, [0, 0], indices=[number % 2])


def case(number):
    return build_case(generator("gas", cost=number, invest=2), demand([4, 10, number]))


def write(folder, **texts):
    with staged_folder(folder) as staged:
        for name, text in texts.items():
            (staged / name).write_text(text)


WRITERS = {
    "totals.csv": lambda n, out: reduction(n).save(out),
    "profiles-rep-periods.csv": lambda n, out: blendjax.to_tulipa(reduction(n), out),
    "Demand_data.csv": lambda n, out: blendjax.to_genx(reduction(n), out),
    "cluster_days.csv": lambda n, out: blendjax.to_calliope(reduction(n), out),
    "profiles.csv": lambda n, out: esom.write_case(case(n), out),
    "prices.csv": lambda n, out: esom.solve(case(n)).save(out),
    "a.csv": lambda n, out: esom.Decisions(pd.Series({"gas": n})).save(out / "a.csv"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_only_our_unchanged_files_are_replaced(name, tmp_path):
    save, first, moved = WRITERS[name], tmp_path / "first", tmp_path / "moved"
    first.mkdir()
    (first / name).write_text("mine")
    with pytest.raises(ValueError, match=f"{name} is not known to be ours"):
        save(1, first)
    assert contents(first) == {first / name: b"mine"}
    (first / name).rename(first / "notes.txt")
    save(1, first)
    shutil.copytree(first, moved)
    save(2, moved)
    assert (moved / name).read_bytes() != (first / name).read_bytes()
    assert (moved / "notes.txt").read_text() == "mine"
    with (moved / name).open("a") as file:
        file.write("\n")
    before = contents(moved)
    with pytest.raises(ValueError, match=f"{name} was changed since"):
        save(1, moved)
    assert contents(moved) == before


def test_a_solution_does_not_join_a_case(tmp_path):
    esom.write_case(case(1), tmp_path)
    with pytest.raises(ValueError, match="holds a case"):
        esom.solve(case(2)).save(tmp_path)


def test_only_the_rest_of_the_replaced_result_is_removed(tmp_path):
    out = tmp_path / "out"
    with staged_folder(out) as staged:
        write(staged, a="1", b="1", edited="1")
        write(staged / "part", c="1")
        write(staged / "renamed", d="1")
    shutil.copytree(out, tmp_path / "copy")
    (tmp_path / "copy").rename(out / "copy")
    (out / "renamed").rename(out / "kept")
    (out / "edited").write_text("mine")
    write(out, other="1")
    write(out, a="2")
    left = {path.name for path in out.glob("[!.]*")}
    assert left == {"a", "edited", "other", "copy", "kept"}
    assert (out / "copy" / "part" / "c").exists() and (out / "kept" / "d").exists()


def test_results_of_earlier_releases_are_ours_but_not_their_neighbours(tmp_path):
    shutil.copytree(TESTS / "stored" / "regret-v2", tmp_path, dirs_exist_ok=True)
    for name in ("prices.csv", "network.nc"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=r"prices\.csv is not known"):
        esom.solve(case(1)).save(tmp_path)
    reduction(1).save(tmp_path / "reduction")
    esom.regret(case(1), blendjax.reduce(case(1).profiles, 1, period=1)).save(tmp_path)
    assert esom.read_decisions(tmp_path / "reduced" / "decisions.csv").units.index == ["gas"]
    assert blendjax.load_reduction(tmp_path / "reduction").steps == 48
    assert (tmp_path / "network.nc").read_text() == "mine"


def test_writers_into_one_folder_keep_each_others_files(tmp_path):
    def save(number):
        for value in range(3):
            write_csv(pd.DataFrame({"x": [value]}), tmp_path / "out" / f"{number % 6}.csv")

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(save, range(24)))
    assert len(list((tmp_path / "out").iterdir())) == 7


@pytest.fixture
def ctrl_c():
    """Presses it inside a callback of the garbage collector, where Python drops exceptions."""

    def callback(*_):
        gc.callbacks.remove(callback)
        signal.raise_signal(signal.SIGINT)

    def press():
        gc.callbacks.append(callback)
        gc.collect(0)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_a_dropped_ctrl_c_stops_a_save(ctrl_c, tmp_path, monkeypatch):
    reduction(1).save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr("blendjax._reduction.storage.write_tables", lambda *_: ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        reduction(2).save(tmp_path)
    assert contents(tmp_path) == before


def test_a_ctrl_c_dropped_before_the_write_gives_130(ctrl_c, tmp_path):
    def work():
        ctrl_c()
        write(tmp_path, a="1")

    assert run_command("x", work, when_out_of_memory="") == 130
    assert not contents(tmp_path)


def test_ctrl_c_between_two_renames_is_undone(ctrl_c, tmp_path, monkeypatch):
    write(tmp_path, a="1", b="1", c="1")
    before, replace = contents(tmp_path), os.replace
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", lambda *paths: (replace(*paths), ctrl_c()))
        write(tmp_path, a="2", b="2", d="2")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("totals.csv", lambda folder: blendjax.load_reduction(folder).reconstruct().to_json()),
        ("profiles.csv", lambda folder: esom.read_case(folder).digest()),
    ],
)
def test_no_moment_of_a_write_loads_as_a_mixture(name, load, tmp_path, monkeypatch):
    """A copy of the folder after a rename is what a kill there would leave."""
    out, copies, replace = tmp_path / "out", [], os.replace
    WRITERS[name](1, out)
    old = load(out)

    def copying(*paths):
        replace(*paths)
        copies.append(shutil.copytree(out, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying)
        WRITERS[name](2, out)
    new, refused = load(out), 0
    for copy in copies:
        try:
            assert load(copy) in (old, new)
        except ValueError as error:
            assert "did not finish" in str(error)
            refused += 1
        WRITERS[name](2, copy)
        assert load(copy) == new
        assert not list(copy.glob(".staging-*"))
    assert refused


@pytest.mark.parametrize("name", ["reduction.json", "reduction.npz", "original.npy"])
def test_a_file_of_another_reduction_is_noticed_without_the_manifest(name, tmp_path):
    reduction(1).save(tmp_path / "one")
    reduction(2).save(tmp_path / "two")
    shutil.copy(tmp_path / "two" / name, tmp_path / "one")
    (tmp_path / "one" / manifest.NAME).unlink()
    with pytest.raises(ValueError, match="not the one that was saved"):
        blendjax.load_reduction(tmp_path / "one")


def test_a_staging_folder_is_cleared_only_once_its_writer_is_dead(tmp_path):
    script = (
        "import sys; from blendjax._support.output import staged_folder\n"
        "with staged_folder(sys.argv[1]): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": TESTS.parent}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as process:
        process.stdout.readline()
        (live,) = tmp_path.iterdir()
        (lockless := tmp_path / ".staging-0123456789ab").mkdir()
        for path in (live, *live.iterdir(), lockless):
            os.utime(path, (time.time() - 3600,) * 2)
        write(tmp_path, a="1")
        assert list(tmp_path.glob(".staging-*")) == [live]
        process.kill()
    write(tmp_path, a="2")
    assert not live.exists()


@posix
@pytest.mark.parametrize("library", ["numpy", "netCDF4", "matplotlib"])
def test_a_full_disk_names_the_folder(library, tmp_path, capsys):
    import resource

    pytest.importorskip(library)
    noise = np.random.default_rng(0).random((300, 300))
    if library == "matplotlib":
        from matplotlib.image import imsave

    def work():
        with staged_folder(tmp_path / "out") as staged:
            if library == "numpy":
                np.save(staged / "a.npy", noise)
            elif library == "netCDF4":
                pd.DataFrame(noise).rename(columns=str).to_xarray().to_netcdf(staged / "a.nc")
            else:
                imsave(staged / "a.png", noise)

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        status = run_command("x", work, when_out_of_memory="")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert capsys.readouterr().err == f"x: error: {tmp_path / 'out'}: {os.strerror(errno.EFBIG)}\n"
    assert not contents(tmp_path)
