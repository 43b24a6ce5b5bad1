import jax
import numpy as np
import pytest
from kernels.oracles import K, best_fit, greedy, sample

from blendjax import TooLargeError, shard_periods, stream_fit_weights, stream_select_hull
from blendjax._kernels.fitting import fit as fitting
from blendjax._kernels.sharding import Partition
from blendjax._kernels.streaming.source import Source

POINTS = sample(3, periods=301)
CAP = 320_000  # blocks of under a hundred periods


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "periods.npy", POINTS)
    return tmp_path / "periods.npy"


@pytest.mark.parametrize(
    ("hull", "start", "cache"),
    [("convex", [], "exact"), ("conic", [7], "exact"), ("convex_with_null", [], "paper")],
)
def test_selection_from_a_file(path, hull, start, cache):
    calls = []
    options = {"force": start, "cache": cache, "device_bytes": CAP}
    selection = stream_select_hull(path, K, hull, on_progress=lambda *n: calls.append(n), **options)
    picks, errors = greedy(POINTS, K, hull, start, paper=cache == "paper")
    assert selection.indices.tolist() == picks and selection.converged
    np.testing.assert_allclose(selection.pick_distances, errors, rtol=1e-10)
    assert calls[0][0] < 100 and (301, 301) in calls and calls[-1] == (K, K)
    early = stream_select_hull(path, K, hull, max_distance=errors[1] + 1e-9, **options)
    assert early.size == 2 and early.indices.tolist() == picks[:2]


def test_max_distance_alone_makes_room_for_more_picks():
    points = np.asfortranarray(POINTS[:61])
    picks, errors = greedy(points, 34, "convex")
    selection = stream_select_hull(points, max_distance=errors[-1])
    assert selection.indices.tolist() == picks and selection.converged
    np.testing.assert_allclose(selection.pick_distances, errors, rtol=1e-10)


def test_a_forced_all_zero_period_does_not_change_the_conic_picks():
    points = POINTS.copy()
    points[0] = 0
    selection = stream_select_hull(points, K, "conic", force=[0], device_bytes=CAP)
    expected = [pick + 1 for pick in greedy(points[1:], K - 1, "conic")[0]]
    assert selection.indices.tolist() == [0, *expected]


def test_weights_from_a_file_into_a_file(path, tmp_path):
    out = np.lib.format.open_memmap(tmp_path / "weights.npy", "w+", float, (301, K))
    indices = [300, 5, 100, 2, 200, 7, 8, 9]
    fit = stream_fit_weights(path, POINTS[indices], indices=indices, device_bytes=CAP, out=out)
    weights, distances = best_fit(POINTS, POINTS[indices], "convex")
    assert fit.converged.all()
    np.testing.assert_allclose(np.load(tmp_path / "weights.npy"), weights, atol=1e-9)
    np.testing.assert_allclose(fit.distances, distances, atol=1e-9)


@pytest.mark.parametrize("stored", ["<f8", ">f8", "fortran"])
def test_blocks_cover_every_row_and_a_native_file_is_not_copied(path, stored):
    np.save(path, np.asfortranarray(POINTS) if stored == "fortran" else POINTS.astype(stored))
    mapped = np.load(path, mmap_mode="r")
    source, seen = Source(mapped, None), np.zeros_like(POINTS)
    source.plan_blocks(K, CAP)
    for rows, block, launched in source.blocks(lambda block, _: np.asarray(block)):
        seen[rows] = launched
        if stored == "<f8" and rows.start % 16 == 0 and block.device.platform == "cpu":
            assert np.shares_memory(launched, mapped)
    assert source.block_rows < len(POINTS) / 2
    np.testing.assert_array_equal(seen, POINTS)


def test_a_block_and_its_temporaries_stay_under_the_cap():
    source, cap = Source(np.broadcast_to(np.float32(0), (10**6, 480)), None), 2**23
    source.plan_blocks(41, cap)
    config = fitting.FitConfig("convex", None, source.sizes, Partition(source.block_rows))
    shapes = [jax.ShapeDtypeStruct((rows, 480), np.float32) for rows in (source.block_rows, 40)]
    program = jax.jit(lambda *arrays: fitting.fit_and_check(fitting.Given(*arrays), config)).lower(
        *shapes
    )
    usage = program.compile({"xla_backend_optimization_level": 0}).memory_analysis()
    two_blocks = 2 * (usage.argument_size_in_bytes + usage.output_size_in_bytes)
    assert two_blocks + usage.temp_size_in_bytes < cap


def test_errors_name_the_file_and_row(path, tmp_path):
    with pytest.raises(TooLargeError, match="raise device_bytes"):
        stream_select_hull(path, K, device_bytes=1000)
    with pytest.raises(ValueError, match=r"cannot map .*missing\.npy"):
        stream_select_hull(tmp_path / "missing.npy", K)
    bad = POINTS.copy()
    bad[250] *= -1
    with pytest.raises(ValueError, match="row 250"):
        stream_select_hull(bad, K, "conic", device_bytes=CAP)
    bad[250, 4] = np.nan
    np.save(path, bad)
    message = r"periods\.npy must be finite, but row 250, column 4"
    with pytest.raises(ValueError, match=message):
        stream_select_hull(path, K, device_bytes=CAP)
    with pytest.raises(ValueError, match=message):
        stream_fit_weights(path, POINTS[:K], device_bytes=CAP)


def test_sharded_periods_are_refused_with_what_to_pass():
    sharded = shard_periods(POINTS)
    for stream, argument in ((stream_select_hull, K), (stream_fit_weights, POINTS[:K])):
        with pytest.raises(TypeError, match=r"ShardedPeriods.*stream the host array"):
            stream(sharded, argument)
