"""Imports flow one way. Those inside functions and under TYPE_CHECKING count too."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TOPS = ("blendjax", "esom", "scripts", "tests")

# From the bottom up, each with the libraries that it may not import.
LAYERS = {
    "blendjax._support": {"jax", "cvxpy", "highspy"},
    "blendjax._kernels": {"pandas", "matplotlib", "cvxpy", "highspy"},
    "blendjax._reading": {"jax", "matplotlib", "cvxpy", "highspy"},
    "blendjax._reduction": {"cvxpy", "highspy"},
    "blendjax._estimators": {"pandas", "matplotlib", "cvxpy", "highspy"},
    "blendjax._plots": {"cvxpy", "highspy"},
    "blendjax._exports": {"cvxpy", "highspy"},
    "blendjax._cli": {"cvxpy", "highspy"},
    "esom._case": {"jax", "optax", "matplotlib", "cvxpy", "highspy"},
    "esom._model": {"jax", "optax", "matplotlib", "highspy"},
    "esom._lp": {"optax", "matplotlib"},
    "esom._solvers": {"jax", "optax", "matplotlib"},
    "esom._networks": {"jax", "optax", "matplotlib"},
    "esom._adapters": {"jax", "optax", "matplotlib"},
    "esom._years": {"jax", "optax"},
    "esom._regret": {"jax", "optax", "matplotlib"},
    "esom._guided": {"matplotlib"},
    "esom._studies": set(),
    "esom._cli": set(),
}
# A package's front is as high as the highest layer that it exposes.
FRONTS = {
    "blendjax": "blendjax._exports",
    "blendjax.__main__": "blendjax._cli",
    "esom": "esom._cli",
    "esom.__main__": "esom._cli",
}


def read_imports(root):
    """For each module of the two packages, the modules that it imports."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in ("blendjax", "esom")
        for path in (root / package).rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        package = ".".join(path.parent.relative_to(root).parts)
        graph[module] = found = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                members = (f"{base}.{alias.name}" for alias in node.names)
                found.update(member if member in paths else base for member in members)
    return graph


def layer_of(module):
    layer = FRONTS.get(module, ".".join(module.split(".")[:2]))
    assert layer in LAYERS, f"{module} lies in no layer"
    return layer


def wrong_imports(graph):
    height = list(LAYERS).index
    return sorted(
        f"{module} imports {target}"
        for module, layer in zip(graph, map(layer_of, graph), strict=True)
        for target in graph[module]
        if target.partition(".")[0] in LAYERS[layer]
        or (target in graph and height(layer_of(target)) > height(layer))
    )


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def imports():
    return read_imports(ROOT)


def test_no_layer_imports_what_lies_above_it(imports):
    assert "blendjax._kernels" in imports["blendjax._reduction.fitting"]
    assert wrong_imports(imports) == []


def test_only_the_analysis_of_linear_programs_brings_scipy_into_the_kernels(imports):
    for module, targets in imports.items():
        if module.startswith("blendjax._kernels") and ".lp." not in module:
            assert not any(name.startswith(("scipy", "blendjax._kernels.lp")) for name in targets)


def test_esom_uses_blendjax_as_a_user_would(imports):
    private = [
        f"{module} imports {target}"
        for module, targets in imports.items()
        for target in targets
        if module.startswith("esom")
        and target.startswith("blendjax._")
        and not target.startswith("blendjax._support")
    ]
    assert 0 < len(private) <= 7, private


def test_the_map_names_every_layer_and_only_files_that_exist():
    text = (ROOT / "docs" / "explanation" / "structure.md").read_text()
    rows = re.findall(r"^\| `(\w+/_\w+)` \|.*\| (?:`(.+)` )?\|$", text, re.MULTILINE)
    assert [folder.replace("/", ".") for folder, _ in rows] == list(LAYERS)
    assert all((ROOT / folder / start).exists() for folder, start in rows)
    for name in re.findall(r"`([a-z_/]+\.py)`", text):
        assert any(any((ROOT / top).rglob(name.removeprefix(f"{top}/"))) for top in TOPS), name


def test_no_modules_import_each_other(imports):
    circle = circle_in(imports)
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize(
    "source",
    [
        "import esom._regret.high",
        "from esom._regret import high",
        "if TYPE_CHECKING:\n    from esom._regret.high import Name",
        "def later():\n    from .._regret import high",
    ],
)
def test_an_import_is_seen_however_it_is_written(tmp_path, source):
    for name, text in {"_model/low": source, "_regret/high": "import esom._model.low"}.items():
        path = tmp_path / "esom" / f"{name}.py"
        path.parent.mkdir(parents=True)
        path.write_text(text)
    graph = read_imports(tmp_path)
    assert wrong_imports(graph) == ["esom._model.low imports esom._regret.high"]
    assert set(circle_in(graph)) == {"esom._model.low", "esom._regret.high"}
