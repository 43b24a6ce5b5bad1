"""The kernels on large data, beside their floors, PyTorch, flash-kmeans and this machine's CPU."""

import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import blendjax
from kernel_benchmark import device_checks, peers
from kernel_benchmark.measuring import least_time

K, FEATURES = 40, 1920
FEW, MANY = 3, 13  # passes of k-means. Their difference leaves out what a run does only once.


class Large(NamedTuple):
    points: Any
    vertices: Any
    batch: Any


def make_large(periods, problems, dtype):
    """Made on the device, from a seed: a season, weather whose axes fall off slowly, and noise."""

    @partial(jax.jit, static_argnums=(1, 2))
    def days(key, count, features):
        keys = jax.random.split(key, 4)
        phases = jax.random.uniform(keys[0], (1, features), dtype)
        season = jnp.sin(2 * np.pi * (jnp.arange(count, dtype=dtype)[:, None] / 365 + phases))
        factors = jax.random.normal(keys[1], (count, 64), dtype) / np.sqrt(np.arange(1, 65))
        weather = factors.astype(dtype) @ jax.random.normal(keys[2], (64, features), dtype)
        noise = jax.random.normal(keys[3], (count, 1), dtype) * phases + weather**2 % 1
        return jax.nn.sigmoid(season + weather / 2 + 0.2 * noise)

    points = days(jax.random.key(0), periods, FEATURES)
    batch = jax.vmap(lambda key: days(key, 365, 96))(jax.random.split(jax.random.key(1), problems))
    return Large(points, points[blendjax.select_hull(points, K).indices], batch)


def select(data):
    return blendjax.select_hull(data.points, K)


def fit(data):
    return blendjax.fit_weights(data.points, data.vertices)


def lloyd(passes, data):
    return blendjax.kmeans(data.points, K, init=data.vertices, tol=0, max_passes=passes)


def kmeans(data):
    return blendjax.kmeans(data.points, K, key=jax.random.key(0))


def batch(data):
    return jax.vmap(partial(device_checks.select_and_fit, k=12))(data.batch)


def streamed(device_bytes, data):
    return blendjax.stream_fit_weights(data.points, data.vertices, device_bytes=device_bytes)


def reduce(data):
    days = np.asarray(data.points[:14_600]).reshape(-1, FEATURES // 24)
    return blendjax.reduce(days, K, scale="none", dtype=days.dtype, device=data.vertices.device)


def _sample(host):
    rows = np.linspace(0, len(host.points) - 1, 300).astype(int)
    return rows, host.points[rows].astype(float)


def _select_error(host, found):
    """By SciPy: the last pick is as far as is reported, and no sampled period is farther."""
    vertices, distances = host.points[found.indices].astype(float), found.pick_distances
    last = peers.scipy_fit(vertices[-1:], vertices[:-1])[1][0]
    beyond = peers.scipy_fit(_sample(host)[1], vertices)[1].max() / distances[-1] - 1
    return max(abs(last / distances[-2] - 1), beyond) if found.converged else np.inf


def _fit_error(host, found):
    rows, points = _sample(host)
    error = device_checks.fit_error(
        points, host.vertices.astype(float), "convex", jax.tree.map(lambda x: x[rows], found)
    )
    return error if found.converged.all() else np.inf


def _labels_error(host, found):
    rows, points = _sample(host)
    own = np.sum((points - found.representatives[found.labels[rows]]) ** 2, axis=1)
    return np.max(own / (peers.nearest_squares(points, found.representatives) + 1e-30)) - 1


def _batch_error(host, found):
    error = device_checks.batch_error(host.batch[:4], found)
    return error if found[0].converged.all() and found[1].converged.all() else np.inf


def _reduce_error(host, found):
    return device_checks.reduction_error(host.points[:14_600], found)


class Race(NamedTuple):
    """`answer` is the part of a result that peers must match. With `less`, the time is that of
    `work` less that of `less`, over the passes between them."""

    work: Callable
    error: Callable
    answer: Callable
    floor: Callable
    peers: tuple = ()
    less: Callable | None = None
    on_host: bool = False


def _read_and_multiply(rates, data):
    return rates.floor(data.points, K)


def _transfer(rates, data):
    return data.points.nbytes / rates.transfer


_LLOYDS = ("PyTorch", "lloyd"), ("flash-kmeans", "flash_lloyd")
RACES = {
    "select": Race(
        select,
        _select_error,
        lambda found: found.indices,
        _read_and_multiply,
        (("PyTorch", "select"),),
    ),
    "convex weights": Race(
        fit, _fit_error, lambda found: found.weights, _read_and_multiply, (("PyTorch", "fit"),)
    ),
    "a pass of k-means": Race(
        partial(lloyd, MANY),
        _labels_error,
        lambda found: found.labels,
        _read_and_multiply,
        _LLOYDS,
        partial(lloyd, FEW),
    ),
    "k-means from seeds": Race(
        kmeans, _labels_error, lambda found: found.objective, _read_and_multiply
    ),
    "vmap of select and fit": Race(
        jax.jit(batch),
        _batch_error,
        lambda found: found[0].indices,
        lambda rates, data: rates.floor(data.batch, 12),
    ),
    "streamed weights": Race(
        partial(streamed, None), _fit_error, lambda found: found.weights, _transfer, on_host=True
    ),
    "reduce, up to 40 years": Race(
        reduce,
        _reduce_error,
        lambda found: found.indices,
        lambda rates, data: data.points[:14_600].nbytes / rates.transfer,
        on_host=True,
    ),
}


def given(race, data, host):
    return data._replace(points=host.points) if race.on_host else data


def seconds_of(work, less):
    seconds = least_time(work)
    return seconds if less is None else (seconds - least_time(less)) / (MANY - FEW)


def likeness(ours, theirs):
    """In words, and whether it is within what rounding can do: near ties may fall either way."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.dtype.kind == "i":
        return f"{np.mean(ours == theirs):.2%} equal", np.mean(ours == theirs) >= 0.98
    error = np.abs(ours - theirs).max() / np.abs(theirs).max()
    return f"within {error:.0e}", error <= 2e-3


def beside_torch(race, data, ours):
    """For each peer that runs here: its name, its seconds, and how like its answer is."""
    for name, function in race.peers:
        if not peers.installed("torch"):
            return
        import torch

        from kernel_benchmark import torch_peers

        points, vertices = (torch.from_dlpack(array) for array in data[:2])
        if name == "flash-kmeans" and not (peers.installed("flash_kmeans") and points.is_cuda):
            continue
        run = partial(torch_peers.finished, getattr(torch_peers, function), points)
        if race.less:
            work, less = partial(run, vertices, MANY), partial(run, vertices, FEW)
        else:
            work, less = partial(run, K if function == "select" else vertices), None
        try:
            theirs = work().cpu()
            yield name, seconds_of(work, less), likeness(ours, theirs)[0]
        except Exception:  # a peer's failure is not ours
            traceback.print_exc()
        if points.is_cuda:
            torch.cuda.empty_cache()
