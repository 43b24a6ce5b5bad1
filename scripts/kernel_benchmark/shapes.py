"""The kernels on tall, wide and middling data, each beside the fastest peer for that shape."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np

import blendjax
from kernel_benchmark import peers
from kernel_benchmark.measuring import once, paired
from kernel_benchmark.races import race

SEEDS = range(5)


def made(periods, features):
    """Points that are a few dozen overlapping groups along a few dozen axes, with noise."""
    rng, axes = np.random.default_rng([periods, features]), min(features, 30)
    groups = rng.normal(size=(50, axes))[rng.integers(50, size=periods)]
    factors = (groups + rng.normal(size=(periods, axes))) / np.sqrt(np.arange(1, axes + 1))
    mixes = rng.standard_normal((axes, features), "f4")
    return factors.astype("f4") @ mixes + 0.5 * rng.standard_normal((periods, features), "f4")


def _over_seeds(work, ours, others, objective_of):
    """Time and objective both depend on the seed, so each is a mean over five."""
    ways = [ours, *others.values()]
    times, found = np.full((len(SEEDS), len(ways)), np.inf), {}
    for turn in range(2):
        for seed in SEEDS:
            for way, run in enumerate(ways):
                if not turn or not way or times[seed, way] < 2:
                    found[way, seed], seconds = once(partial(run, seed), pause=0.15)
                    times[seed, way] = min(times[seed, way], seconds)
    sums = [
        sum(objective_of(np.asarray(found[way, seed])) for seed in SEEDS)
        for way in range(len(ways))
    ]
    for way, peer in enumerate(others, 1):
        check, means = f"objective {sums[0] / sums[way]:.4f} of the peer's", times.mean(axis=0)
        yield race(work, means[0], peer, means[way], check, sums[0] <= 1.01 * sums[way])


def kmeans(name, host, k, libraries):
    points = jax.device_put(host)
    ways = {"faiss": peers.faiss_kmeans, "scikit-learn": peers.sklearn_kmeans}
    modules = {"faiss": "faiss", "scikit-learn": "sklearn"}
    yield from _over_seeds(
        f"k-means, {name}, k = {k}",
        lambda seed: blendjax.kmeans(points, k, key=jax.random.key(seed)).representatives,
        {one: partial(ways[one], host, k) for one in libraries if peers.installed(modules[one])},
        lambda centers: peers.nearest_squares(host, centers).sum(),
    )


def kmeans_of_years(inputs):
    for name, year in inputs.years.items():
        days = np.array(inputs._replace(years={name: year}).days(40))
        yield from kmeans(f"40 years of {name}", days, 40, ["faiss"])


def kmeans_of_shape(periods, features, k, libraries, _):
    yield from kmeans(f"{periods:,} × {features:,}", made(periods, features), k, libraries)


def kmedoids(periods, features, k, _):
    if peers.installed("kmedoids") and peers.installed("sklearn"):
        points = jax.device_put(host := made(periods, features))
        yield from _over_seeds(
            f"k-medoids, {periods:,} × {features:,}, k = {k}",
            lambda seed: blendjax.kmedoids(points, k, key=jax.random.key(seed)).indices,
            {"FasterPAM": partial(peers.fasterpam, host, k)},
            lambda medoids: np.sqrt(peers.nearest_squares(host, host[medoids])).sum(),
        )


def hull(periods, features, k, _):
    """Selection beside SciPy, and the convex weights beside SPAMS."""
    points = jax.device_put(made(periods, features))
    doubles, shape = np.asarray(points, float), f"{periods:,} × {features:,}, k = {k}"
    lazy = partial(peers.lazy_select, peers.scipy_fit, doubles, k)
    (ours, picks), times = paired(partial(blendjax.select_hull, points, k), lazy)
    same = ours.indices.tolist() == picks
    check = "same picks" if same else "other picks"
    yield race(
        f"select, {shape}", times[0], "SciPy, lazy", times[1], check, same and ours.converged
    )
    if peers.installed("spams"):
        spams = partial(peers.spams_weights, doubles, doubles[picks])
        (fit, weights), times = paired(
            partial(blendjax.fit_weights, points, points[ours.indices]), spams
        )
        theirs = np.linalg.norm(weights @ doubles[picks] - doubles, axis=1)
        error = np.max(np.asarray(fit.distances) - theirs) / theirs.max()
        check, agrees = (
            f"excess distance {max(error, 0):.0e}",
            fit.converged.all() and error <= 1e-3,
        )
        yield race(f"convex fit, {shape}", times[0], "SPAMS", times[1], check, agrees)


def first_reduce(method, inputs):
    """In new processes: with an empty cache, and then on a shorter series with what that left."""

    def run(days, cache, checkout):
        script, path = Path(__file__).with_name("first_call.py"), Path(cache, "series.npy")
        np.save(path, inputs.year[:days, :, :: inputs.year.shape[2] // 3][..., :3].reshape(-1, 3))
        settings = {"PYTHONPATH": str(checkout.resolve()), "BLENDJAX_CACHE": cache}
        settings["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
        command = [sys.executable, script, path, "10", method]
        return json.loads(subprocess.check_output(command, env=os.environ | settings))["seconds"]

    here, times = Path(blendjax.__file__).parents[1], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            times.append([run(365, ours, here), run(340, ours, here)])
            times[-1] += [run(365, theirs, inputs.baseline)] if inputs.baseline else []
    cold, warm, *baseline = np.min(times, axis=0)
    work = f"first `reduce`, {method}, 1 year of 3 series, k = 10"
    yield race(f"{work}, cached", warm, "an empty cache", cold, "", True)
    for seconds in baseline:
        yield race(work, cold, "the baseline checkout", seconds, "", True)


def _in_grid(rows, *arguments):
    return (row | {"table": "grid"} for row in rows(*arguments))


_BOTH = ["scikit-learn", "faiss"]
ROWS = {
    "kmeans-years": kmeans_of_years,
    "kmeans-tall": partial(kmeans_of_shape, 1_000_000, 8, 32, _BOTH),
    "kmeans-wide": partial(kmeans_of_shape, 365, 100_000, 12, _BOTH),
    "kmedoids-many": partial(kmedoids, 2000, 48, 300),
    **{f"first-reduce-{method}": partial(first_reduce, method) for method in ("hull", "netload")},
}
for _shape in (365, 72, 12), (3650, 24, 100), (8760, 500, 8), (100_000, 96, 200), (52, 20_000, 6):
    _name = "x".join(map(str, _shape))
    ROWS[f"grid-kmeans-{_name}"] = partial(_in_grid, kmeans_of_shape, *_shape, _BOTH)
    ROWS[f"grid-hull-{_name}"] = partial(_in_grid, hull, *_shape[:2], min(_shape[2], 60))
    if _shape[0] < 20_000:  # or the peer's distances would not fit in memory
        ROWS[f"grid-kmedoids-{_name}"] = partial(_in_grid, kmedoids, *_shape)
