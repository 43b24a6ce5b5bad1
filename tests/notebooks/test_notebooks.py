"""The tutorials run. To renew their stored outputs: python tests/notebooks/test_notebooks.py"""

import sys
import tempfile
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
pytest.importorskip("ipykernel")
pytest.importorskip("matplotlib")

FOLDER = Path(__file__).parents[2] / "docs" / "tutorials"
NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb"))


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", 4)


def run(name, folder):
    notebook = read(name)
    nbclient.execute(notebook, cwd=folder, startup_timeout=600, record_timing=False)
    return notebook


def kinds_of_output(notebook):
    return [
        {kind for output in cell.outputs for kind in output.get("data") or [output.name]}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


def test_there_is_a_tutorial_for_each_reader():
    assert NAMES == ["csv", "jax", "pypsa", "study"]


@pytest.mark.parametrize("name", NAMES)
def test_a_tutorial_is_stored_with_a_last_picture_and_no_warnings(name):
    notebook = read(name)
    nbformat.validate(notebook)
    kinds = kinds_of_output(notebook)
    assert "image/png" in kinds[-1]
    assert notebook.cells[-1].metadata.alt
    assert not any("stderr" in cell for cell in kinds)


@pytest.mark.parametrize("name", NAMES)
def test_a_tutorial_runs_and_shows_what_is_stored(name, tmp_path, monkeypatch):
    if name == "pypsa":
        pytest.importorskip("pypsa")
    for variable in ("TMPDIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=0")  # compiles sooner
    # Other releases of the dependencies may warn, and round differently.
    shown = [kinds - {"stderr"} for kinds in kinds_of_output(run(name, tmp_path))]
    assert shown == kinds_of_output(read(name))


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(run(name, folder), FOLDER / f"{name}.ipynb")
