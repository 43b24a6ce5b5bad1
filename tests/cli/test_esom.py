"""The `esom` command, as a user meets it."""

import json
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest
from builders import build_case, demand, generator, seasonal_store
from markers import slow

import blendjax
import esom
from esom._cli import main


@pytest.fixture
def run(capfd):
    def call(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return call


@pytest.fixture
def folder(tmp_path):
    plants = generator("=gas", cost=1, invest=2), generator("ENS", 99, 10)
    esom.write_case(build_case(*plants, demand([4, 10, 4])), tmp_path / "case")
    return tmp_path / "case"


def test_json_is_one_object_and_nothing_else(run):
    status, out, _ = run("regret", "--hours", 96, "-k", 2, "--json")
    report = json.loads(out)
    assert status == 0
    case = esom.read_case("expansion").first_hours(96)
    assert report["indices"] == blendjax.reduce(case.profiles, 2).indices.tolist()
    assert report["optimum"] == pytest.approx(esom.solve(case, decompose=False).cost, rel=1e-4)
    assert report["cost"] * (1 - 1e-4) <= report["lower_bound"] <= report["cost"]
    assert report["regret_percent"] == pytest.approx(100 * (report["cost"] / report["optimum"] - 1))
    assert {"mean_squared_distance", "reduced_cost"} <= set(report)
    assert {"read", "select", "fit", "solve", "evaluate", "optimum"} <= set(report["seconds"])


def test_the_summary_for_people(run):
    words = "regret", "hydrogen", "--hours", 96, "-k", 2
    status, out, _ = run(*words)
    report = json.loads(run(*words, "--json")[1])
    assert status == 0
    assert out.startswith("synthetic-hydrogen: ")
    assert "periods picked: {}, {}\n".format(*report["indices"]) in out
    for name, key in {"reduced cost": "reduced_cost", "cost in full": "cost"}.items():
        assert re.search(rf"^{name} +{report[key]:,.0f}\b", out, re.MULTILINE)
    assert re.search(rf"^optimum +{report['optimum']:,.0f}\b", out, re.MULTILINE)
    assert re.search(rf"^regret +{report['regret_percent']:.3f} %", out, re.MULTILINE)
    assert "HiGHS" not in out


def test_what_solve_writes_can_be_evaluated(run, folder, tmp_path):
    assert run("solve", folder, "--out", tmp_path / "best")[0] == 0
    dispatch = pd.read_csv(tmp_path / "best" / "dispatch.csv")
    assert dispatch.to_dict("list") == {"step": [0, 1, 2], "'=gas": [4, 10, 4], "ENS": [0, 0, 0]}
    prices = pd.read_csv(tmp_path / "best" / "prices.csv")
    assert prices.iloc[1].tolist() == [1, "A", "electricity", 3, "long-run"]
    assert json.loads((tmp_path / "best" / "solution.json").read_text())["format_version"] == 1
    _, out, _ = run("evaluate", folder, tmp_path / "best" / "decisions.csv", "--json")
    assert json.loads(out)["cost_terms"] == pytest.approx(
        {"investment": 20, "generation": 18, "spillage": 0, "borrowing": 0}
    )


def test_a_saved_reduction_gives_the_same_regret(run, tmp_path):
    common = "regret", "--hours", 96, "--json"
    first = json.loads(run(*common, "-k", 2, "--out", tmp_path)[1])
    again = json.loads(run(*common, "--reduction", tmp_path / "reduction")[1])
    stored = json.loads((tmp_path / "regret.json").read_text())
    assert first["regret_percent"] == again["regret_percent"] == stored["regret_percent"]
    assert (tmp_path / "evaluation" / "dispatch.csv").exists()


def test_hours_cut_a_file_of_levels_too(run, tmp_path):
    # Water for 3 is set free in the first step and must be borrowed back, at 50, in the second.
    lake = seasonal_store("lake", 9, 9, initial=5, can_charge=False, borrow=50)
    esom.write_case(build_case(generator("gas", 9, 1), lake, demand([4, 4, 4])), tmp_path / "case")
    (tmp_path / "levels.csv").write_text("asset,period,level\nlake,0,2\nlake,1,2\nlake,2,5\n")
    words = "evaluate", tmp_path / "case", tmp_path / "levels.csv", "--period", 1, "--json"
    assert json.loads(run(*words, "--hours", 2)[1])["cost"] == pytest.approx(1.5 * (1 + 4 + 150))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "nowhere"], "no such folder"),
        (["solve", "{}", "-k", "0"], "k must be"),
        (["solve", "{}", "--method", "kmeans"], "--method goes with -k"),
        (["solve", "{}", "--hours", "99"], "only 3 hours"),
        (["solve", "{}", "--gap", "200%"], "gap is a share"),
        (["solve", "{}", "--time-limit", "1e-9"], "timed out"),
        (["solve", "{}", "--out", "{}"], "holds a case"),
        (["evaluate", "{}", "{}/assets.csv"], "asset,units"),
    ],
)
def test_errors_are_a_message_and_a_status(run, folder, words, message):
    status, out, err = run(*(word.format(folder) for word in words), "--json")
    assert (status, out) == (1, "")
    assert message in err
    assert "Traceback" not in err


def test_an_infeasible_case_gives_no_number(run, tmp_path):
    esom.write_case(build_case(generator("gas", 5), demand([4, 8])), tmp_path / "case")
    status, out, err = run("solve", tmp_path / "case")
    assert (status, out) == (1, "")
    assert "infeasible" in err
    assert "electricity at A (off by 3 MWh)" in err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", [["--gap", "1e-7"], slow(["--no-decompose", "--hours", "4368"])])
def test_ctrl_c_ends_a_long_solve(how):
    # A test run in the background hands its children an ignored SIGINT.
    script = (
        "import signal, sys, esom._cli as command, blendjax._support.progress as progress;"
        "progress._LOG_SECONDS = 0.2;"  # or the solve may begin and end between two lines
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(command.main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, "solve", *how],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any("solving the full model" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, out) == (130, "")
    assert err.endswith("esom: interrupted\n")
