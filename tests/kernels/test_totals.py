"""`fit_weights` with totals, against CVXPY and SciPy's assignment solver."""

import jax
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import blendjax
from blendjax import fit_weights
from blendjax._kernels.fitting import totals_blends

D, F, K = 24, 6, 4
INDICES = np.array([3, 0, 9, 20])
SHARES = np.append(np.ones(D - 1), 0.25)


def problem(seed):
    """Plain points, then a large mean, equal representatives, collinear ones and many ties."""
    rng = np.random.default_rng(seed)
    points = rng.random((D, F)) + 100 * (seed == 1)
    if seed == 2:
        points[0] = points[3]
    if seed == 3:
        points[9] = (points[0] + points[3]) / 2 + 1e-5 * points[9]
    if seed == 4:
        points = points[rng.integers(0, 3, D)]
    return points, 1.0 + rng.multinomial(D - K, [0.6, 0.3, 0.1, 0])


def least_error(points, totals, kind):
    cp = pytest.importorskip("cvxpy")
    weights = cp.Variable((D, K), nonneg=True)
    rules = [SHARES @ weights == totals, weights[INDICES] == np.eye(K)]
    sums = cp.sum(weights, axis=1)
    rules += {"convex": [sums == 1], "subunit": [sums <= 1], "conic": []}[kind]
    error = cp.sum_squares(weights @ points[INDICES] - points)
    return cp.Problem(cp.Minimize(error), rules).solve(
        cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND
    )


@pytest.mark.parametrize(
    ("kind", "dtype"), [("convex", np.float32), ("subunit", np.float64), ("conic", np.float64)]
)
def test_blends_have_the_totals_and_the_least_error(kind, dtype):
    for seed in range(5):
        points, totals = problem(seed)
        totals[0] -= {"convex": 0.75, "subunit": 2, "conic": -3}[kind]
        given = points.astype(dtype)
        fit = fit_weights(
            given, given[INDICES], kind, indices=INDICES, totals=totals, shares=SHARES
        )
        weights, eps = np.asarray(fit.weights, float), np.finfo(dtype).eps
        assert fit.converged.all() and fit.weights.dtype == dtype
        assert weights.min() >= 0
        np.testing.assert_array_equal(weights[INDICES], np.eye(K))
        np.testing.assert_allclose(SHARES @ weights, totals, rtol=16 * eps)
        excess = weights.sum(1) - 1
        assert {"convex": abs(excess), "subunit": excess, "conic": 0 * excess}[kind].max() < 1e-5
        least = least_error(points, totals, kind)
        assert np.square(fit.distances).sum() == pytest.approx(least, rel=1e-4, abs=1e-6)


def test_dirac_weights_are_the_best_assignment():
    others = np.setdiff1d(np.arange(D), INDICES)
    for seed in range(20):
        points, totals = problem(seed)
        fit = fit_weights(points, points[INDICES], "dirac", indices=INDICES, totals=totals)
        assert fit.converged.all()
        assert fit.weights.sum(0).tolist() == totals.tolist()
        assert (np.sort(fit.weights) == [0, 0, 0, 1]).all()
        seats = points[np.repeat(INDICES, totals.astype(int) - 1)]
        costs = np.square(points[others, None] - seats).sum(2)
        least = costs[linear_sum_assignment(costs)].sum()
        assert np.square(fit.distances).sum() == pytest.approx(least)


def test_sums_hold_where_the_solver_stops_short(monkeypatch):
    monkeypatch.setattr(totals_blends, "_MOST_BLOCKS", 1)
    monkeypatch.setattr(totals_blends, "_BLOCK", 2)
    points, totals = problem(0)
    fit = fit_weights(points[:, :2], points[:K, :2], totals=totals)
    assert not fit.converged.any()
    np.testing.assert_allclose(fit.weights.sum(0), totals, rtol=1e-12)
    np.testing.assert_allclose(fit.weights.sum(1), 1, rtol=1e-12)


def test_jit_and_vmap_flag_impossible_totals_and_grad_is_refused():
    points, totals = problem(0)
    run = jax.jit(jax.vmap(lambda one: fit_weights(points, points[:K], totals=one)))
    fit = run(np.stack([totals, totals + 1, [D, 0, 0, 0]]))
    assert fit.converged[:, 0].tolist() == [True, False, True]
    np.testing.assert_allclose(fit.weights[0].sum(0), totals)
    np.testing.assert_allclose(fit.weights[2], np.eye(K)[[0] * D], atol=1e-8)
    with pytest.raises(NotImplementedError, match="no derivative when totals"):
        jax.grad(lambda x: fit_weights(x, x[:K], totals=totals).distances.sum())(points)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("convex", {"totals": [6, 6, 6, 5]}, "sum to the number of periods, 24, not 23"),
        ("subunit", {"totals": [6, 6, 6, 7]}, "at most the number of periods"),
        ("dirac", {"totals": [6, 6, 6.5, 5.5]}, "whole numbers"),
        ("dirac", {"totals": [6] * 4, "shares": SHARES}, "take no shares"),
        ("conic", {"totals": [1, 1, 1, -1]}, "entry 3 is -1"),
        ("conic", {"totals": [1, 1]}, "one number for each representative"),
        ("conic", {"totals": [1, 1, 1, 0.5], "indices": range(4)}, "its own period's share"),
        ("conic", {"totals": [1] * 4, "shares": np.zeros(D)}, "shares must be above 0"),
        ("conic", {"shares": SHARES}, "they need totals"),
        ("conic", {"totals": [1] * 4, "solver": blendjax.ProjectedDescent(0.1)}, "no solver"),
    ],
)
def test_impossible_totals_are_refused(kind, options, message):
    with pytest.raises(ValueError, match=message):
        fit_weights(np.ones((D, F)), np.ones((K, F)), kind, **options)
