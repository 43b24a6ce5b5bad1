"""The kernels beside their peers. Each function yields rows that say whether the answers agree."""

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
from kernel_benchmark import data, peers
from kernel_benchmark.measuring import paired


def race(work, seconds, peer, peer_seconds, check, agrees, table="peers"):
    row = {"table": table, "work": work, "seconds": seconds, "peer": peer}
    return row | {"peer_seconds": peer_seconds, "check": check, "agrees": bool(agrees)}


def span(years):
    return "1 year" if years == 1 else f"{years} years"


def picked(points, k):
    return points[blendjax.select_hull(points, k).indices]


def same_answers(picks, distances, other_picks, other_distances):
    """The text and the verdict for two runs of selection and fitting."""
    error = np.abs(np.subtract(distances, other_distances)).max() / np.max(other_distances)
    same = np.array_equal(picks, other_picks)
    return f"{'same' if same else 'other'} picks, distances within {error:.0e}", (
        same and error <= 1e-4
    )


def _new_process(path, library, checkout):
    settings = {"PYTHONPATH": str(checkout.resolve()), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    settings["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # this process may hold the GPU too
    command = [sys.executable, "-B", Path(__file__).with_name("first_call.py"), path, "20", library]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


def first_call(inputs):
    here = Path(blendjax.__file__).parents[1]
    runners = {"": ("blendjax", here), "SciPy": ("scipy", here)}
    if inputs.baseline:
        runners["the baseline checkout"] = ("blendjax", inputs.baseline)
    else:
        print("skipped: the first call of another checkout needs --baseline", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "points.npy"), inputs.days(1))
        turns = [[_new_process(path, *runner) for runner in runners.values()] for _ in range(2)]
    ours, *others = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
    for peer, other in zip(list(runners)[1:], others, strict=True):
        check = same_answers(ours["picks"], ours["distances"], other["picks"], other["distances"])
        work = "first call of select and fit, 1 year, k = 20"
        yield race(work, ours["seconds"], peer, other["seconds"], *check)


def batch(inputs):
    def solve(points):
        picks = blendjax.select_hull(points, 12).indices
        return picks, blendjax.fit_weights(points, points[picks]).distances

    problems = jax.device_put(data.batch(inputs.year, 200))
    ways = jax.jit(jax.vmap(solve)), jax.jit(partial(jax.lax.map, solve))
    (together, in_turn), times = paired(*(partial(way, problems) for way in ways))
    work = "`vmap` of select and fit, 200 problems of 365 × 96, k = 12"
    yield race(work, times[0], "`lax.map`", times[1], *same_answers(*together, *in_turn))


def select(years, k, inputs):
    points = inputs.days(years)
    doubles = np.asarray(points, float)
    others = {"SciPy, every distance": partial(peers.scipy_select, doubles, k)} if years < 2 else {}
    others["SciPy, lazy"] = partial(peers.lazy_select, peers.scipy_fit, doubles, k)
    if peers.installed("spams"):
        others["SPAMS, lazy"] = partial(peers.lazy_select, peers.spams_fit, doubles, k)
    (ours, *found), times = paired(partial(blendjax.select_hull, points, k), *others.values())
    for peer, picks, seconds in zip(others, found, times[1:], strict=True):
        same = ours.indices.tolist() == picks
        work, check = f"select, {span(years)}, k = {k}", "same picks" if same else "other picks"
        yield race(work, times[0], peer, seconds, check, same and ours.converged)


def fit(kind, years, k, inputs):
    points = inputs.days(years)
    vertices = picked(points, k)
    doubles = np.asarray(points, float), np.asarray(vertices, float)
    others = {"SciPy": lambda: peers.scipy_fit(*doubles, kind)[0]}
    if kind == "convex" and peers.installed("spams"):
        others["SPAMS"] = partial(peers.spams_weights, *doubles)
    solve = partial(blendjax.fit_weights, points, vertices, kind)
    (ours, *found), times = paired(solve, *others.values())
    for peer, weights, seconds in zip(others, found, times[1:], strict=True):
        error = np.abs(np.asarray(ours.weights) - weights).max()
        agrees = ours.converged.all() and error <= 1e-4
        work = f"{kind} fit, {span(years)}, k = {k}"
        yield race(work, times[0], peer, seconds, f"weights within {error:.0e}", agrees)


def hard(dtype, inputs):
    for name, original, given in data.hard_cases(inputs.year):
        with jax.enable_x64(dtype == "float64"):
            points = jax.device_put(original.astype(dtype))
            vertices = picked(points, 40) if given is None else jax.device_put(given.astype(dtype))
            origin = np.mean(np.asarray(vertices, float), axis=0)
            x, r = np.asarray(points, float) - origin, np.asarray(vertices, float) - origin
            (ours, (_, exact)), times = paired(
                partial(blendjax.fit_weights, points, vertices), partial(peers.scipy_fit, x, r)
            )
        achieved = np.linalg.norm(np.asarray(ours.weights, float) @ r - x, axis=1)
        converged = np.asarray(ours.converged)
        excess = np.max((achieved - exact)[converged], initial=0) / np.linalg.norm(x, axis=1).max()
        check = f"{converged.sum()} of {len(x)} converged, excess distance {excess:.0e}"
        agrees = converged.mean() >= 0.95 and excess <= 100 * np.finfo(dtype).eps
        yield race(f"{name}, {dtype}", times[0], "SciPy", times[1], check, agrees, "hard")


def stream(inputs):
    def in_memory():
        picks = blendjax.select_hull(points, 40).indices
        return picks, blendjax.fit_weights(points, points[picks]).distances

    def streamed():
        picks = blendjax.stream_select_hull(path, 40).indices
        return picks, blendjax.stream_fit_weights(path, np.load(path, "r")[picks]).distances

    points = inputs.days(40)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "periods.npy"), points)
        (ours, other), times = paired(streamed, in_memory)
    work = "streamed select and fit, 40 years, k = 40"
    yield race(work, times[0], "the same in memory", times[1], *same_answers(*ours, *other))


_SIZES = ((1, 20), (1, 80), (40, 40))
ROWS = {
    "first-call": first_call,
    "batch": batch,
    **{f"select-{years}y-k{k}": partial(select, years, k) for years, k in _SIZES},
    **{f"fit-convex-{years}y-k{k}": partial(fit, "convex", years, k) for years, k in _SIZES},
    **{f"fit-{kind}-40y-k40": partial(fit, kind, 40, 40) for kind in ("subunit", "conic")},
    "stream": stream,
    **{f"hard-{dtype}": partial(hard, dtype) for dtype in ("float32", "float64")},
}
