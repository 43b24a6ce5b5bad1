"""`blendjax reduce`, as a user runs it."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import blendjax
from blendjax._cli.command import main
from blendjax._support import progress


@pytest.fixture
def run(weather, tmp_path, monkeypatch, capsys):
    """Run the command in this process on weather.csv; gives status, output and errors."""
    weather.to_csv(tmp_path / "weather.csv")
    monkeypatch.chdir(tmp_path)
    return lambda flags, file="weather.csv": (
        main(["reduce", file, *flags.split()]),
        *capsys.readouterr(),
    )


def test_plots_of_netload_reduce_only_once(run):
    pytest.importorskip("matplotlib")
    status, out, _ = run("-k 4 --method netload --plot --out result --json")
    assert status == 0
    assert json.loads(out)["curve"]["k"] == [4]
    assert os.path.exists("result/plots/error.png")


def test_the_summary_is_short_and_names_the_picks(run, plain):
    status, out, _ = run("-k 4")
    assert status == 0
    assert len(out.splitlines()) < 20
    rows = zip(plain.indices, plain.dates, plain.totals, strict=True)
    assert [line.split() for line in out.splitlines()[4:8]] == [
        [str(number), str(index), f"{date:%a}", str(date.date()), f"{total:.2f}"]
        for number, (index, date, total) in enumerate(rows)
    ]
    assert out.splitlines()[:2] == [
        "weather.csv: 3 columns, 28 periods of 24 steps (24 h)",
        "4 representatives by hull, convex weights",
    ]
    assert f"scaled RMSE {plain.rmse:.4g}," in out


def test_json_is_one_object(run, plain):
    report = json.loads(run("-k 4 --json")[1])
    assert report["indices"] == plain.indices.tolist()
    assert report["mean_squared_distance"] == pytest.approx(plain.mean_squared_distance)
    assert report["errors"]["load"]["rmse"] == pytest.approx(plain.errors().loc["load", "rmse"])
    assert set(report["seconds"]) == {"read", "select", "fit"}
    assert json.loads(run("-k 4 --json --method kmeans")[1])["indices"] is None


def test_flags_reach_the_reduction(run, weather):
    status, _, err = run(
        "-k 4 --period 1D --start 06:00 --method hierarchical --force max:load --force 3 "
        "--column-weight solar=2 --segments 5 --keep-mean price --min-weight 0.1 --out result"
    )
    assert status == 0 and "note: 2 periods have fewer than 24 steps" in err
    expected = blendjax.reduce(
        weather,
        4,
        start=6,
        method="hierarchical",
        force=["max:load", 3],
        column_weights={"solar": 2},
        segments=5,
        keep_means=["price"],
        min_weight=0.1,
    )
    found = blendjax.load_reduction("result")
    np.testing.assert_allclose(found.reconstruct(), expected.reconstruct(), atol=1e-3)


def test_exports_and_plots_go_beside_the_result(run, tmp_path, monkeypatch):
    def draw(reduction, folder):
        folder.mkdir()
        reduction.curve.to_csv(folder / "curve.csv")

    pytest.importorskip("matplotlib")
    monkeypatch.setattr("blendjax._plots.save_plots", draw)
    assert run("-k 4 --out result --export tulipa --plot")[0] == 0
    assert (tmp_path / "result" / "tulipa" / "rep-periods-mapping.csv").is_file()
    assert len((tmp_path / "result" / "plots" / "curve.csv").read_text().splitlines()) == 5
    (tmp_path / "result" / "plots" / "curve.csv").write_text("mine now")
    assert run("-k 3 --out result")[0] == 0
    assert not (tmp_path / "result" / "tulipa").exists()
    assert (tmp_path / "result" / "plots" / "curve.csv").read_text() == "mine now"


def test_a_period_is_a_day_whatever_the_step(run, weather):
    weather.resample("4h").mean().to_csv("coarse.csv")
    status, out, err = run("-k 2 --json", "coarse.csv")
    assert (status, json.loads(out)["period"]) == (0, 6)
    assert "24 steps" not in err
    assert blendjax.Reduction.from_weights("coarse.csv", [0] * 28, indices=[0]).period == 6


@pytest.mark.parametrize(
    ("flags", "file", "message"),
    [
        ("-k 4", "absent.csv", "absent.csv"),
        ("-k 0", "weather.csv", "at least 1"),
        ("-k 99 --json", "weather.csv", "only 28 periods"),
        ("-k 4 --device tpu:9", "weather.csv", "no device 'tpu:9'"),
        ("-k 4 --plot", "weather.csv", "needs --out"),
        ("-k 4 --out weather.csv", "weather.csv", "is a file"),
        ("-k 4 --out weather.csv/result", "weather.csv", "cannot write"),
        ("-k 4 --out result --export calliope", "weather.csv", "Calliope"),
    ],
)
def test_a_failure_is_one_message_and_writes_nothing(run, tmp_path, flags, file, message):
    status, out, err = run(flags, file)
    assert (status, out) == (1, "")
    assert message in err and "Traceback" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["weather.csv"]


def test_the_input_is_never_overwritten(run):
    run("-k 4 --out result")
    assert "overwrite the input" in run("-k 1 --out result", "result/representatives.csv")[2]


def test_only_long_work_shows_progress(capsys, monkeypatch):
    with progress.Progress(True):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    shown, deadline = "", time.monotonic() + 600
    with progress.Progress(True) as clock, clock.stage("fit"):
        clock.rows(500, 1000)
        while "1,000" not in shown and time.monotonic() < deadline:
            time.sleep(0.02)
            shown += capsys.readouterr().err
    assert "fit, 500 of 1,000" in shown


def test_a_second_process_compiles_nothing_and_loads_nothing_needless(weather, plain, tmp_path):
    weather.to_csv(tmp_path / "weather.csv")
    environment = os.environ | {"BLENDJAX_CACHE": str(tmp_path / "cache")}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [sys.executable, "-X", "importtime", "-m", "blendjax", "reduce", "weather.csv"]
    cached = []
    for _ in range(2):
        done = subprocess.run(
            [*command, "-k4", "--json"], cwd=tmp_path, env=environment, capture_output=True
        )
        assert json.loads(done.stdout)["indices"] == plain.indices.tolist()
        cached.append({path: path.stat().st_mtime for path in tmp_path.glob("cache/*/*-cache")})
    assert cached[0] and cached[0] == cached[1]
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert "jax" in loaded
    assert not loaded & {"matplotlib", "cvxpy", "optax", "scipy.optimize", "scipy.cluster"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 4 --out a --out b", "--out: takes one value, but got 'a' and 'b'"),
        ("-k 4 --segment 6", "did you mean --segments?"),
    ],
)
def test_a_repeated_or_mistyped_flag_is_refused(run, capsys, flags, message):
    with pytest.raises(SystemExit, match="2"):
        run(flags)
    assert message in capsys.readouterr().err


def test_out_is_not_taken_for_a_spreadsheet(run):
    status, _, errors = run("-k 4 --out result.xlsx")
    assert status == 1 and "names a folder" in errors
    assert not os.path.exists("result.xlsx")


def test_the_summary_points_to_a_missed_peak_and_mean(run, tmp_path):
    rows = "a\n" + "1\n" * 3 + "2\n" * 3 + "10\n"
    (tmp_path / "peak.csv").write_text(rows)
    out = run("-k 1 --period 1 --method kmedoids", "peak.csv")[1]
    assert "miss the peak of 'a' by 80%" in out
    assert "the mean of 'a' is off by -26%" in out  # 14 against 19
    status, out, _ = run("-k 2 --period 1 --force max:a", "peak.csv")
    assert status == 0 and "miss the peak" not in out


def test_a_second_run_says_what_it_replaces(run):
    assert run("-k 4 --out result")[1].endswith("saved in result\n")
    assert "in place of the earlier reduction" in run("-k 4 --out result")[1]
