"""What programs may rely on, against surface.txt. `python tests/test_surface.py` rewrites it."""

import argparse
import contextlib
import dataclasses
import difflib
import inspect
import io
import json
import os
import tempfile
import textwrap
from pathlib import Path

import blendjax
import esom
from blendjax._cli import arguments as blendjax_arguments
from blendjax._cli.command import main as blendjax_main
from esom._cli import arguments as esom_arguments
from esom._cli import main as esom_main
from esom._studies.study import KEYS

PINNED = Path(__file__).with_name("surface.txt")
CASE = Path(__file__).resolve().parent / "model" / "stored" / "case-v1"
HEADING = "# The public surface; see CONTRIBUTING.md. Written by tests/test_surface.py."
RUNS = [
    "blendjax reduce series.csv -k 1 --period 2 --out result",
    "esom solve CASE --out full",
    "esom solve CASE -k 1",
    "esom evaluate CASE full/decisions.csv",
    "esom regret CASE -k 1",
    "esom years CASE -k 1",
    "esom study study.toml --dry-run",
    "esom study study.toml --workers 1 --no-report",
]


def call(name, function):
    """The signature without its annotations, and a line for each keyword-only parameter."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    keywords = [one for one in parameters if one.kind is one.KEYWORD_ONLY]
    yield f"{name}{inspect.Signature([one for one in parameters if one not in keywords])}"
    yield from sorted(f"    {keyword}" for keyword in keywords)


def members(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} is a {', '.join(base.__name__ for base in kind.__bases__)}"
        if "__init__" in vars(kind):
            yield from call(name, kind)
    elif issubclass(kind, tuple):
        yield f"{name} is a tuple of {', '.join(kind._fields)}"
    elif not any(parameter.startswith("_") for parameter in inspect.signature(kind).parameters):
        yield from call(name, kind)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = [base for base in kind.__mro__ if base.__module__.startswith(("blendjax", "esom"))]
    found = {field.name for field in fields}.union(*map(vars, own))
    for member in sorted(found.difference(getattr(kind, "_fields", ()))):
        if not member.startswith("_") and not member.endswith(
            "_request"
        ):  # scikit-learn adds those
            value = getattr(kind, member, None)
            is_method = inspect.isroutine(value) and callable(value)
            yield from call(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]


def names(package):
    for name in sorted(package.__all__):
        value = getattr(package, name)
        describe = members if inspect.isclass(value) else call
        yield from describe(f"{package.__name__}.{name}", value)


def flags(command, parser):
    positional, optional, below = [], [], []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in sorted(action.choices.items()):
                below += flags(f"{command} {name}", subparser)
            continue
        words = action.option_strings or [action.metavar or action.dest]
        if action.option_strings and action.nargs != 0:
            words = [*words, "|".join(map(str, action.choices or ["VALUE"]))]
        if isinstance(action, argparse._AppendAction):
            words = [*words, "(repeatable)"]
        if action.option_strings and action.required:
            words = [*words, "(required)"]
        if action.default not in (None, False, [], argparse.SUPPRESS):
            words = [*words, f"(default {action.default})"]
        text = " ".join(words)
        if action.option_strings:
            optional.append(f"    {text}")
        else:
            positional.append(f"[{text}]" if action.nargs == "?" else text)
    return [" ".join([command, *positional]), *sorted(optional), *below]


def keys(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}".lstrip(".")
            yield from keys(item, f"{path}.{key}")


def json_keys():
    Path("series.csv").write_text("COLUMN\n1\n5\n2\n3\n9\n4\n")
    Path("study.toml").write_text(f"cases = [{json.dumps(str(CASE))}]\nk = [1]\n")
    for run in RUNS:
        program, *words = (str(CASE) if word == "CASE" else word for word in run.split())
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            status = {"blendjax": blendjax_main, "esom": esom_main}[program]([*words, "--json"])
        assert status == 0, run
        yield f"{run} --json"
        yield from (f"    {key}" for key in sorted(set(keys(json.loads(printed.getvalue())))))


def surface(folder):
    with contextlib.chdir(folder):
        sections = {
            "Python. Keyword-only parameters are indented": [*names(blendjax), *names(esom)],
            "Commands": [
                *flags("blendjax", blendjax_arguments.build_parser()),
                *flags("esom", esom_arguments.build_parser()),
            ],
            "Keys of a study file": sorted(KEYS),
            "Keys of the JSON output": list(json_keys()),
        }
    lines = [HEADING]
    for title, content in sections.items():
        lines += ["", f"## {title}", ""]
        for line in content:
            lines += textwrap.wrap(line, 100, subsequent_indent=" " * 8)
    return lines


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned = PINNED.read_text(encoding="utf-8").splitlines()
    changes = "\n".join(difflib.unified_diff(pinned, surface(tmp_path), lineterm=""))
    assert not changes, (
        f"{changes}\nWhat a release had must keep working. "
        "If it does, run `python tests/test_surface.py`."
    )


def promises(path):
    """Each line with its heading, a flag once for each choice, and a signature by parameter."""
    found, heading = set(), None
    for line in path.read_text(encoding="utf-8").replace("\n" + " " * 8, " ").splitlines()[1:]:
        if line.startswith("    --") and "|" in line:
            flag, choices, *rest = line.split()
            found |= {(heading, flag, choice, *rest) for choice in choices.split("|")}
        elif line.startswith(" "):
            found |= {(heading, line), (heading, line.partition("=")[0])}  # it may gain a default
        else:
            heading, _, parameters = line.removesuffix(")").partition("(")
            for place, parameter in enumerate(parameters.split(", ")):
                # A required parameter may gain a default.
                found |= {(heading, place, one) for one in (parameter, parameter.partition("=")[0])}
    return found


# These gave wrong results. The changelog has the upgrade steps.
WRONG_DEFAULTS = ("period=24", "storage='pinned'")


def test_the_surface_holds_that_of_every_release():
    releases = sorted(PINNED.parent.glob("stored/surface-*.txt"))
    assert releases
    for release in releases:
        broken = promises(release) - promises(PINNED)
        assert {one for one in broken if one[-1].strip() not in WRONG_DEFAULTS} == set(), release


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BLENDJAX_CACHE"] = scratch
        PINNED.write_text("\n".join(surface(scratch)) + "\n", encoding="utf-8")
