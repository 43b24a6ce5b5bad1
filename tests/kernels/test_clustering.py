import jax
import numpy as np
import pytest
from kernels.oracles import KINDS, K, best_fit, embedded, sample
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from blendjax import fit_weights, kmeans, kmedoids

KEYS = [jax.random.key(seed) for seed in range(5)]
BOTH = [kmeans, kmedoids]


def seasons(periods):
    rng = np.random.default_rng(1)
    angle = np.linspace(0, 2 * np.pi, periods)[:, None] + rng.random(30) * 6
    return np.sin(angle) + rng.normal(size=(periods, 6)) @ rng.normal(size=(6, 30)) / 4


def test_kmeans_is_within_2_percent_of_scikit_learn():
    points = seasons(365)
    ours = [kmeans(points, 12, key=key) for key in KEYS]
    theirs = [KMeans(12, random_state=seed).fit(points).inertia_ for seed in range(5)]
    assert np.mean([run.objective for run in ours]) < 1.02 * np.mean(theirs)
    for run in ours:
        squared = cdist(points, run.representatives, "sqeuclidean")
        assert run.converged and run.indices is None
        np.testing.assert_array_equal(run.labels, squared.argmin(axis=1))
        np.testing.assert_allclose(run.objective, squared.min(axis=1).sum())
        np.testing.assert_allclose(run.representatives[3], points[run.labels == 3].mean(axis=0))


@pytest.mark.parametrize(("periods", "k"), [(365, 12), (600, 100), (4600, 12)])
def test_kmedoids_is_within_half_a_percent_of_fasterpam(periods, k):
    kmedoids_package = pytest.importorskip("kmedoids")
    points = seasons(periods)
    distances = cdist(points, points)
    ours = [kmedoids(points, k, key=key) for key in KEYS[:2]]
    theirs = [kmedoids_package.fasterpam(distances, k, random_state=seed).loss for seed in range(2)]
    assert np.mean([run.objective for run in ours]) < 1.005 * np.mean(theirs)
    for run in ours:
        assert run.converged or periods > 4500
        if run.converged:
            start = np.asarray(run.indices)
            assert kmedoids_package.fasterpam(distances, start).loss > run.objective * (1 - 1e-5)
        np.testing.assert_array_equal(run.representatives, points[run.indices])
        np.testing.assert_array_equal(run.labels, distances[:, run.indices].argmin(axis=1))
        np.testing.assert_allclose(run.objective, distances[:, run.indices].min(axis=1).sum())


@pytest.mark.parametrize("cluster", BOTH)
def test_fewer_distinct_periods_than_clusters(cluster):
    for points in (embedded([[0.1, 0], [0, 0.3], [0.7, 0.7]]), np.zeros_like(sample())):
        run = cluster(points, K, key=KEYS[0])
        assert run.converged
        np.testing.assert_allclose(run.representatives[run.labels], points, atol=1e-12)
        assert run.indices is None or len(set(run.indices.tolist())) == K


@pytest.mark.parametrize("cluster", BOTH)
def test_centres_take_every_kind_of_weight_and_an_offset_changes_nothing(cluster):
    run = cluster(sample(), K, key=KEYS[0])
    np.testing.assert_array_equal(cluster(sample() + 1e7, K, key=KEYS[0]).labels, run.labels)
    errors = [
        np.sum(fit_weights(sample(), run.representatives, kind).distances ** 2) for kind in KINDS
    ]
    expected = [np.sum(best_fit(sample(), run.representatives, kind)[1] ** 2) for kind in KINDS]
    np.testing.assert_allclose(errors, expected, rtol=1e-8)


@pytest.mark.parametrize("cluster", BOTH)
def test_jit_and_vmap_over_keys_in_float32(cluster):
    points = embedded([[0, 0], [0, 1], [0, 2], [50, 0], [50, 1], [50, 2]]).astype(np.float32)
    runs = jax.jit(jax.vmap(lambda key: cluster(points, 2, key=key)))(jax.random.split(KEYS[0]))
    assert runs.representatives.dtype == np.float32
    np.testing.assert_allclose(np.sort(runs.representatives[..., 0]), [[0, 50], [0, 50]], atol=1e-4)
    np.testing.assert_allclose(runs.representatives[..., 1], 1, atol=0.05)


@pytest.mark.parametrize("cluster", BOTH)
def test_bad_input(cluster):
    points = sample()
    with pytest.raises(ValueError, match="at least 1"):
        cluster(points, 0, key=KEYS[0])
    with pytest.raises(ValueError, match="more than the 61 periods"):
        cluster(points, 62, key=KEYS[0])
    with pytest.raises(ValueError, match="random key"):
        cluster(points, K, key=0)
    points[4, 2] = np.nan
    with pytest.raises(ValueError, match="row 4, column 2 is NaN"):
        cluster(points, K, key=KEYS[0])
