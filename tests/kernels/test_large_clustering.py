"""Clustering on more periods than a sample holds, in more than one block."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import blendjax
from blendjax import kmeans, kmedoids, stream_kmeans

PERIODS, K, KEY = 17_401, 16, jax.random.key(0)
RNG = np.random.default_rng(0)
POINTS = RNG.lognormal(0, 0.5, (PERIODS, 4)) @ RNG.normal(size=(4, 30)) + 100
EXTREMES = POINTS.copy()
EXTREMES[[5, 700, 1400]] += 1e4 * np.eye(3, 30)


def assert_nearest(run, points, power):
    distances = cdist(points, run.representatives)
    np.testing.assert_array_equal(run.labels, distances.argmin(axis=1))
    np.testing.assert_allclose(run.objective, np.sum(distances.min(axis=1) ** power))


def test_kmeans_ends_at_a_fixed_point_as_good_as_that_of_scikit_learn():
    run = kmeans(POINTS, K, key=KEY, max_passes=80, tol=0)
    assert run.converged
    assert_nearest(run, POINTS, 2)
    means = [POINTS[run.labels == j].mean(axis=0) for j in range(K)]
    np.testing.assert_allclose(run.representatives, means)
    assert run.objective < 1.01 * KMeans(K, random_state=0).fit(POINTS).inertia_


def test_kmeans_says_when_its_passes_run_out():
    run = kmeans(POINTS, K, key=KEY, max_passes=2)
    assert not run.converged
    assert_nearest(run, POINTS, 2)
    with pytest.raises(ValueError, match="max_passes must be at least 1"):
        kmeans(POINTS, K, key=KEY, max_passes=0)


def test_kmedoids_beats_fasterpam_on_a_sample():
    kmedoids_package = pytest.importorskip("kmedoids")
    run = kmedoids(EXTREMES, K, key=KEY)
    assert not run.converged and {5, 700, 1400} <= set(run.indices.tolist())
    assert_nearest(run, EXTREMES, 1)
    np.testing.assert_array_equal(run.representatives, EXTREMES[run.indices])
    theirs = kmedoids_package.fasterpam(cdist(EXTREMES[:1500], EXTREMES[:1500]), K, random_state=0)
    assert run.objective < cdist(EXTREMES, EXTREMES[theirs.medoids]).min(axis=1).sum()


def test_a_lone_extreme_gets_a_centre_and_repeats_end_the_search():
    labels = np.asarray(kmeans(EXTREMES, K, key=KEY, max_passes=1).labels)
    assert np.bincount(labels)[labels[[5, 700, 1400]]].tolist() == [1, 1, 1]
    run = kmeans(repeats := POINTS[np.arange(PERIODS) % 3], K, key=KEY)
    assert run.converged
    np.testing.assert_allclose(run.representatives[run.labels], repeats)


def test_vmap_gives_each_key_its_own_answer():
    keys = jax.random.split(KEY)
    cluster = partial(kmeans, k=K, max_passes=3)
    runs = jax.jit(jax.vmap(lambda key, x: cluster(x, key=key), (0, None)))(keys, POINTS)
    for key, labels in zip(keys, runs.labels, strict=True):
        np.testing.assert_array_equal(labels, cluster(POINTS, key=key).labels)


def test_a_stream_gives_the_answer_in_memory(tmp_path):
    np.save(path := tmp_path / "points.npy", POINTS)
    done = []
    run = stream_kmeans(path, K, key=KEY, device_bytes=2**24, on_progress=lambda *n: done.append(n))
    expected = kmeans(POINTS, K, key=KEY)
    assert run.converged and isinstance(run.labels, np.ndarray)
    np.testing.assert_array_equal(run.labels, expected.labels)
    np.testing.assert_allclose(run.representatives, expected.representatives)
    assert done[0][0] < PERIODS and done[-1] == (PERIODS, PERIODS)
    with pytest.raises(blendjax.TooLargeError, match="raise device_bytes"):
        stream_kmeans(path, K, key=KEY, device_bytes=1000)
    np.lib.format.open_memmap(path, "r+")[17_000, 2] = np.nan
    with pytest.raises(ValueError, match=r"points\.npy must be finite, but row 17000, column 2"):
        stream_kmeans(path, K, key=KEY, device_bytes=2**24)
