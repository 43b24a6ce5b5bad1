"""Degenerate input, unconverged kernels, and large data."""

import subprocess
import sys
import tracemalloc
import types

import jax
import numpy as np
import pytest

import blendjax
from blendjax import _kernels
from blendjax._reduction.methods import METHODS

KINDS = ["dirac", "convex", "subunit", "conic"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [0.0, 7.5])
def test_constant_series_come_back_exactly(weather, kind, value):
    weather[:] = value
    with pytest.warns(UserWarning, match="only 1 distinct period"):
        found = blendjax.reduce(weather, 4, weights=kind)
    assert found.indices.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(found.reconstruct(), value, atol=1e-6)
    assert found.mean_squared_distance == pytest.approx(0, abs=1e-10)


def test_the_conic_hull_passes_over_an_all_zero_period(weather):
    weather.iloc[:24] = 0
    found = blendjax.reduce(weather, 4, weights="conic")
    assert 0 not in found.indices
    assert not found.weights[0].any()
    assert np.isfinite(found.weights).all()


@pytest.mark.parametrize("method", METHODS)
def test_fewer_distinct_periods_than_k_are_reported(weather, method):
    weather[:] = np.tile(weather.iloc[:72], (10, 1))[: len(weather)]
    with pytest.warns(UserWarning, match="only 3 distinct periods"):
        found = blendjax.reduce(weather, 4, method=method)
    assert found.k == 4 and found.totals.min() >= 1
    np.testing.assert_allclose(found.reconstruct(), weather, atol=1e-2)
    assert "only 3 distinct periods" in found.notes[-1]


def test_one_representative_stands_for_all(weather):
    found = blendjax.reduce(weather, 1)
    assert found.totals.tolist() == [28]


@pytest.mark.parametrize("method", METHODS)
def test_every_period_can_be_its_own_representative(weather, method):
    found = blendjax.reduce(weather, 28, method=method)
    assert found.totals.tolist() == [1] * 28
    np.testing.assert_array_equal(found.reconstruct(), weather)


@pytest.mark.parametrize("k", [0, -1, 2.5, True, "four", None])
def test_k_must_be_a_count(weather, k):
    with pytest.raises(ValueError, match=r"^k must be a whole number|^give either k"):
        blendjax.reduce(weather, k)


def test_k_cannot_exceed_the_periods(weather):
    with pytest.raises(ValueError, match="k = 29, but the series has only 28 periods"):
        blendjax.reduce(weather, 29)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_no_number_is_located(weather, value):
    weather.loc["2030-01-09 05:00", "solar"] = value
    with pytest.raises(ValueError, match=r"(?s)solar.*2030-01-09"):
        blendjax.reduce(weather, 4)


def test_unconverged_weights_are_solved_exactly_and_reported(weather, plain, monkeypatch):
    def stuck(points, representatives, kind, mask):
        weights = np.full((len(points), len(representatives)), 0.25)
        return types.SimpleNamespace(weights=weights, converged=np.zeros(len(points), bool))

    monkeypatch.setattr(_kernels, "fit_weights", stuck)
    found = blendjax.reduce(weather, 4)
    assert "28 of 28 periods did not converge" in found.notes[0]
    np.testing.assert_allclose(found.weights, plain.weights, atol=1e-5)


def test_an_unconverged_selection_is_reported(weather, monkeypatch):
    stuck = types.SimpleNamespace(indices=np.arange(4), pick_distances=np.ones(4), converged=False)
    monkeypatch.setattr(_kernels, "select_hull", lambda *_, **__: stuck)
    with pytest.warns(UserWarning, match="hull distances did not converge") as caught:
        blendjax.reduce(weather, 4)
    assert caught[0].filename == __file__


def test_kernels_get_float64_unless_told_otherwise(weather, monkeypatch):
    kernel, seen, before = _kernels.fit_weights, [], jax.config.jax_enable_x64

    def spy(*arguments, **options):
        found = kernel(*arguments, **options)
        seen.append(found.weights.dtype)
        return found

    monkeypatch.setattr(_kernels, "fit_weights", spy)
    blendjax.reduce(weather.astype("float32"), 4)
    blendjax.reduce(weather, 4, dtype=np.float32, device="cpu")
    assert seen == [np.float64, np.float32]
    assert jax.config.jax_enable_x64 == before


def test_a_mapped_file_streams_to_the_same_answer(weather, plain, tmp_path, monkeypatch):
    monkeypatch.setattr("blendjax._reduction.series.MAPPED_BYTES", 1000)
    monkeypatch.setattr("blendjax._reduction.candidates._STREAMED_BYTES", 1000)
    monkeypatch.setattr("blendjax._reduction.candidates.Candidates.matrix", None)
    np.save(tmp_path / "series.npy", weather.to_numpy())
    found = blendjax.reduce(tmp_path / "series.npy", 4)
    np.testing.assert_array_equal(found.indices, plain.indices)
    np.testing.assert_allclose(found.weights, plain.weights, atol=1e-5)
    with pytest.raises(ValueError, match="raise device_bytes"):
        blendjax.reduce(tmp_path / "series.npy", 4, device_bytes=100)


def test_a_mapped_file_is_never_copied(tmp_path, monkeypatch):
    from blendjax._reduction.series import as_series

    monkeypatch.setattr("blendjax._reduction.series.MAPPED_BYTES", 1000)
    monkeypatch.setattr("blendjax._reduction.periods.BLOCK_VALUES", 10_000)
    values = np.random.default_rng(0).random((24_000, 50), dtype=np.float32) * 5
    np.save(tmp_path / "series.npy", values)
    as_series(tmp_path / "series.npy")
    tracemalloc.start()
    blendjax.Reduction.from_weights(tmp_path / "series.npy", [0] * 1000, indices=[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    values[20_000, 7] = np.nan
    np.save(tmp_path / "holed.npy", values)
    with pytest.raises(ValueError, match="column '7' is nan at step 20000"):
        blendjax.reduce(tmp_path / "holed.npy", 4)


def test_work_that_cannot_fit_is_refused_with_its_size():
    values = np.arange(2_000_000.0)
    with pytest.raises(ValueError, match=r"32\.0 TB of memory.*hull method"):
        blendjax.reduce(values, 4, period=1, method="hierarchical")
    with pytest.raises(ValueError, match=r"TB of memory.*lower k"):
        blendjax.reduce(values, 1_000_000, period=1)


def test_importing_loads_nothing_heavy_and_changes_no_setting():
    script = """
import sys, blendjax
assert not {"pandas", "matplotlib", "cvxpy"} & set(sys.modules)
import blendjax._reduction.reduction, blendjax._cli.arguments
assert not {"matplotlib", "cvxpy", "scipy", "optax"} & set(sys.modules)
import jax
before = dict(jax.config.values)
blendjax.reduce, blendjax.select_hull
import blendjax._reduction.algorithm, blendjax._cli.command
assert before.items() <= jax.config.values.items()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
