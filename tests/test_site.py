"""The manual is complete and short. `mkdocs build --strict` in .ci/run checks its links."""

import json
import re
import runpy
from pathlib import Path

import pytest

import blendjax
import esom

DOCS = Path(__file__).parents[1] / "docs"
MOST_WORDS = 15_000


def hook(name):
    pytest.importorskip("mkdocs")
    return runpy.run_path(str(DOCS / "hooks" / f"{name}.py"))


def test_the_reference_has_each_public_name_once():
    pages = "\n".join(path.read_text(encoding="utf-8") for path in DOCS.glob("reference/*.md"))
    public = [f"{one.__name__}.{name}" for one in (blendjax, esom) for name in one.__all__]
    assert sorted(re.findall(r"^::: (\S+)$", pages, re.MULTILINE)) == sorted(public)


def test_the_written_pages_stay_short():
    words = {path: len(path.read_text(encoding="utf-8").split()) for path in DOCS.rglob("*.md")}
    for path in DOCS.glob("tutorials/*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        prose = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
        words[path] = len(" ".join(prose).split())
    written = {path: count for path, count in words.items() if path.parent.name != "reference"}
    assert sum(written.values()) < MOST_WORDS, written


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


def test_the_reference_reads_a_docstring_as_it_is_meant():
    griffe = pytest.importorskip("griffe")
    source = '''
        ROUNDS = 8
        def f(a, b=ROUNDS) -> int:
            """Add.

            Args:
                a, b: The terms.

            Returns:
                The sum: a number.

            Example:
                >>> f(1)
                9
            """
    '''
    with griffe.temporary_visited_package(
        "adding",
        {"__init__.py": source},
        extensions=griffe.load_extensions(DOCS / "hooks" / "docstrings.py"),
        docstring_parser="google",
        docstring_options={"returns_named_value": False, "warnings": False},
    ) as package:
        _, arguments, results, examples = package["f"].docstring.parsed
    assert [(one.name, one.description) for one in arguments.value] == [("a, b", "The terms.")]
    (result,) = results.value
    assert (str(result.annotation), result.description) == ("int", "The sum: a number.")
    assert examples.kind.value == "examples"
    assert package["f"].parameters["b"].default == "8"
