"""What the kernels would run on an accelerator, and what memory they would take."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kernels.oracles import K, hard_data, sample
from scipy.spatial.distance import cdist

import blendjax
from blendjax._kernels import blocks, memory

KEY = jax.random.key(0)
KERNELS = {
    "projections": lambda x: [
        getattr(blendjax, f"project_{name}")(x)
        for name in ("simplex", "subunit", "orthant", "dirac")
    ],
    "gnomonic": blendjax.gnomonic_projection,
    "select convex": lambda x: blendjax.select_hull(x, 16),
    "select null, paper": lambda x: blendjax.select_hull(x, 16, "convex_with_null", cache="paper"),
    "select conic": lambda x: blendjax.select_hull(x, 8, "conic"),
    "fit dirac": lambda x: blendjax.fit_weights(x, x[:16], "dirac"),
    "fit convex": lambda x: blendjax.fit_weights(x, x[:16]),
    "fit conic": lambda x: blendjax.fit_weights(x, x[:16], "conic"),
    "fit plainly": lambda x: blendjax.fit_weights(x, x[:16], solver=blendjax.ProjectedDescent(0.1)),
    "gradient": jax.grad(lambda x: blendjax.fit_weights(x, x[:16], "subunit").weights[:, 0].sum()),
    "quadrature": lambda x: blendjax.select_quadrature(x, 16),
    "totals convex": lambda x: blendjax.fit_weights(x, x[:16], totals=x[:16, 0]),
    "totals dirac": lambda x: blendjax.fit_weights(x, x[:16], "dirac", totals=x[:16, 0]),
    "refine": lambda x: blendjax.refine_representatives(x, x[:16]),
    "kmeans": lambda x: blendjax.kmeans(x, 16, key=KEY),
    "assign": lambda x: blendjax.assign_clusters(x, x[:16], mask=x[:, 0] > 0),
    "kmedoids": lambda x: blendjax.kmedoids(x, 16, key=KEY),
}


@pytest.mark.parametrize("name", KERNELS)
def test_lowers_for_cuda_and_tpu(name, monkeypatch):
    monkeypatch.setattr(blocks, "CPU_BLOCKS", blocks.ACCELERATOR_BLOCKS)
    points = jax.ShapeDtypeStruct((300_000, 480), jnp.float32)
    with jax.enable_x64(False):
        text = jax.export.export(jax.jit(KERNELS[name]), platforms=["cuda", "tpu"])(
            points
        ).mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products or name in ("projections", "gnomonic")
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    assert not re.search(r"callback|stablehlo\.(infeed|outfeed|send|recv)|device_placement", text)
    assert "xf64>" not in text


@pytest.mark.parametrize("name", ["select convex", "fit convex", "kmedoids"])
def test_memory_beyond_the_input_is_no_copy_of_it(name, full_compilation):
    periods, features = 1_000_000, 4000
    points = jax.ShapeDtypeStruct((periods, features), jnp.float32)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(memory, "host_memory", lambda: None)
        usage = jax.jit(KERNELS[name]).lower(points).compile().memory_analysis()
    values_a_period = {
        "select convex": 12 + 2 * 16,
        "fit convex": 5 * 16,
        "kmedoids": 4 * 16 + 4 * 64,
    }[name]
    assert usage.temp_size_in_bytes < 4 * periods * values_a_period + 2**25


def test_accelerator_blocks_give_the_same_answers(monkeypatch):
    points = hard_data("columns far apart")
    picks = blendjax.select_hull(points, K).indices.tolist()
    expected = blendjax.fit_weights(points, points[:K])
    monkeypatch.setattr(blocks, "CPU_BLOCKS", blocks.ACCELERATOR_BLOCKS)
    assert blendjax.select_hull(points, K).indices.tolist() == picks
    fit = blendjax.fit_weights(points, points[:K])
    assert fit.converged.all()
    np.testing.assert_allclose(fit.weights, expected.weights, atol=1e-6)
    far = np.tile(sample(), 2).astype(np.float32) + 1000  # whose products are not centred there
    labels = blendjax.assign_clusters(far, far[:K]).labels
    np.testing.assert_array_equal(labels, cdist(far, far[:K]).argmin(axis=1))


def test_work_that_cannot_fit_is_refused_at_once(monkeypatch):
    huge = np.broadcast_to(np.float32(1), (10**9, 10**4))
    with pytest.raises(blendjax.TooLargeError, match=r"needs about 40\.0 TB.*stream_select_hull"):
        blendjax.select_hull(huge, 10)
    monkeypatch.setattr(memory, "host_memory", lambda: 10**9)
    tall = np.zeros((100_000, 2), np.float32)
    for work in (
        lambda: blendjax.fit_weights(tall, tall),
        lambda: blendjax.select_hull(tall, 100_000),
        lambda: blendjax.kmeans(tall, 100_000, key=KEY),
    ):
        with pytest.raises(blendjax.TooLargeError, match=r"100,000 periods.*has 1 GB"):
            work()
