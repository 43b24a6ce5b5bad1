"""The measurements. Each yields (table, row), and each row says whether its answers agree."""

import importlib.util
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np

import blendjax
from kernel_benchmark import data, peers
from kernel_benchmark.measuring import forget_programs, largest_program, once, ours, theirs


def _days(year, years):
    return jax.block_until_ready(jax.device_put(data.stretched(year.astype("f4"), 365 * years)))


def _span(years):
    return "1 year" if years == 1 else f"{years} years"


def _race(work, peer, target, figures, check, agrees=True):
    row = {"work": work, "peer": peer, "target": target, "check": check, "agrees": bool(agrees)}
    return "speed", row | figures


def _picked(points, k):
    return points[blendjax.select_hull(points, k).indices]


def _last_error_holds(points, selection):
    """Whether a fit of all periods finds the largest distance that the selection reports."""
    fit = blendjax.fit_weights(points, points[selection.indices])
    return bool(selection.converged) and np.isclose(
        fit.distances.max(), selection.pick_distances[-1], 1e-4
    )


def select(year, cases=((1, 20, 60), (1, 80, 40))):
    for years, k, target in cases:
        points = _days(year, years)
        selection, mine = ours(partial(blendjax.select_hull, points, k))
        picks, other = theirs(partial(peers.scipy_select, np.asarray(points, float), k))
        same = selection.indices.tolist() == picks
        work = f"select, {_span(years)}, k = {k}"
        yield _race(
            work, "SciPy", target, mine | other, "same picks" if same else "other picks", same
        )


def select_decades(year):
    yield from select(year, [(40, 40, 200)])


def select_centuries(year):
    points = _days(year, 280)
    selection, mine = ours(partial(blendjax.select_hull, points, 40))
    one_pass, vector = jax.jit(partial(jax.numpy.dot, precision="highest")), points[0]
    other = theirs(lambda: [one_pass(points, vector) for _ in range(40)])[1]
    holds = _last_error_holds(points, selection)
    work, peer = "select, 280 years, k = 40", "40 matrix-vector passes"
    yield _race(work, peer, 1, mine | other, "error confirmed by a fit", holds)


def fit(year):
    for years, k, targets in ((1, 20, [5]), (1, 80, [20, 10, 10]), (40, 40, [20, 10, 10])):
        points = _days(year, years)
        vertices = _picked(points, k)
        doubles = np.asarray(points, float), np.asarray(vertices, float)
        for kind, target in zip(("convex", "subunit", "conic"), targets, strict=False):
            found, mine = ours(partial(blendjax.fit_weights, points, vertices, kind))
            (exact, _), other = theirs(partial(peers.scipy_fit, *doubles, kind))
            error = np.abs(np.asarray(found.weights) - exact).max()
            agrees = found.converged.all() and error <= 1e-4
            work = f"fit {kind}, {_span(years)}, k = {k}"
            yield _race(work, "SciPy", target, mine | other, f"weights within {error:.0e}", agrees)


def other_solvers(year):
    points = _days(year, 1)
    vertices = _picked(points, 20)
    doubles = np.asarray(points, float), np.asarray(vertices, float)
    for kind, peer, solve in (
        ("convex", "Algorithm 3, a period at a time", partial(peers.paper_fit, *doubles)),
        ("conic", "`optax.nnls`, 1,000 steps", partial(peers.optax_fit(1000), points, vertices)),
    ):
        found, mine = ours(partial(blendjax.fit_weights, points, vertices, kind))
        weights, other = theirs(solve)
        exact = peers.scipy_fit(*doubles, kind)[0]
        errors = [np.abs(np.asarray(w) - exact).max() for w in (found.weights, weights)]
        check = "weights within {:.0e}; the peer's {:.0e}".format(*errors)
        yield _race(
            f"fit {kind}, 1 year, k = 20", peer, None, mine | other, check, errors[0] <= 1e-4
        )


def clustering(year):
    def reduced(points, k):
        return blendjax.fit_weights(points, _picked(points, k))

    points = _days(year, 40)
    found, mine = ours(partial(reduced, points, 40))
    model, other = theirs(partial(peers.kmeans, np.array(points), 40))
    errors = np.mean(found.distances**2), model.inertia_ / len(points)
    check = "mean squared distance {:.3g}; the peer's {:.3g}".format(*errors)
    work = "select and fit, 40 years, k = 40"
    yield _race(work, "scikit-learn's KMeans", 20, mine | other, check, found.converged.all())

    means, mine = ours(partial(blendjax.kmeans, points, 40, key=jax.random.key(0)))
    ratio = float(means.objective) / model.inertia_
    work, check = "k-means, 40 years, k = 40", f"objective {ratio:.3f} of the peer's"
    yield _race(work, "scikit-learn's KMeans", None, mine | other, check, ratio < 1.02)

    if importlib.util.find_spec("tsam") is None:
        print("tsam is not installed, so its row is left out")
        return
    found, mine = ours(partial(reduced, _days(year, 1), 20))
    other = theirs(partial(peers.tsam_default, year, 20))[1]
    work, check = "select and fit, 1 year, k = 20", "another method; tsam also builds tables"
    yield _race(work, "tsam's default", None, mine | other, check, found.converged.all())


def hard(year):
    for name, original, given in data.hard_cases(year):
        for dtype in ("float32", "float64"):
            with jax.enable_x64(dtype == "float64"):
                points = jax.device_put(original.astype(dtype))
                vertices = _picked(points, 40) if given is None else given.astype(dtype)
                solve = partial(blendjax.fit_weights, points, vertices)
                found = once(solve)[0]
                seconds = min(once(solve)[1] for _ in range(3))
            origin = np.mean(np.asarray(vertices, float), axis=0)
            x, r = np.asarray(points, float) - origin, np.asarray(vertices, float) - origin
            (_, exact), other = theirs(partial(peers.scipy_fit, x, r))
            achieved = np.linalg.norm(np.asarray(found.weights, float) @ r - x, axis=1)
            converged = np.asarray(found.converged)
            excess = (
                np.max((achieved - exact)[converged], initial=0) / np.linalg.norm(x, axis=1).max()
            )
            row = {"work": f"{name}, {dtype}", "warm": seconds, "converged": int(converged.sum())}
            agrees = bool(excess <= 100 * np.finfo(dtype).eps)
            yield "hard", row | other | {"excess": float(excess), "agrees": agrees}


def growth(year):
    for years in (28, 280):
        points = _days(year, years)
        size = {"periods": len(points), "bytes": points.nbytes}
        selection, mine = ours(partial(blendjax.select_hull, points, 40))
        row = {"work": f"select, {years} years", "agrees": bool(selection.converged)}
        yield "growth", row | size | mine
        found, mine = ours(partial(blendjax.fit_weights, points, points[selection.indices]))
        row = {"work": f"fit, {years} years", "agrees": bool(found.converged.all())}
        yield "growth", row | size | mine


def medoids(year):
    for periods in (10_000, 100_000):
        points = jax.device_put(data.stretched(year[..., :20].astype("f4"), periods))
        found, mine = ours(partial(blendjax.kmedoids, points, 40, key=jax.random.key(0)))
        total = np.linalg.norm(points - found.representatives[found.labels], axis=1).sum(
            dtype=float
        )
        row = {
            "work": f"k-medoids, {periods:,} periods",
            "periods": periods,
            "bytes": points.nbytes,
        }
        yield "growth", row | mine | {"agrees": bool(np.isclose(total, found.objective, 1e-4))}


def streaming(year, periods=1_000_000, cap=2**25):
    year = np.take(year, range(20), axis=2, mode="wrap").astype("f4")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "periods.npy")
        rows = data.stretched(
            year, periods, np.lib.format.open_memmap(path, "w+", "f4", (periods, 480))
        )
        rng = np.random.default_rng(0)
        for block in np.array_split(rows, 100):  # or the million would hold repeats
            block += rng.random(block.shape, "f4") * 0.02
        rows.flush()
        held = []

        def watch(*_):
            held.append(sum(array.nbytes for array in jax.live_arrays()))

        forget_programs()
        options = {"device_bytes": cap, "on_progress": watch}
        size = {"periods": periods, "bytes": rows.nbytes, "cap": cap}
        pick = partial(blendjax.stream_select_hull, path, 40, **options)
        (selection, cold), warm = once(pick), once(pick)[1]
        picking = {"cold": cold, "warm": warm, "held": max(held) + largest_program()}
        held.clear()
        forget_programs()
        vertices = rows[selection.indices]
        blend = partial(blendjax.stream_fit_weights, path, vertices, **options)
        (found, cold), warm = once(blend), once(blend)[1]
        agrees = selection.converged and np.isclose(
            found.distances.max(), selection.pick_distances[-1], 1e-4
        )
        yield "streaming", {"work": "select", "agrees": bool(agrees)} | size | picking
        exact = peers.scipy_fit(rows[::1000].astype(float), vertices.astype(float))[1]
        agrees = found.converged.all() and np.allclose(found.distances[::1000], exact, atol=1e-4)
        fitting = {"cold": cold, "warm": warm, "held": max(held) + largest_program()}
        yield "streaming", {"work": "fit", "agrees": bool(agrees)} | size | fitting


GROUPS = {
    group.__name__: group
    for group in (
        select,
        select_decades,
        select_centuries,
        fit,
        other_solvers,
        clustering,
        hard,
        growth,
        medoids,
        streaming,
    )
}
