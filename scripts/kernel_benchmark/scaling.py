"""Time and memory at two sizes ten times apart, and on a million periods."""

from functools import partial

import jax
import numpy as np

import blendjax
from kernel_benchmark import data, peers
from kernel_benchmark.measuring import forget_programs, largest_program, once, with_peak

K = 40


def _select(points):
    def holds(found):
        """Whether SciPy finds no period farther than is reported, and the next pick that far."""
        host = np.asarray(points)
        vertices, last = host[np.asarray(found.indices)].astype(float), found.pick_distances
        sample = host[:: len(host) // 1000].astype(float)
        picked = peers.scipy_fit(vertices[-1:], vertices[:-1])[1][0]
        within = peers.scipy_fit(sample, vertices)[1].max() <= last[-1] * (1 + 1e-4)
        return found.converged and within and np.isclose(picked, last[-2], 1e-4)

    return partial(blendjax.select_hull, points, K), holds


def _fit(points):
    host = np.asarray(points)
    vertices, step = host[: 9 * K : 9], len(host) // 1000

    def holds(found):
        exact = peers.scipy_fit(host[::step].astype(float), vertices.astype(float))[1]
        error = np.abs(np.asarray(found.distances)[::step] - exact).max()
        return np.all(found.converged) and error <= 1e-3 * exact.max()

    return partial(blendjax.fit_weights, points, jax.device_put(vertices)), holds


def _cluster(function, power, points):
    def holds(found):
        squares = peers.nearest_squares(np.asarray(points), np.asarray(found.representatives))
        return np.isclose(np.sum(squares ** (power / 2)), found.objective, 1e-4)

    return partial(function, points, K, key=jax.random.key(0)), holds


KERNELS = {
    "select": _select,
    "fit": _fit,
    "kmeans": partial(_cluster, partial(blendjax.kmeans, max_passes=25), 2),
    "kmedoids": partial(_cluster, blendjax.kmedoids, 1),
}


def _size(points):
    return {"periods": len(points), "bytes": points.nbytes}


def growth(name, inputs):
    for years in (40, 400):
        points = inputs.days(years)
        work, holds = KERNELS[name](points)
        forget_programs()
        found, first = once(work)
        seconds = min(once(work)[1] for _ in range(3 if first < 5 else 1))
        row = {"table": "growth", "work": name, "first": first, "seconds": seconds}
        yield row | _size(points) | {"memory": largest_program(), "agrees": bool(holds(found))}


def million(name, inputs):
    points = jax.block_until_ready(jax.device_put(data.distinct(inputs.narrow(20), 1_000_000)))
    work, holds = KERNELS[name](points)
    found, first, peak = with_peak(work)
    row = {"table": "million", "work": name, "first": first, "memory": peak}
    yield row | _size(points) | {"agrees": bool(holds(found))}


ROWS = {f"{at.__name__}-{name}": partial(at, name) for at in (growth, million) for name in KERNELS}
