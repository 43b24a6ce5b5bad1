"""The examples in README.md and docs/ run, each page from top to bottom in a folder of its own.

A block that cannot run follows a line `<!-- not run: REASON -->`.
"""

import re
import shlex
import sys
import textwrap
import tomllib
import types
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import pytest

import esom
from blendjax._cli.command import main as blendjax_main
from blendjax._kernels.compiling import quick_compilation
from esom._cli import main as esom_main

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    "docs/index.md",
    *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/*/**/*.md")),
]
COMMANDS = {"blendjax": blendjax_main, "esom": esom_main}
FENCE = re.compile(
    r"^(?P<excuse> *<!-- not run: .+? -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>(?s:.*?))^(?P=indent)```$",
    re.MULTILINE,
)
HOURS = 28 * 24


def write_load():
    """In the shape of docs/how-to/reduce.md, so that the two pages share their compiled kernels."""
    time = pd.date_range("2030-01-01", periods=8760, freq="h", name="time")
    values = 900 + 300 * np.random.default_rng(0).random((len(time), 3))
    pd.DataFrame(values, time, ["north", "south", "west"]).to_csv("load.csv")


# What a page takes the reader to have already.
INPUTS = {
    "README.md": write_load,
}


class Block(NamedTuple):
    line: int
    language: str
    text: str
    excused: bool


def blocks_of(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = [
        Block(
            text.count("\n", 0, match.start("text")),
            match["language"],
            textwrap.dedent(match["text"]),
            bool(match["excuse"]),
        )
        for match in FENCE.finditer(text)
    ]
    assert len(re.findall(r"^ *(?:```|~~~)", text, re.MULTILINE)) == 2 * len(blocks), page
    assert text.count("<!-- not run") == sum(block.excused for block in blocks), page
    return blocks


def examples_of(page):
    return [
        block
        for block in blocks_of(page)
        if block.language not in ("text", "json", "math", "mermaid") and not block.excused
    ]


def run_commands(text):
    """In this process, since loading JAX and CVXPY takes longer than most commands."""
    for line in text.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] in COMMANDS, f"cannot run {line!r}; add <!-- not run: REASON -->"
            assert COMMANDS[words[0]](words[1:]) == 0, line


@pytest.fixture
def quick(monkeypatch):
    """Four weeks of each built-in case, no worker processes, and no time spent on optimising."""
    monkeypatch.setattr(
        "esom._case.folders.synthetic_case",
        lambda name: esom.synthetic_case(name).first_hours(HOURS),
    )
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setenv("MPLBACKEND", "agg")
    # `quick_compilation` does not reach what runs under `grad`, nor JAX's own operations.
    before = jax.config.values["jax_disable_most_optimizations"]
    jax.config.update("jax_disable_most_optimizations", True)
    with quick_compilation():
        yield
    jax.config.update("jax_disable_most_optimizations", before)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("page", [page for page in PAGES if examples_of(page)])
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page in INPUTS:
        INPUTS[page]()
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, script.__name__, script)
    for line, language, text, _ in examples_of(page):
        if language in ("python", "py"):
            # Padded, so that a traceback shows the page's own lines.
            exec(compile("\n" * line + text, ROOT / page, "exec"), vars(script))
        elif language in ("sh", "bash"):
            run_commands(text)
        else:
            assert language == "toml", f"{page}, line {line}: mark output as `text`"
            tomllib.loads(text)
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_blocks_that_are_not_run_compile_and_name_scripts_that_exist(page):
    for block in blocks_of(page):
        if block.excused and block.language in ("python", "py"):
            compile("\n" * block.line + block.text, page, "exec")
        for script in re.findall(r"scripts/[\w/.-]+", block.text):
            assert list(ROOT.glob(f"{script}*")), script
