"""The manual is complete and short. `mkdocs build --strict` in .ci/run checks its links."""

import re
import runpy
from pathlib import Path

import pytest

import blendjax
import esom

DOCS = Path(__file__).parents[1] / "docs"


def hook(name):
    pytest.importorskip("mkdocs")
    return runpy.run_path(str(DOCS / "hooks" / f"{name}.py"))


def test_the_reference_has_each_public_name_once():
    pages = "\n".join(path.read_text(encoding="utf-8") for path in DOCS.glob("reference/*.md"))
    public = [f"{one.__name__}.{name}" for one in (blendjax, esom) for name in one.__all__]
    assert sorted(re.findall(r"^::: (\S+)$", pages, re.MULTILINE)) == sorted(public)


def test_the_reference_has_the_help_of_every_subcommand():
    page = hook("generated")["commands"]()
    shown = re.findall(r"^### \w+ (\w+)\n\n```text\n", page, re.MULTILINE)
    assert {"reduce", "regret", "study"} <= set(shown)
    assert "--max-regret" in page


def test_a_formula_becomes_mathml_or_is_refused():
    pytest.importorskip("latex2mathml")
    mathml = hook("maths")["mathml"]
    assert "<msub><mi>W</mi><mi>r</mi></msub>" in mathml("W_r", block=False)
    aligned = mathml(r"\begin{aligned} a &= 1 \\ b &= 2 \end{aligned}", block=True)
    assert aligned.count("<mtr>") == 2
    assert "<mi>&" not in aligned
    with pytest.raises(ValueError, match="unknown command"):
        mathml(r"\sigmaa", block=False)
