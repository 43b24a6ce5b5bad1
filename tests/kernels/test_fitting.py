import numpy as np
import optax
import pytest
from kernels.oracles import (
    HARD,
    KINDS,
    K,
    best_fit,
    blend_distances,
    embedded,
    hard_data,
    sample,
)

from blendjax import ProjectedDescent, fit_weights, project_simplex
from blendjax._kernels.fitting import fit as fitting


def assert_feasible(weights, kind):
    weights = np.asarray(weights, float)
    assert (weights >= 0).all()
    if kind in ("dirac", "convex"):
        np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-6)
    if kind == "subunit":
        assert (weights.sum(axis=1) <= 1 + 1e-6).all()


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("kind", KINDS)
def test_random_data_matches_scipy(kind, dtype, tolerance):
    for seed in range(6):
        points = ((sample(seed) - seed % 2 / 2) * 100.0 ** (seed - 3)).astype(dtype)
        fit = fit_weights(points, points[:K], kind)
        weights, distances = best_fit(points, points[:K], kind)
        assert fit.weights.dtype == fit.distances.dtype == dtype
        assert fit.converged.all()
        assert_feasible(fit.weights, kind)
        np.testing.assert_allclose(fit.weights, weights, atol=tolerance)
        np.testing.assert_allclose(fit.distances, distances, atol=tolerance * distances.max())
        np.testing.assert_array_equal(fit.weights[:K], np.eye(K))
        np.testing.assert_array_equal(fit.distances[:K], 0)


def test_subunit_matches_the_problem_as_cvxpy_states_it():
    cvxpy = pytest.importorskip("cvxpy")
    points = sample() * np.linspace(0.2, 2, len(sample()))[::-1, None] ** 0.5
    weights = cvxpy.Variable((len(points), K), nonneg=True)
    error = cvxpy.sum_squares(weights @ points[20 : 20 + K] - points)
    cvxpy.Problem(cvxpy.Minimize(error), [cvxpy.sum(weights, axis=1) <= 1]).solve("CLARABEL")
    fit = fit_weights(points, points[20 : 20 + K], "subunit")
    np.testing.assert_allclose(fit.weights, weights.value, atol=1e-3)
    np.testing.assert_allclose(np.sum(fit.distances**2), error.value, rtol=1e-6)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", KINDS)
def test_hard_data(kind, dtype, name):
    points = hard_data(name).astype(dtype)
    fit = fit_weights(points, points[:K], kind)
    assert fit.converged.all()
    assert_feasible(fit.weights, kind)
    size = np.linalg.norm(points - points.mean(0) * (kind in ("dirac", "convex")), axis=1).max()
    slack = 64 * np.finfo(dtype).eps * size
    exact = best_fit(points, points[:K], kind)[1]
    achieved = blend_distances(fit.weights, points, points[:K], kind)
    np.testing.assert_allclose(achieved, exact, atol=slack)
    np.testing.assert_allclose(fit.distances, exact, atol=slack)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", KINDS[1:])
def test_ordinary_data_needs_no_exact_finish(kind, dtype, monkeypatch):
    monkeypatch.setattr(fitting, "support_limits", lambda *_: [])
    for scale in (1e-6, 1, 1e6):
        points = (sample() * scale).astype(dtype)
        fit = fit_weights(points, points[:K], kind)
        assert fit.converged.all() and fit.iterations.max() <= 90
        np.testing.assert_allclose(fit.weights, best_fit(points, points[:K], kind)[0], atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_every_copy_of_a_representative_maps_to_it(kind):
    labels = np.arange(len(sample())) % K
    fit = fit_weights(sample()[labels], sample()[:K], kind)
    np.testing.assert_array_equal(fit.weights, np.eye(K)[labels])
    assert fit.converged.all() and not fit.distances.any()


def test_blends_of_few_and_of_many_representatives():
    rng = np.random.default_rng(0)
    vertices, weights = rng.random((30, 40)), rng.dirichlet(np.ones(30), 70)
    weights[::2, 3:] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    fit = fit_weights(weights @ vertices, vertices)
    assert fit.converged.all()
    np.testing.assert_allclose(fit.weights, weights, atol=1e-13)


def test_a_cone_that_is_flat_to_within_rounding():
    rng = np.random.default_rng(48)
    rank = rng.integers(1, 19)
    points = rng.random((100, rank)) @ rng.random((rank, 18))
    points += 10.0 ** rng.integers(-9, 0) * rng.normal(size=points.shape)
    points = (points * 10.0 ** rng.uniform(-3, 3, 18)).astype(np.float32)
    fit = fit_weights(points, points[:16], "conic")
    assert fit.converged.all()
    slack = 64 * np.finfo(np.float32).eps * np.linalg.norm(points, axis=1).max()
    achieved = blend_distances(fit.weights, points, points[:16], "conic")
    np.testing.assert_allclose(achieved, best_fit(points, points[:16], "conic")[1], atol=slack)


def test_far_more_representatives_than_features():
    points = sample(periods=200, features=2)
    fit = fit_weights(points, points[:60])
    assert fit.converged.all()
    np.testing.assert_allclose(
        fit.distances, best_fit(points, points[:60], "convex")[1], atol=1e-12
    )
    np.testing.assert_array_equal(fit.weights[:60], np.eye(60))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [0.0, 0.7])
def test_constant_data(kind, value):
    points = np.full_like(sample(), value)
    fit = fit_weights(points, points[:K], kind)
    assert fit.converged.all()
    assert_feasible(fit.weights, kind)
    np.testing.assert_array_equal(fit.distances, 0)
    np.testing.assert_allclose(fit.weights @ points[:K], points)


@pytest.mark.parametrize("kind", ["subunit", "conic"])
def test_an_all_zero_period_gets_no_weight(kind):
    points = sample()
    points[30] = 0
    fit = fit_weights(points, points[:K], kind)
    assert fit.converged.all()
    np.testing.assert_array_equal(fit.weights[30], 0)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("dirac", [1, 1, 1]), ("convex", [1, 1, 1]), ("subunit", [1, 0.5, 0]), ("conic", [2, 0.5, 0])],
)
def test_one_representative(kind, expected):
    fit = fit_weights([[4.0, 3.0], [1.0, 0.0], [-1.0, 0.0]], [[2.0, 0.0]], kind)
    assert fit.converged.all()
    np.testing.assert_allclose(fit.weights[:, 0], expected, atol=1e-12)


def test_equal_representatives_map_to_their_own_columns_given_indices():
    points = embedded([[1, 0], [0, 1], [1, 0]])
    indices = np.arange(K)[::-1]
    fit = fit_weights(points, points[indices], indices=indices)
    np.testing.assert_array_equal(fit.weights[indices], np.eye(K))
    with pytest.raises(ValueError, match="indices must name the rows"):
        fit_weights(points, points[indices], indices=indices + 1)


def test_many_blocks_with_a_short_last_one(full_compilation):
    points = sample(periods=1301, features=900).astype(np.float32)
    fit = fit_weights(points, points[:40])
    assert fit.converged.all()
    rows = np.r_[0:1301:50, 1296:1301]
    expected = best_fit(points[rows], points[:40], "convex")[0]
    np.testing.assert_allclose(fit.weights[rows], expected, atol=1e-4)


@pytest.mark.parametrize("start", ["pinv", "dirac"])
def test_projected_descent_takes_the_steps_of_algorithm_3(start):
    points, vertices, rate, limit, tolerance = sample()[K : K + 5], sample()[:K], 0.02, 40, 0.1
    solver = ProjectedDescent(rate, iterations=limit, tolerance=tolerance, start=start)
    fit = fit_weights(points, vertices, solver=solver)
    for row, point in enumerate(points):
        weights = best_fit([point], vertices, "dirac")[0][0]
        if start == "pinv":
            weights = np.asarray(project_simplex(point @ np.linalg.pinv(vertices)))
        steps, moved = 0, np.inf
        while steps < limit and moved > tolerance / limit:
            gradient = vertices @ (weights @ vertices - point)
            previous, weights = weights, np.asarray(project_simplex(weights - rate * gradient))
            steps, moved = steps + 1, np.abs(weights - previous).max()
        np.testing.assert_allclose(fit.weights[row], weights, atol=1e-12)
        assert fit.iterations[row] == steps
    assert not fit.converged.all()  # it stopped, but not at the optimum


@pytest.mark.parametrize(
    ("kind", "step"),
    [("conic", 0.02), ("subunit", optax.sgd(0.02, momentum=0.8)), ("convex", optax.lbfgs())],
)
def test_projected_descent_is_flagged_by_its_distance_from_the_optimum(kind, step):
    solver = ProjectedDescent(step, iterations=1500, tolerance=1e-7)
    fit = fit_weights(sample(), sample()[:K], kind, solver=solver)
    assert_feasible(fit.weights, kind)
    right = np.isclose(fit.distances, best_fit(sample(), sample()[:K], kind)[1], rtol=1e-3)
    assert fit.converged.any() and right[np.asarray(fit.converged)].all()
    assert fit.converged.all() or kind == "convex"  # L-BFGS knows nothing of the constraints


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_values_that_are_not_finite(kind, value, word):
    bad = sample()
    bad[5, 3] = value
    with pytest.raises(ValueError, match=f"points must be finite, but row 5, column 3 is {word}"):
        fit_weights(bad, sample()[:K], kind)
    with pytest.raises(ValueError, match="representatives must be finite, but row 5"):
        fit_weights(sample(), bad[:K], kind)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_squares_out_of_range(scale):
    points = (sample() * scale).astype(np.float32)
    with pytest.raises(ValueError, match="overflow or underflow"):
        fit_weights(points, points[:K])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: fit_weights(x, x[:2], "affine"), "kind must be one of"),
        (lambda x: fit_weights(x, x[:2, :3]), "20 features, but representatives have 3"),
        (lambda x: fit_weights(x, x[:0]), "representatives must be a matrix"),
        (lambda x: fit_weights(x[0], x), "points must be a matrix"),
        (lambda x: fit_weights(x * 1j, x), "must be real"),
        (lambda x: fit_weights([["one"]], x), "real numbers"),
        (lambda x: fit_weights(x, x[:2], indices=[0]), "1 entries for 2"),
        (lambda x: fit_weights(x, x[:2], solver="paper"), "must be a ProjectedDescent"),
        (lambda x: ProjectedDescent(-1.0), "positive learning rate"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(sample())
