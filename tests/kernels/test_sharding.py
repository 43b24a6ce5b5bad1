import json
import os
import socket
import subprocess
import sys
import zlib
from pathlib import Path

import jax
import numpy as np
import pytest
from kernels.oracles import K, best_fit, greedy, sample
from scipy.spatial.distance import cdist

import blendjax

POINTS = sample(5)
POINTS[31:] = POINTS[:30]  # ties between shards
MANY = sample(5, 17_401, 30) * 0.6 ** np.arange(30)


@pytest.fixture
def run_jobs(tmp_path):
    np.save(tmp_path / "points.npy", POINTS)
    np.save(tmp_path / "many.npy", MANY)
    command = [sys.executable, Path(__file__).with_name("sharded_job.py"), tmp_path / "points.npy"]
    jobs, environment = [], os.environ | {"PYTHONPATH": str(Path(blendjax.__file__).parents[1])}

    def run(*argument_lists):
        for arguments in argument_lists:
            jobs.append(
                subprocess.Popen(
                    [*command, *arguments], env=environment, stdout=subprocess.PIPE, text=True
                )
            )
        outputs = [job.communicate(timeout=400)[0] for job in jobs]
        assert not any(job.returncode for job in jobs)
        return [json.loads(output.splitlines()[-1]) for output in outputs]

    yield run
    for job in jobs:
        job.kill()


def assert_as_on_one_device(result, points, kind, devices):
    picks = greedy(points, K, kind)[0]
    assert result["picks"] == [pick % 31 for pick in picks]
    assert result["converged"] and len(result["devices"]) == devices
    expected = best_fit(points, points[picks], kind)[0]
    np.testing.assert_allclose(result["weights"], expected, atol=1e-9)


def assert_clusters_as_on_one_device(result):
    expected = blendjax.kmeans(MANY, 16, key=jax.random.key(0))
    assert result["labels"] == zlib.crc32(np.asarray(expected.labels))
    np.testing.assert_allclose(result["centers"], expected.representatives)


def test_four_devices(run_jobs):
    (results,) = run_jobs(["4"])
    assert_as_on_one_device(results["uneven"], POINTS, "convex", 4)
    assert_as_on_one_device(results["even"], POINTS[:60], "conic", 4)
    assert results["device"] == [2]
    kept = np.flatnonzero(np.arange(len(POINTS)) % 5)
    picks = kept[greedy(POINTS[kept], K, "convex")[0]]
    assert POINTS[results["masked"]["picks"]].tolist() == POINTS[picks].tolist()
    labels = np.where(np.arange(len(POINTS)) % 5, cdist(POINTS, POINTS[picks]).argmin(axis=1), -1)
    assert results["masked"]["labels"] == results["masked"]["clusters"] == labels.tolist()
    distances = best_fit(POINTS, POINTS[picks], "convex")[1] * (labels >= 0)
    np.testing.assert_allclose(results["masked"]["distances"], distances, atol=1e-9)


@pytest.mark.slow
def test_two_processes(run_jobs):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for results in run_jobs(["1", address, "0"], ["1", address, "1"]):
        assert_as_on_one_device(results["uneven"], POINTS, "convex", 2)
        assert_clusters_as_on_one_device(results["kmeans"])
