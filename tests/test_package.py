"""The package's metadata, its checks, and what an install without extras says."""

import re
import runpy
import sys
import tomllib
from pathlib import Path

import pytest

import blendjax
from blendjax._cli.command import main as blendjax_main
from esom._cli import main as esom_main

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_changelog_and_the_citation_have_this_version():
    citation = pytest.importorskip("yaml").safe_load((ROOT / "CITATION.cff").read_bytes())
    newest = re.search(r"^## (\d\S*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert citation["version"] == newest[1] == blendjax.__version__


def test_every_extra_that_a_message_names_exists():
    named = {
        extra
        for package in ("blendjax", "esom")
        for path in (ROOT / package).rglob("*.py")
        for extra in re.findall(r'require\("[\w.]+", "(\w+)"\)', path.read_text("utf-8"))
    }
    assert {"plot", "pypsa"} <= named <= PROJECT["optional-dependencies"].keys()


@pytest.mark.parametrize(
    ("command", "module", "extra"),
    [
        ("blendjax reduce absent.csv -k 1 --out result --plot", "matplotlib", "plot"),
        ("blendjax reduce absent.csv -k 1 --out result --export netcdf", "xarray", "netcdf"),
        ("blendjax reduce network.nc -k 1 --out result", "netCDF4", "pypsa"),
        ("esom regret network.nc --out result", "pypsa", "pypsa"),
    ],
)
def test_a_missing_extra_is_named_before_the_work(
    command, module, extra, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    Path("network.nc").touch()
    program, *words = command.split()
    assert {"blendjax": blendjax_main, "esom": esom_main}[program](words) == 1
    assert re.search(r"'blendjax\[(\w+)\]'$", capsys.readouterr().err)[1] == extra
    assert [path.name for path in tmp_path.iterdir()] == ["network.nc"]


def test_each_deliberate_break_still_finds_its_line_and_its_tests():
    for (file, tests), breaks in runpy.run_path(str(ROOT / "scripts/mutate.py"))["BREAKS"].items():
        source = (ROOT / file).read_text(encoding="utf-8")
        assert [text for text, _ in breaks if text not in source] == [], file
        assert all((ROOT / "tests" / name).is_file() for name in re.findall(r"\S+\.py", tests))
