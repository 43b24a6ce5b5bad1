"""The benchmark's own checks, which must be able to fail."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
from kernels.oracles import K, greedy, sample


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return importlib.import_module


def test_the_lazy_peer_picks_as_algorithm_2(load):
    peers = load("kernel_benchmark.peers")
    assert peers.lazy_select(peers.scipy_fit, sample(), K) == greedy(sample(), K, "convex")[0]


@pytest.mark.parametrize(("picks", "distance", "status"), [(0, 1, 0), (1, 1, 1), (0, np.nan, 1)])
def test_a_disagreement_fails_the_run_and_is_saved(
    load, monkeypatch, tmp_path, picks, distance, status
):
    script, races = load("benchmark_kernels"), load("kernel_benchmark.races")
    row = races.race("work", 1, "peer", 2, *races.same_answers([picks], [distance], [0], [1]))
    monkeypatch.setattr(script, "ROWS", {"one": lambda _: [row], "skipped": None})
    monkeypatch.setattr(script.data, "one_year", lambda _: np.zeros((365, 24, 4)))
    (page := tmp_path / "page.md").write_text("<!-- peers -->\n<!-- /peers -->\n")
    flags = ["--only", "one", "--out", str(tmp_path), "--page", str(page)]
    monkeypatch.setattr("sys.argv", ["benchmark_kernels.py", *flags])
    assert script.main() == status
    assert json.loads((tmp_path / "results.json").read_text())["rows"][0]["agrees"] == (not status)
    assert ("| work | 1 s | peer | 2 s | 2 × |" in page.read_text("utf-8")) == (not status)
