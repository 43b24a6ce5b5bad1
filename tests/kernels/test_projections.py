import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.test_util import check_grads

import blendjax

ALL = ["project_simplex", "project_subunit", "project_orthant", "project_dirac"]
BATCH = np.random.default_rng(0).normal(size=(3, 20, 7)) * np.array([0.1, 1, 30])[:, None, None]


def test_simplex_and_subunit_match_optax():
    rows = BATCH.reshape(-1, 7)
    simplex = jax.vmap(optax.projections.projection_simplex)(rows)
    subunit = jax.vmap(optax.projections.projection_l1_ball)(np.maximum(rows, 0))
    np.testing.assert_allclose(blendjax.project_simplex(BATCH).reshape(-1, 7), simplex, atol=1e-13)
    np.testing.assert_allclose(blendjax.project_subunit(BATCH).reshape(-1, 7), subunit, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        ("project_simplex", [0.2, 0.3, 0.5], [0.2, 0.3, 0.5]),
        ("project_simplex", [0, 0, 0], [1 / 3, 1 / 3, 1 / 3]),
        ("project_simplex", [1e17, 1e17, 0], [0.5, 0.5, 0]),
        ("project_simplex", [-4.0], [1]),
        ("project_subunit", [0.2, 0.3, 0.1], [0.2, 0.3, 0.1]),
        ("project_subunit", [2, 2, -1], [0.5, 0.5, 0]),
        ("project_orthant", [2, 0, -1], [2, 0, 0]),
        ("project_dirac", [-1, 3, 3], [0, 1, 0]),
    ],
)
def test_points_inside_on_and_outside(name, point, expected):
    np.testing.assert_allclose(getattr(blendjax, name)(point), expected, atol=1e-15)


@pytest.mark.parametrize("name", ALL)
def test_transformations_and_dtype(name):
    project = getattr(blendjax, name)
    single = jax.jit(jax.vmap(project))(BATCH.astype(np.float32))
    assert single.dtype == jnp.float32
    np.testing.assert_allclose(single, project(BATCH), atol=1e-5)
    check_grads(project, (jnp.asarray(BATCH),), order=1, eps=1e-7, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("name", ALL)
def test_bad_input(name):
    project = getattr(blendjax, name)
    with pytest.raises(ValueError, match="column 1 is NaN"):
        project([0.0, np.nan, 1.0])
    with pytest.raises(ValueError, match="last axis"):
        project(1.0)
    assert np.isnan(jax.jit(project)(np.array([0.0, np.nan, 1.0]))).all()


def test_gnomonic_projection_puts_rays_on_one_plane():
    points = np.abs(BATCH[1])
    projected = np.asarray(blendjax.gnomonic_projection(points))
    np.testing.assert_allclose(projected @ points.mean(0), np.linalg.norm(points.mean(0)))
    np.testing.assert_allclose(np.ptp(projected / points, axis=1), 0, atol=1e-12)
    with pytest.raises(ValueError, match="row 2 of points"):
        blendjax.gnomonic_projection([[3.0, 0.0], [3.0, 1.0], [-1.0, 0.0]])
