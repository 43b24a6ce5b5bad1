"""A masked row is as if it were absent, and a weight of n as if the row came n times."""

import jax
import numpy as np
import pytest
from kernels.oracles import HULLS, KINDS, PERIODS, K, best_fit, greedy, sample
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

import blendjax

POINTS = sample(4)
MASK = np.arange(PERIODS) % 4 > 0
KEPT = np.flatnonzero(MASK)
PADDED = np.where(MASK[:, None], POINTS, np.resize([1e9, np.nan, 0], PERIODS)[:, None])
COUNTS = np.random.default_rng(0).integers(5, size=PERIODS)


@pytest.mark.parametrize("hull", HULLS)
def test_selection(hull):
    picks, errors = greedy(POINTS[MASK], K, hull)
    for select in (blendjax.select_hull, blendjax.stream_select_hull):
        found = select(PADDED, K, hull, mask=MASK)
        assert found.converged and found.indices.tolist() == KEPT[picks].tolist()
        np.testing.assert_allclose(found.pick_distances, errors)


@pytest.mark.parametrize("kind", KINDS)
def test_fitting(kind):
    vertices = POINTS[KEPT[:K]]
    weights, distances = best_fit(POINTS, vertices, kind)
    for fit in (blendjax.fit_weights, blendjax.stream_fit_weights):
        found = fit(PADDED, vertices, kind, mask=MASK)
        assert found.converged.all()
        np.testing.assert_allclose(found.weights, weights * MASK[:, None], atol=1e-9)
        np.testing.assert_allclose(found.distances, distances * MASK, atol=1e-9)


@pytest.mark.parametrize("kind", ["dirac", "conic"])
def test_masked_rows_count_in_no_total(kind):
    vertices, totals = POINTS[:K], np.bincount(np.arange(len(KEPT)) % K)
    found = blendjax.fit_weights(PADDED, vertices, kind, totals=totals, mask=MASK)
    alone = blendjax.fit_weights(POINTS[MASK], vertices, kind, totals=totals)
    assert found.converged.all() and not found.weights[~MASK].any()
    np.testing.assert_allclose(found.weights[MASK], alone.weights, atol=1e-7)


def test_a_ragged_batch_under_vmap_and_its_gradient():
    def solve(points, mask):
        selection = blendjax.select_hull(points, K, mask=mask)
        fit = blendjax.fit_weights(points, points[selection.indices], mask=mask)
        return fit.distances.sum(), selection

    masks = np.arange(PERIODS) < np.array([[PERIODS], [30], [5]])
    batch = np.where(masks[..., None], POINTS, np.nan)
    run = jax.jit(jax.vmap(jax.value_and_grad(solve, has_aux=True)))
    (sums, selections), gradients = run(batch, masks)
    for number, length in enumerate((PERIODS, 30)):
        picks = greedy(POINTS[:length], K, "convex")[0]
        assert selections.indices[number].tolist() == picks
        exact = best_fit(POINTS[:length], POINTS[picks], "convex")[1].sum()
        assert sums[number] == pytest.approx(exact)
    assert selections.converged.tolist() == [True, True, False]
    assert selections.size[2] == 5 and set(selections.indices[2].tolist()) == set(range(5))
    assert np.isfinite(gradients).all() and gradients[1].any() and not gradients[~masks].any()


@pytest.mark.parametrize("cluster", [blendjax.kmeans, blendjax.kmedoids])
def test_clustering(cluster, key):
    run = jax.jit(lambda x, **given: cluster(x, K, key=key, **given))
    found = run(PADDED, mask=MASK, sample_weight=np.where(MASK, COUNTS, np.nan))
    repeated = cluster(np.repeat(POINTS, COUNTS * MASK, axis=0), K, key=key)
    assert found.converged
    np.testing.assert_allclose(found.representatives, repeated.representatives)
    np.testing.assert_allclose(found.objective, repeated.objective)
    nearest = cdist(POINTS, found.representatives).argmin(axis=1)
    np.testing.assert_array_equal(found.labels, np.where(MASK, nearest, -1))
    tiny = run(PADDED * 2.0**-300, mask=MASK, sample_weight=COUNTS * 2.0**-900)
    np.testing.assert_array_equal(tiny.labels, found.labels)
    assert not run(PADDED, mask=MASK, sample_weight=COUNTS - 1.0).converged
    assert not run(POINTS, mask=np.arange(PERIODS) < K - 1, sample_weight=COUNTS + 1.0).converged


def test_quadrature():
    found = blendjax.select_quadrature(PADDED, K, mask=MASK, sample_weight=COUNTS)
    assert (COUNTS * MASK)[found.indices].all()
    totals, residual = nnls(POINTS[found.indices].T, (COUNTS * MASK) @ POINTS)
    np.testing.assert_allclose(found.totals, totals, atol=1e-8)
    assert found.residual == pytest.approx(residual)


def test_refinement_finds_the_weighted_mean():
    options = {"sample_weight": [3.0, 1.0, 0.0, 1.0], "mask": [True, True, True, False]}
    points = [[0.0], [8.0], [5.0], [np.nan]]
    refined = blendjax.refine_representatives(points, [[5.0]], "dirac", **options)
    assert refined.representatives[0, 0] == pytest.approx(2, abs=0.05)
    assert refined.mean_squared_distances[0] == (3 * 25 + 9) / 4


def test_the_gnomonic_projection():
    mean = POINTS[MASK].mean(axis=0)
    expected = POINTS / (POINTS @ mean / np.linalg.norm(mean))[:, None] * MASK[:, None]
    np.testing.assert_allclose(blendjax.gnomonic_projection(PADDED, mask=MASK), expected)


def test_a_bad_value_is_named_among_the_rows_that_count(key):
    bad = PADDED.copy()
    bad[9, 2] = np.nan
    for call in (
        lambda: blendjax.select_hull(bad, K, mask=MASK),
        lambda: blendjax.fit_weights(bad, POINTS[:K], mask=MASK),
        lambda: blendjax.assign_clusters(bad, POINTS[:K], mask=MASK),
        lambda: blendjax.stream_kmeans(bad, K, key=key, mask=MASK),
    ):
        with pytest.raises(ValueError, match="row 9, column 2 is NaN"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blendjax.select_hull(POINTS, K, mask=MASK[1:]), "each of the 61 rows"),
        (lambda: blendjax.select_hull(POINTS, K, mask=KEPT), "True or False"),
        (lambda: blendjax.select_hull(POINTS, 50, mask=MASK), "more than the 45 periods"),
        (lambda: blendjax.select_hull(POINTS, K, mask=MASK & False), "no row counts"),
        (lambda: blendjax.select_hull(POINTS, K, mask=MASK, force=[4]), "4, which is masked"),
        (lambda: blendjax.select_quadrature(POINTS, K, mask=MASK, force=[4]), "which is masked"),
        (lambda: blendjax.fit_weights(POINTS, POINTS[:1], mask=MASK, indices=[0]), "is masked"),
        (lambda: blendjax.kmeans(POINTS, 1, init=POINTS[:1], sample_weight=-COUNTS), "at least 0"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "tree",
    [
        {"wind": POINTS, "solar": POINTS},
        (POINTS, POINTS),
        [POINTS, POINTS[:, :3]],
        [{"wind": POINTS[0]}, {"wind": POINTS[1]}],
        blendjax.Assignment(POINTS[0], POINTS[1]),
    ],
)
def test_a_pytree_is_refused_as_such(tree, key):
    for call in (
        lambda x: blendjax.select_hull(x, 2),
        jax.jit(lambda x: blendjax.kmeans(x, 2, key=key)),
        lambda x: blendjax.fit_weights(POINTS, x),
        lambda x: blendjax.select_quadrature(x, 2),
    ):
        with pytest.raises(ValueError, match="must be one array, not a pytree"):
            call(tree)
