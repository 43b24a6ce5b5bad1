"""jit, vmap, derivatives and what is built on them."""

import logging

import jax
import numpy as np
import optax
import pytest
from kernels.oracles import KINDS, K, best_fit, greedy, hard_data, sample

import blendjax
from blendjax import fit_weights, refine_representatives, select_hull
from blendjax._kernels import compiling


def test_selection_under_jit_and_vmap():
    bad = sample(2)
    bad[3, 3] = np.nan
    picks, errors = greedy(sample(1), K, "convex")
    select = jax.jit(jax.vmap(lambda points, bound: select_hull(points, K, max_distance=bound)))
    batch = select(np.stack([sample(0), sample(1), bad]), np.array([0, errors[4] + 1e-9, 0]))
    assert batch.indices[0].tolist() == greedy(sample(0), K, "convex")[0]
    assert batch.indices[1].tolist() == [*picks[:5], picks[4], picks[4], picks[4]]
    np.testing.assert_allclose(batch.pick_distances[1, 4:], errors[4])
    assert batch.size.tolist() == [K, 5, 0]
    assert batch.converged.tolist() == [True, True, False]


def test_a_traced_selection_that_stops_early_blends_only_its_picks():
    points = sample(1)
    picks, errors = greedy(points, K, "convex")

    @jax.jit
    def fit(points):
        indices = select_hull(points, K, max_distance=errors[4] + 1e-9).indices
        return fit_weights(points, points[indices], indices=indices)

    result = fit(points)
    expected = best_fit(points, points[picks[:5]], "convex")[1]
    np.testing.assert_allclose(result.distances, expected, atol=1e-7)
    assert result.weights[picks[4]].tolist() == [0, 0, 0, 0, 1, 0, 0, 0]
    assert result.converged.all()


def test_bad_traced_arguments_come_back_as_not_converged():
    points = sample()
    force = np.array([[0, 1], [1, 1], [0, len(points)], [-1, 0], [0, 1]])
    select = jax.vmap(lambda force, bound: select_hull(points, K, force=force, max_distance=bound))
    batch = jax.jit(select)(force, np.array([0, 0, 0, 0, np.nan]))
    assert batch.converged.tolist() == [True, False, False, False, False]


@pytest.mark.parametrize("name", ["simplex", "subunit", "orthant", "dirac"])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_traced_projection_of_a_row_that_is_not_finite_is_nan(name, bad):
    rows = jax.jit(getattr(blendjax, f"project_{name}"))(np.array([[bad, 1.0], [0.0, 1.0]]))
    np.testing.assert_array_equal(rows, [[np.nan, np.nan], [0, 1]])


def test_a_traced_period_with_nan_gets_no_dirac_weight():
    fit = jax.jit(lambda x: fit_weights(x, np.eye(2), "dirac"))(np.array([[np.nan, 1], [0, 1]]))
    np.testing.assert_array_equal(fit.weights, [[np.nan, np.nan], [0, 1]])


def test_good_input_makes_no_nan():
    with jax.debug_nans():
        assert select_hull(sample(), K - 1).converged


def test_integers_beyond_32_bits_do_not_wrap():
    with jax.enable_x64(False):
        for values in (np.array([2**32 + 1, 5]), [2**32 + 1, 5]):
            assert blendjax.project_orthant(values).tolist() == [2.0**32, 5]
        with pytest.raises(ValueError, match="holds 4294967297"):
            select_hull(sample(), K, force=np.array([2**32 + 1]))


def test_a_compiler_option_that_xla_lacks_is_dropped(monkeypatch):
    options = {"xla_no_such_option": True, "xla_backend_optimization_level": 0}
    monkeypatch.setattr(compiling, "_QUICK_OPTIONS", options)
    with compiling.quick_compilation():
        assert compiling.compiled()(lambda x: 2 * x)(np.ones(1)).tolist() == [2]
    assert list(options) == ["xla_backend_optimization_level"]


def test_sharded_periods_say_which_kernels_take_them():
    sharded = blendjax.shard_periods(sample())
    assert sharded.shape == sample().shape
    with pytest.raises(ValueError, match="only select_hull, fit_weights, kmeans and kmedoids take"):
        blendjax.gnomonic_projection(sharded)


def test_k_must_be_static():
    with pytest.raises(ValueError, match="static under jit"):
        jax.jit(select_hull)(sample(), 3)
    with pytest.raises(ValueError, match="needs k as a cap"):
        jax.jit(lambda points: select_hull(points, max_distance=1.0))(sample())


def test_fitting_under_jit_and_vmap(full_compilation):
    points = np.stack([sample(), hard_data("inside the hull"), sample()])
    points[2, 40, 0] = np.nan
    batch = jax.jit(jax.vmap(fit_weights))(points, points[:, :K])
    assert np.argwhere(~batch.converged).tolist() == [[2, 40]]
    for number in range(2):
        expected = best_fit(points[number], points[number, :K], "convex")[0]
        np.testing.assert_allclose(batch.weights[number], expected, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_match_finite_differences_of_scipy(kind):
    rng = np.random.default_rng(0)
    primals = (sample(1, 12, 6) * np.linspace(0.5, 1.5, 12)[:, None], sample(2, 4, 6))
    tangents = tuple(rng.normal(size=primal.shape) for primal in primals)
    cotangents = (rng.normal(size=(12, 4)), rng.normal(size=12))

    @jax.jit
    def derivatives(primals):
        linear = jax.linearize(lambda x, r: fit_weights(x, r, kind)[:2], *primals)[1]
        return linear(*tangents), jax.linear_transpose(linear, *primals)(cotangents)

    forward, backward = derivatives(primals)
    ahead, behind = (
        best_fit(*(x + h * dx for x, dx in zip(primals, tangents, strict=True)), kind)
        for h in (1e-6, -1e-6)
    )
    for ours, high, low in zip(forward, ahead, behind, strict=True):
        np.testing.assert_allclose(ours, (high - low) / 2e-6, atol=1e-6)
    np.testing.assert_allclose(
        sum(map(np.vdot, backward, tangents)), sum(map(np.vdot, forward, cotangents))
    )


def test_gradient_through_selection_and_duplicates_is_finite():
    def loss(points):
        picked = points[select_hull(points, 3).indices]
        fit = fit_weights(points, picked[np.array([0, 1, 2, 2])])
        return fit.distances.sum() + (fit.weights[:, 0] ** 2).sum()

    gradient = jax.jit(jax.grad(loss))(sample(0, 12, 6))
    assert np.isfinite(gradient).all() and np.abs(gradient).max() > 0.1


def test_new_values_and_a_nearby_k_compile_nothing(caplog):
    def run(seed, k):
        points = jax.device_put(sample(seed))
        select_hull(points, k, max_distance=seed / 100)
        fit_weights(points, sample(seed)[:K])
        blendjax.kmeans(points, K, key=jax.random.key(seed))
        blendjax.kmedoids(points, K, key=jax.random.key(seed))
        blendjax.project_simplex(points)

    run(0, K - 1)
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        run(1, K - 1)
        run(2, K)
        assert not caplog.records
        blendjax.project_simplex(np.ones(37))
        assert caplog.records


@pytest.mark.parametrize("optimizer", [None, optax.sgd(0.5, momentum=0.5)])
def test_refinement_lowers_the_error_within_the_range(optimizer):
    points = sample(0, 12, 6) * 1e3 + 5e3
    points[:, 0] = 2.0
    refined = refine_representatives(points, points[:4], optimizer=optimizer, iterations=60)
    before, after = (
        np.mean(best_fit(points, vertices, "convex")[1] ** 2)
        for vertices in (points[:4], refined.representatives)
    )
    assert refined.converged and after < 0.6 * before
    np.testing.assert_allclose(
        [refined.mean_squared_distances[0], refined.mean_squared_distances.min()], [before, after]
    )
    vertices = np.asarray(refined.representatives)
    assert (vertices >= points.min(axis=0)).all() and (vertices <= points.max(axis=0)).all()
