"""`select_quadrature` against SciPy's NNLS and a search of all subsets."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import nnls

from blendjax import select_quadrature

D, F, K = 14, 9, 4


def least_residual(rows, target, lower=0.0):
    return nnls(rows.T, target - lower * rows.sum(0))[1]


def best_of_all(rows, target, lower=0.0, keep=lambda subset: True):
    subsets = filter(keep, itertools.combinations(range(len(rows)), K))
    return min(least_residual(rows[list(one)], target, lower) for one in subsets)


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_best_subset_under_every_option(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(D, F)) + seed % 3
    target, lower = rng.uniform(0.5, 1, D) @ rows, [0.0, 2.5][seed % 2]
    allowed = ~np.isin(np.arange(D), [5, 13])
    found = select_quadrature(
        rows, K, target=target, min_total=lower, force=[5], allowed=allowed, start=[13, 5, 2]
    )
    indices, totals = np.asarray(found.indices), np.asarray(found.totals)
    assert (np.diff(indices) > 0).all() and 5 in indices and 13 not in indices
    assert totals.min() >= lower
    least = best_of_all(rows, target, lower, lambda one: 5 in one and 13 not in one)
    assert np.linalg.norm(totals @ rows[indices] - target) == pytest.approx(least)
    assert found.residual == pytest.approx(least)


@pytest.mark.parametrize(("mean", "unit"), [(0, 1e-25), (10, 1e25), (3000, 1)])
def test_float32_is_right_under_a_large_mean_and_in_any_unit(mean, unit):
    rows = (unit * (np.random.default_rng(1).normal(size=(D, F)) + mean)).astype(np.float32)
    found = select_quadrature(rows, K)
    assert found.totals.dtype == np.float32
    rows = rows.astype(float) / unit
    residual = np.linalg.norm(np.asarray(found.totals) @ rows[found.indices] - rows.sum(0))
    assert residual == pytest.approx(best_of_all(rows, rows.sum(0)), rel=5e-3)


@pytest.mark.parametrize("name", ["equal", "zero", "mostly zero", "rank 2", "all forced"])
def test_dependent_rows_give_k_picks_and_the_exact_sum(name):
    rng = np.random.default_rng(0)
    rows = {
        "equal": np.ones((D, F)),
        "zero": np.zeros((D, F)),
        "mostly zero": rng.random((D, F)) * (np.arange(D) > 11)[:, None],
    }.get(name, rng.random((D, 2)) @ rng.random((2, F)))
    force = [0, rows[:, 0].argmax(), 7, 9] if name == "all forced" else None
    rows = rows.astype(np.float32)
    found = select_quadrature(rows, K, force=force and np.unique(force))
    assert len(set(found.indices.tolist())) == K
    assert found.totals.min() >= 0
    np.testing.assert_allclose(found.totals @ rows[found.indices], rows.sum(0), rtol=1e-5)


def test_rare_rows_are_found_among_more_than_one_pool_holds():
    rng = np.random.default_rng(0)
    rows = np.zeros((5000, F))
    rows[:, 3:] = 1 + 1e-3 * rng.normal(size=(5000, F - 3))
    rows[[17, 2500, 4999], [0, 1, 2]] = 500
    found = select_quadrature(rows, K)
    assert {17, 2500, 4999} < set(found.indices.tolist())
    assert found.residual == pytest.approx(least_residual(rows[found.indices], rows.sum(0)))


def test_jit_and_vmap_repeat_the_plain_call_and_flag_bad_values():
    batch = np.random.default_rng(0).random((3, D, F)).astype(np.float32)
    batch[2, 3, 3] = np.nan
    run = jax.jit(jax.vmap(lambda rows, row: select_quadrature(rows, K, force=row)))
    found = run(batch, jnp.array([[1], [D], [1]]))
    plain = select_quadrature(batch[0], K, force=[1])
    assert found.indices[0].tolist() == plain.indices.tolist()
    np.testing.assert_allclose(found.totals[0], plain.totals, rtol=1e-4)
    assert np.isnan(found.residual[1:]).all()
    assert select_quadrature(batch[0], K, force=[1]).totals.tolist() == plain.totals.tolist()
    with pytest.raises(ValueError, match="row 3, column 3 is NaN"):
        select_quadrature(batch[2], K)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": [1.0]}, "target must hold one number for each feature"),
        ({"min_total": -1}, "min_total must be finite and at least 0"),
        ({"force": range(5)}, "force holds 5 periods"),
        ({"start": [D]}, "start holds 14"),
        ({"allowed": np.arange(D)}, "allowed must hold True or False"),
        ({"allowed": np.arange(D) < 3}, "more than the 3 rows that are allowed"),
        ({"key": 0}, "key must be one key"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        select_quadrature(np.ones((D, F)), K, **options)
