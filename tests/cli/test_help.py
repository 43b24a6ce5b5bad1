"""Each `--help` opens with examples that work, and long work is never silent."""

import re
import shlex
import time
from pathlib import Path

import pandas as pd
import pytest

import esom
from blendjax._cli.arguments import build_parser as blendjax_parser
from blendjax._cli.command import main as blendjax_main
from blendjax._support import progress
from esom._cli import main as esom_main
from esom._cli.arguments import build_parser as esom_parser

MAINS = {"blendjax": blendjax_main, "esom": esom_main}
PARSERS = {"blendjax": blendjax_parser, "esom": esom_parser}
COMMANDS = ["blendjax reduce"] + [
    f"esom {name}" for name in ("regret", "solve", "evaluate", "years", "study")
]


def help_of(command, capsys):
    program, *words = command.split()
    with pytest.raises(SystemExit, match="0"):
        MAINS[program]([*words, "--help"])
    return capsys.readouterr().out


def examples_of(text):
    heading, *lines = text.split("\n\n")[1].splitlines()
    assert heading == "examples:"
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.mark.parametrize("command", [*MAINS, *COMMANDS])
def test_help_has_examples_then_common_flags_then_named_groups(command, capsys):
    text = help_of(command, capsys)
    examples = examples_of(text)
    assert any(shlex.join(words).startswith(command) for words in examples)
    for program, *words in examples:
        PARSERS[program]().parse_args(words)
    groups = re.findall(r"^(\w[^:\n]*):$", text, re.MULTILINE)
    assert groups[:2] == ["examples", "common" if command in COMMANDS else "commands"]
    assert not {"options", "positional arguments"} & set(groups)


@pytest.mark.slow
def test_every_example_runs(tmp_path, monkeypatch, capsys, weather):
    pytest.importorskip("pypsa")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    short = {name: esom.synthetic_case(name).first_hours(336) for name in ("expansion", "hydrogen")}
    monkeypatch.setattr("esom._case.folders.synthetic_case", short.get)
    weather.rename(columns={"solar": "wind"}).to_csv("load.csv")
    esom.synthetic_network(days=14).export_to_netcdf("network.nc")
    case = esom.synthetic_case("expansion", years=2)
    dated = case.profiles.set_axis(pd.date_range("2002-01-01", periods=case.steps, freq="h"))
    esom.write_case(case.with_profiles(dated[dated.index.day_of_year <= 14]), "my-case")
    texts = {command: help_of(command, capsys) for command in (*MAINS, *COMMANDS)}
    Path("study.toml").write_text("\n".join(re.findall(r"#   (.+)", texts["esom study"])))
    examples = [tuple(words) for text in texts.values() for words in examples_of(text)]
    for program, *words in dict.fromkeys(examples):
        assert MAINS[program](words) == 0, capsys.readouterr().err
    for written in ("small/pypsa/network.nc", "ten-days/network.nc", "results/report.html"):
        assert Path(written).is_file()


@pytest.fixture
def wait_for(monkeypatch, capsys):
    """Make progress show at once, and return a function that reads it up to a text."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)

    def wait(text, times=1):
        shown, deadline = "", time.monotonic() + 600
        while shown.count(text) < times:
            assert time.monotonic() < deadline
            time.sleep(0.02)
            shown += capsys.readouterr().err
        return shown

    return wait


def test_outer_progress_is_silent_while_inner_progress_reports(wait_for):
    with progress.Progress(True) as outer, outer.stage("outer"):
        wait_for("outer")
        with progress.Progress(True) as inner, inner.stage("inner"):
            wait_for("inner", times=10)
            assert "outer" not in wait_for("inner", times=5)
        wait_for("outer")


@pytest.mark.parametrize(
    ("words", "reader", "shown"),
    [
        (["regret"], "esom._adapters.sources.read_source", "] read"),
        (["study", "study.toml"], "esom._studies.running.read_study", "] reading the study"),
    ],
)
def test_esom_shows_progress_while_it_reads(words, reader, shown, wait_for, tmp_path, monkeypatch):
    def slow_reader(*_, **__):
        wait_for(shown)
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text("k = [1]")
    monkeypatch.setattr(reader, slow_reader)
    assert esom_main(words) == 130


@pytest.mark.parametrize("command", ["blendjax reduce absent.csv -k 1", "esom solve absent"])
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(command, tmp_path, capsys):
    (tmp_path / "file").touch()
    program, *words = command.split()
    assert MAINS[program]([*words, "--out", str(tmp_path / "file" / "result")]) == 1
    assert "cannot write to" in capsys.readouterr().err
