import itertools
import subprocess
import sys

import pytest

import esom
from esom._studies.study import read_study


def test_too_many_runs_are_refused_before_a_case_is_read(tmp_path):
    study = {
        "cases": ["no such case", "nor this"],
        "methods": ["hull", "kmeans", "own"],
        "weights": ["dirac", "convex", "conic"],
        "define": {"own": {"use": "hull", "weights": ["conic"]}},
        "k": range(1, 151),
        "seeds": range(1000),
    }
    with pytest.raises(ValueError, match=r"2,100,000 runs \(2 cases × 7 meth.*limit of 100,000"):
        esom.run_study(study, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("seeds", [range(10**30), itertools.count()])
def test_an_endless_list_is_not_expanded(seeds):
    with pytest.raises(ValueError, match="seeds alone has more values than the limit"):
        esom.run_study({"k": [1], "seeds": seeds, "out": "unused"})


def test_the_limit_itself_is_allowed_and_repeats_do_not_count(town):
    study = {"cases": [town], "period": 2, "k": [1, 2, 2], "seeds": iter(range(50_000))}
    assert len(read_study(study, "unused").seeds) == 50_000
    with pytest.raises(ValueError, match="100,002 runs"):
        read_study(study | {"seeds": range(50_001)}, "unused")


@pytest.mark.parametrize(
    ("seeds", "flags", "cause"),
    [
        (7000, [], "2,100,000 runs"),
        (7000, ["--dry-run"], "2,100,000 runs"),
        (400_000, [], "limit of 2,097,152 bytes"),
    ],
)
def test_the_command_refuses_before_it_loads_a_solver(tmp_path, seeds, flags, cause):
    file = tmp_path / "study.toml"
    file.write_text(f"k = {list(range(1, 301))}\nseeds = {list(range(seeds))}")
    command = [sys.executable, "-X", "importtime", "-m", "esom", "study", file, *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"jax", "cvxpy"}
