"""`converged` keeps its word whatever the scale, the offset and the outliers."""

import numpy as np
import pytest
from kernels.oracles import KINDS, PERIODS, K, best_fit, hull_distances, sample
from scipy.spatial.distance import cdist

import blendjax
from blendjax import ProjectedDescent, fit_weights, select_hull

X = sample(0, 600, 24)
SEEDS = range(24)


def awkward(seed):
    """float32 points with one of six flaws, and whether float32 can resolve their convex blends."""
    rng = np.random.default_rng(seed)
    points, size, flaw = sample(seed), 10 ** rng.uniform(2, 6), seed % 6
    if flaw == 0:
        points += size
    elif flaw == 1:
        points[rng.integers(K, size=2)] = size * 100
    elif flaw == 2:
        points[rng.integers(PERIODS, size=3), rng.integers(5, size=3)] *= size
    elif flaw == 3:
        points[::2] += min(size, 1e4)
    elif flaw == 4:
        points *= 10 ** rng.uniform(-3, 3, (PERIODS, 1))
    else:
        points[:2] = [[size], [-size]]
    return (points * 2.0 ** rng.integers(-20, 10)).astype(np.float32), flaw < 5


def excess(fit, points, vertices, kind):
    """Each distance's error, as a share of the tolerance that `fit_weights` states."""
    exact = best_fit(points, vertices, kind)[1]
    allowed = 1e-3 * exact + 1e-4 * cdist(points, vertices).min(axis=1)
    return np.abs(np.asarray(fit.distances) - exact) / (allowed + 1e-9 * np.abs(points).max(axis=1))


@pytest.mark.parametrize("outlier", [1e4, 1e6])
def test_an_outlier_among_the_representatives(outlier):
    points = X.astype(np.float32)
    points[0] = outlier
    fit = fit_weights(points, points[:16])
    assert fit.converged.all() and np.median(fit.distances) == pytest.approx(1.17, abs=0.005)
    assert excess(fit, points, points[:16], "convex").max() < 0.01


@pytest.mark.parametrize(("offset", "resolved"), [(1e4, True), (1e6, False)])
def test_a_narrow_cone(offset, resolved):
    points = (X + offset).astype(np.float32)
    fit = fit_weights(points, points[:16], "conic")
    assert fit.converged.all() == resolved
    assert excess(fit, points, points[:16], "conic")[np.asarray(fit.converged)].max() < 1


def test_selection_returns_on_two_far_groups():
    rng = np.random.default_rng(0)
    rng.random((600, 24))
    points = rng.normal(size=(16, 24))[rng.integers(16, size=600)] * 3
    points += rng.normal(size=(600, 24)) * 0.3
    points[:300] += 1e4
    points = points.astype(np.float32)
    selection = select_hull(points, 16)
    exact = hull_distances(points, selection.indices, "convex").max()
    assert selection.converged and selection.pick_distances[-1] == pytest.approx(exact, 1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_converged_distances_are_right_and_resolvable_ones_converge(kind):
    for seed in SEEDS:
        points, resolvable = awkward(seed)
        fit = fit_weights(points, points[:K], kind)
        assert excess(fit, points, points[:K], kind)[np.asarray(fit.converged)].max() <= 1, seed
        if kind == "dirac" or (resolvable and (kind == "convex" or seed % 6)):
            assert fit.converged.all(), seed


def test_projected_descent_claims_no_more():
    solver = ProjectedDescent(0.02, iterations=100)
    for seed in SEEDS:
        points = awkward(seed)[0]
        fit = fit_weights(points, points[:K], solver=solver)
        assert np.all(excess(fit, points, points[:K], "convex")[np.asarray(fit.converged)] <= 1)


@pytest.mark.parametrize("kind", ["dirac", "convex"])
def test_totals_that_bind_nothing_give_the_free_fit_or_say_so(kind):
    converged = 0
    for seed in SEEDS:
        points = awkward(seed)[0]
        weights, exact = best_fit(points, points[:K], kind)
        weights[:K] = np.eye(K)
        if np.any((weights.sum(0) > 1) & (weights.sum(0) < 1.001)):
            continue  # float32 would round this total to one that binds
        fit = fit_weights(points, points[:K], kind, totals=weights.sum(0), indices=np.arange(K))
        if fit.converged.all():
            converged += 1
            assert np.linalg.norm(fit.distances) == pytest.approx(np.linalg.norm(exact), 2e-3), seed
    assert converged >= len(SEEDS) / 4


def test_converged_picks_are_the_farthest():
    for seed in SEEDS:
        points, resolvable = awkward(seed)
        selection = select_hull(points, K)
        assert selection.converged or not resolvable or seed % 6 == 3, seed
        for count in (1, 4, K - 1) if selection.converged else ():
            exact = hull_distances(points, selection.indices[:count], "convex")
            found = exact[selection.indices[count]], selection.pick_distances[count - 1]
            np.testing.assert_allclose(found, exact.max(), 1e-2 if seed % 6 == 3 else 1e-3)


def test_groups_too_far_apart_for_their_detail_are_not_called_converged():
    points = sample() + 1e5 * (np.arange(PERIODS) % 4)[:, None]
    assert not select_hull(points.astype(np.float32), K).converged
    assert select_hull(points, K).converged


@pytest.mark.parametrize("cluster", [blendjax.kmeans, blendjax.kmedoids])
def test_clusters_are_about_as_good_as_in_float64(cluster, key):
    ratios = []
    for seed in SEEDS:
        points = awkward(seed)[0]
        found, exact = (cluster(given, K, key=key) for given in (points, points.astype(float)))
        distances = cdist(points, found.representatives)
        own = distances[np.arange(PERIODS), found.labels]
        assert found.converged
        np.testing.assert_allclose(own, distances.min(axis=1), 1e-5)
        power = 2 if found.indices is None else 1
        assert found.objective == pytest.approx(np.sum(own**power), 1e-4)
        ratios.append(found.objective / exact.objective)
    assert np.mean(ratios) < 1.02 and max(ratios) < 1.3


@pytest.mark.parametrize(
    ("cluster", "periods"),
    [(blendjax.kmedoids, 600), (blendjax.kmeans, 600), (blendjax.kmeans, 9000)],
)
def test_groups_that_one_column_sets_far_apart_each_get_their_centres(cluster, periods, key):
    rng = np.random.default_rng(0)
    points = rng.random((8, 5))[rng.integers(8, size=periods)] + rng.normal(0, 0.02, (periods, 5))
    objectives = []
    for apart in (3, 1e4):
        points[:, 0] = apart * (np.arange(periods) % 3 == 0)
        objectives.append(float(cluster(points.astype(np.float32), 16, key=key).objective))
    assert objectives[1] == pytest.approx(objectives[0], 0.01)
