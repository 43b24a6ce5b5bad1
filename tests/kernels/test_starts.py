"""Given starts, tolerances, and centres applied to new points."""

import pickle

import jax
import numpy as np
import pytest
from kernels.oracles import KINDS, K, best_fit, sample
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import blendjax
from blendjax import assign_clusters, fit_weights, kmeans

POINTS = sample(0, 1500, 5)


@pytest.mark.parametrize("steps", [1, 4, 299])
def test_from_given_centres_kmeans_takes_the_steps_of_scikit_learn(steps):
    weights = sample(1, 1500, 1)[:, 0]
    ours = kmeans(POINTS, K, init=POINTS[:K], tol=0, max_passes=steps + 1, sample_weight=weights)
    theirs = KMeans(K, init=POINTS[:K], tol=0, max_iter=steps).fit(POINTS, sample_weight=weights)
    np.testing.assert_allclose(ours.representatives, theirs.cluster_centers_)
    np.testing.assert_array_equal(ours.labels, theirs.labels_)
    assert ours.objective == pytest.approx(theirs.inertia_)
    assert ours.converged == (steps == 299) and 0 <= ours.passes - theirs.n_iter_ <= 1


def test_a_tolerance_bounds_what_one_more_step_would_gain():
    tolerances = np.array([1e-2, 1e-3, 1e-4, 0])
    runs = jax.vmap(lambda tol: kmeans(POINTS, K, init=POINTS[:K], tol=tol))(tolerances)
    assert runs.converged.all() and (np.diff(runs.passes) > 0).all()
    for tol, labels, objective in zip(tolerances, runs.labels, runs.objective, strict=True):
        means = np.array([POINTS[labels == j].mean(axis=0) for j in range(K)])
        assert objective - np.sum((POINTS - means[labels]) ** 2) <= (tol + 1e-12) * objective
    assert kmeans(POINTS, K, init=runs.representatives[-1]).passes == 1


def test_centres_that_attract_nothing_restart():
    init = np.vstack([POINTS[:1], POINTS[:1], np.full((6, 5), 1e6)])
    assert np.bincount(kmeans(POINTS, K, init=init, max_passes=2).labels, minlength=K).all()
    found = kmeans(POINTS, K, init=init)
    assert found.converged and np.bincount(found.labels, minlength=K).min() > 100


def test_a_clustering_still_unpacks_to_five_and_keeps_its_passes():
    found = kmeans(POINTS, K, init=POINTS[:K])
    centres, _labels, _objective, indices, _converged = found
    assert centres is found.representatives and indices is None and found.passes > 2
    for copy in (jax.jit(lambda x: x)(found), pickle.loads(pickle.dumps(found)), found._replace()):
        assert isinstance(copy, blendjax.Clustering) and copy.passes == found.passes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "random key"),
        ({"init": POINTS[:3]}, "3 centres, but k = 8"),
        ({"init": POINTS[:K, :2]}, "5 features, but init have 2"),
        ({"init": POINTS[:K] * np.nan}, "init must be finite"),
        ({"init": POINTS[:K], "restarts": 2}, "restarts must be 1"),
        ({"init": POINTS[:K], "tol": -1}, "tol must be zero or more"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        kmeans(POINTS, K, **options)


def test_many_features_are_clustered_as_well_as_by_scikit_learn(key):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(150, 6)) @ rng.normal(size=(6, 15_000)) + rng.random((150, 15_000))
    found = kmeans(points := points.astype(np.float32), K, key=key)
    assert found.converged
    np.testing.assert_array_equal(found.labels, cdist(points, found.representatives).argmin(axis=1))
    theirs = [KMeans(K, random_state=seed).fit(points).inertia_ for seed in range(3)]
    assert found.objective < 1.002 * np.mean(theirs)


def test_new_points_go_to_the_nearest_centre_and_a_tie_to_the_first():
    points, centres = np.round(sample(1) * 2), np.round(sample(2)[:K] * 2)
    found, exact = assign_clusters(points, centres), cdist(points, centres)
    assert (np.sum(exact == exact.min(axis=1, keepdims=True), axis=1) > 1).any()
    np.testing.assert_array_equal(found.labels, exact.argmin(axis=1))
    np.testing.assert_allclose(found.distances, exact.min(axis=1))


def test_the_distances_have_a_gradient_and_a_traced_nan_has_no_label():
    centres = np.array([[0.0, 0.0], [9.0, 9.0]])
    slope = jax.grad(lambda x: assign_clusters(x, centres).distances.sum())
    np.testing.assert_allclose(slope(np.array([[3.0, 4.0], [9.0, 9.0]])), [[0.6, 0.8], [0, 0]])
    found = jax.jit(assign_clusters)(np.array([[np.nan, 4.0], [9.0, 8.0]]), centres)
    assert found.labels.tolist() == [-1, 1] and np.isnan(found.distances[0])


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_warm_start_saves_steps_and_any_start_gives_the_same_fit(kind):
    points, vertices = sample(), sample()[:K]
    weights = best_fit(points, vertices, kind)[0]
    cold = fit_weights(points, vertices, kind)
    warm = fit_weights(points, vertices, kind, init=weights)
    assert warm.iterations[K:].sum() < 0.6 * cold.iterations[K:].sum()
    for init in (weights, 0 * weights, 100 * sample(1)[:, :K] - 50):
        fit = fit_weights(points, vertices, kind, init=init)
        assert fit.converged.all()
        np.testing.assert_allclose(fit.weights, weights, atol=1e-9)
    with pytest.raises(ValueError, match=r"weights' shape, \(61, 8\), not \(8, 61\)"):
        fit_weights(points, vertices, kind, init=weights.T)


def test_projected_descent_starts_there_too():
    weights = best_fit(sample(), sample()[:K], "convex")[0]
    solver = blendjax.ProjectedDescent(0.01)
    fit = fit_weights(sample(), sample()[:K], solver=solver, init=weights)
    assert fit.converged.all() and fit.iterations.max() == 1
