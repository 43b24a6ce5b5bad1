"""A check of each kernel: the work, its answer's error by an independent method, and a limit.

Errors are relative, and found on the host in float64. A result that says it did not converge has an
infinite error. The limits are for float32.
"""

from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import linprog, nnls
from scipy.spatial.distance import cdist

import blendjax
from kernel_benchmark import peers, programs

K, PERIODS, FEATURES, YEAR = 16, 6000, 240, 365


class Problem(NamedTuple):
    points: Any
    year: Any
    """The first 365 points, for work whose independent answer is slow."""
    vertices: Any
    host: np.ndarray
    device: Any

    @property
    def host_vertices(self):
        return np.asarray(self.vertices, float)


def make_problem(dtype, device):
    """Positive periods with a season, a few weather patterns and noise."""
    rng = np.random.default_rng(0)
    season = np.sin(2 * np.pi * (np.arange(PERIODS)[:, None] / YEAR + rng.random(FEATURES)))
    weather = rng.normal(size=(PERIODS, 8)) @ rng.normal(size=(8, FEATURES)) / 4
    points = (1 / (1 + np.exp(season + weather)) + 0.1 * rng.random(season.shape)).astype(dtype)
    on_device = jax.device_put((points, points[:YEAR], points[: 23 * K : 23]), device)
    return Problem(*on_device, points.astype(float), device)


def input_of(work, problem):
    """The array that the work must read at least once."""
    return work.args[0] if hasattr(work.args[0], "nbytes") else problem.points


def _gap(found, exact):
    return np.abs(np.subtract(found, exact)).max() / np.abs(exact).max()


def _if_converged(found, error):
    return error if np.all(found.converged) else np.inf


def _exact_fit(points, vertices, kind):
    if kind != "dirac":
        return peers.scipy_fit(points, vertices, kind)
    distances = cdist(points, vertices)
    return np.eye(len(vertices))[distances.argmin(axis=1)], distances.min(axis=1)


def projection(name, kind, problem):
    rows = problem.host[:YEAR, :K] / 4 - 0.05
    work = partial(getattr(blendjax, name), jax.device_put(rows.astype(problem.year.dtype)))
    return work, partial(_gap, exact=_exact_fit(rows, np.eye(K), kind)[0]), 1e-5


def _on_plane(points):
    mean = points.mean(axis=0)
    return points / (points @ mean / np.linalg.norm(mean))[:, None]


def gnomonic(problem):
    work = partial(blendjax.gnomonic_projection, problem.points)
    return work, partial(_gap, exact=_on_plane(problem.host)), 1e-5


def _greedy_error(points, hull, found):
    """How far the picks, and the distances reported, are from the largest distances."""
    points, picks = _on_plane(points) if hull == "conic" else points, found.indices
    kind = "subunit" if hull == "convex_with_null" else "convex"
    errors = []
    for count in (1, len(picks) // 2, len(picks) - 1):
        exact = peers.scipy_fit(points, points[picks[:count]], kind)[1]
        errors.append(_gap([exact[picks[count]], found.pick_distances[count - 1]], exact.max()))
    return _if_converged(found, np.max(errors))


def select(hull, problem):
    work = partial(blendjax.select_hull, problem.points, K, hull)
    return work, partial(_greedy_error, problem.host, hull), 2e-5


def fit_error(points, vertices, kind, found):
    """The error of the distances, as reported and as the weights give them, or of the weights."""
    weights, exact = _exact_fit(points, vertices, kind)
    reached = np.linalg.norm(found.weights @ vertices - points, axis=1)
    errors = [_gap(reached, exact), _gap(found.distances**2, exact**2)]
    if kind != "dirac":  # where a near tie may go either way
        errors.append(_gap(found.weights, weights) / 10)
    return _if_converged(found, np.max(errors))


def fit(kind, problem):
    work = partial(blendjax.fit_weights, problem.points, problem.vertices, kind)
    return work, partial(fit_error, problem.host, problem.host_vertices, kind), 5e-5


def projected_descent(problem):
    vertices = problem.host_vertices
    solver = blendjax.ProjectedDescent(1 / np.linalg.norm(vertices - vertices.mean(axis=0), 2) ** 2)
    exact = peers.scipy_fit(problem.host[:YEAR], vertices)[1]
    work = partial(blendjax.fit_weights, problem.year, problem.vertices, solver=solver)
    return work, lambda found: _gap(found.distances, exact), 1e-3


def fit_with_totals(kind, problem):
    """Convexity bounds the excess over the optimum by a transport problem, which HiGHS solves."""
    points, vertices = problem.host[:YEAR], problem.host_vertices
    totals = np.bincount(np.arange(YEAR) % K).astype(float)

    def error(found):
        residuals = found.weights @ vertices - points
        costs = cdist(points, vertices) ** 2 if kind == "dirac" else 2 * residuals @ vertices.T
        sums = np.vstack([np.kron(np.eye(YEAR), np.ones(K)), np.tile(np.eye(K), YEAR)])
        required = np.r_[np.ones(YEAR), totals]
        least = linprog(costs.ravel(), A_eq=sums, b_eq=required).fun
        excess = (np.sum(costs * found.weights) - least) / np.sum(residuals**2)
        broken = np.abs(sums @ found.weights.ravel() / required - 1).max()
        return _if_converged(found, np.max([excess, broken, -found.weights.min()]))

    work = partial(blendjax.fit_weights, problem.year, problem.vertices, kind, totals=totals)
    return work, error, 1e-3


def quadrature(problem):
    """The totals must be those of NNLS, and the rows better than any of 100 random sets."""
    points, rng = problem.host[:YEAR], np.random.default_rng(0)
    target = points.sum(axis=0)
    chance = min(nnls(rng.choice(points, K, replace=False).T, target)[1] for _ in range(100))

    def error(found):
        rows = points[found.indices]
        exact, reached = nnls(rows.T, target)[1], np.linalg.norm(found.totals @ rows - target)
        sound = exact < chance and found.totals.min() >= 0
        return _gap([reached, found.residual], exact) if sound else np.inf

    return partial(blendjax.select_quadrature, problem.year, K), error, 1e-3


def gradient(problem):
    """The derivative of the weights along one direction, against central differences of SciPy."""
    points, vertices = problem.host[1:YEAR:23], problem.host_vertices
    rng = np.random.default_rng(0)
    direction, prices = rng.normal(size=vertices.shape), rng.normal(size=(len(points), K))
    ahead, behind = (
        np.sum(prices * peers.scipy_fit(points, vertices + step * direction)[0])
        for step in (1e-7, -1e-7)
    )

    def loss(vertices):
        return (prices * blendjax.fit_weights(problem.year[1::23], vertices).weights).sum()

    work = partial(jax.jit(jax.grad(loss)), problem.vertices)
    return work, lambda found: _gap(np.sum(found * direction), (ahead - behind) / 2e-7), 1e-3


def select_and_fit(points, k):
    selection = blendjax.select_hull(points, k)
    return selection, blendjax.fit_weights(points, points[selection.indices])


def batch_error(problems, found):
    errors = []
    for number, points in enumerate(np.asarray(problems, float)):
        selection, fitted = jax.tree.map(lambda field, at=number: field[at], found)
        errors.append(_greedy_error(points, "convex", selection))
        errors.append(fit_error(points, points[selection.indices], "convex", fitted))
    return np.max(errors)


def refine(problem):
    def error(found):
        before, after = (
            np.mean(peers.scipy_fit(problem.host[:YEAR], vertices.astype(float))[1] ** 2)
            for vertices in (problem.host_vertices, found.representatives)
        )
        return _gap(found.mean_squared_distances.min(), after) if after < before else np.inf

    work = partial(blendjax.refine_representatives, problem.year, problem.vertices, iterations=20)
    return work, error, 5e-5


def _cluster_error(points, found):
    """The error of the labels and the objective, and of the centres as means or as periods."""
    distances, power = cdist(points, found.representatives), 2 if found.indices is None else 1
    own, least = distances[np.arange(len(points)), found.labels], distances.min(axis=1)
    errors = [_gap(own, least), _gap(found.objective, np.sum(least**power))]
    if found.indices is not None:
        errors.append(_gap(found.representatives, points[found.indices]))
    elif found.converged:
        means = np.array([points[found.labels == j].mean(axis=0) for j in range(K)])
        gain = 1 - np.sum((points - means[found.labels]) ** 2) / found.objective
        errors.append(gain - signature(blendjax.kmeans).parameters["tol"].default)
    arbitrary = np.sum(cdist(points, points[: 23 * K : 23]).min(axis=1) ** power)
    return np.max(errors) if found.objective < arbitrary else np.inf


def cluster(name, problem):
    work = partial(getattr(blendjax, name), problem.points, K, key=jax.random.key(0))
    return work, partial(_cluster_error, problem.host), 2e-5


def assign(problem):
    points = problem.points + 1000
    distances = cdist(points, centers := points[:K])

    def error(found):
        own = distances[np.arange(len(distances)), found.labels]
        return _gap([own, found.distances], distances.min(axis=1))

    return partial(blendjax.assign_clusters, points, centers), error, 1e-5


def outlier(problem):
    mask, vertices = np.arange(YEAR) < 300, problem.vertices.at[0].set(1e6)
    points = problem.year.at[300:].set(np.nan)
    exact = peers.scipy_fit(problem.host[:300], np.asarray(vertices, float))[1]

    def error(found):
        return _if_converged(found, _gap(found.distances, np.pad(exact, (0, YEAR - 300))))

    return partial(blendjax.fit_weights, points, vertices, mask=mask), error, 1e-4


def reduction_error(days, found):
    """The blends' excess over SciPy's. With set totals: whether they are blends of real days."""
    rows = np.linspace(0, len(days) - 1, 300).astype(int)
    points, vertices = (
        days[rows].astype(float),
        found.representatives.to_numpy().reshape(found.k, -1),
    )
    reached = np.linalg.norm(found.weights[rows] @ vertices - points, axis=1)
    errors = [np.abs(found.weights.sum(axis=1) - 1).max(), -found.weights.min()]
    if found.method != "kmeans":
        errors.append(_gap(vertices, days[found.indices]))
    if found.method == "netload":
        return max(
            *errors, _gap(found.totals @ vertices.mean(axis=1), days.mean(axis=1).sum()) - 0.02
        )
    return max(*errors, _gap(reached, peers.scipy_fit(points, vertices)[1]))


def reduce(method, problem):
    days = np.asarray(problem.year)
    options = {"method": method, "scale": "none", "dtype": days.dtype, "device": problem.device}
    if method == "netload":
        options |= {"demand": list("012"), "supply": list("3456789")}
    work = partial(blendjax.reduce, days.reshape(24 * YEAR, -1), K, **options)
    return work, partial(reduction_error, days), 5e-5


def linear_program(problem):
    """At the size of a European system. Its duals prove the optimum, which no peer would reach."""
    hours = 336 if problem.device.platform == "cpu" else 8760
    (matrix, sense, *bounds), snapshots, cost, rhs = programs.ring(20, hours)
    with jax.enable_x64(True):
        structure = blendjax.analyse_lp(matrix, sense, *bounds, snapshots=snapshots)

    def solve(cost):
        with jax.enable_x64(True):
            return blendjax.solve_lp(structure, cost, rhs, gap=1e-4)._replace(state=None)

    def error(found):
        over, reduced = matrix @ found.x - rhs, cost - matrix.T @ found.duals
        broken = np.where(sense == "=", np.abs(over), over) / (1 + np.abs(rhs))
        unproved = np.where(np.isinf(bounds[0]), np.abs(reduced), -reduced) / (1 + cost)
        signs = found.duals[sense != "="].max()
        gap = abs(1 - found.duals @ rhs / (cost @ found.x))
        return max(gap, 100 * broken.max(), 100 * unproved.max(), signs) + found.status

    return partial(solve, cost), error, 1e-4


def elsewhere(check, function, sharded, problem):
    """The same check, of `function` on the host's array, or on shards over all like devices."""
    work, error, limit = check(problem)
    points = np.asarray(problem.points)
    if sharded:
        devices = np.array(jax.local_devices(backend=problem.device.platform))
        points = blendjax.shard_periods(points, jax.sharding.Mesh(devices, ("periods",)))
    others = jax.device_get(work.args[1:])
    return partial(getattr(blendjax, function), points, *others, **work.keywords), error, limit


_KINDS = {"dirac": "dirac", "simplex": "convex", "subunit": "subunit", "orthant": "conic"}
_HULLS = ("convex", "convex_with_null", "conic")
_AT_SCALE = {
    "select_hull": partial(select, "convex"),
    "fit_weights": partial(fit, "convex"),
    "kmeans": partial(cluster, "kmeans"),
}
CHECKS = {
    **{f"project_{n}": partial(projection, f"project_{n}", kind) for n, kind in _KINDS.items()},
    "gnomonic_projection": gnomonic,
    **{f"select_hull, {hull}": partial(select, hull) for hull in _HULLS},
    **{f"fit_weights, {kind}": partial(fit, kind) for kind in _KINDS.values()},
    "fit_weights, ProjectedDescent, 1 year": projected_descent,
    "fit_weights, convex with totals, 1 year": partial(fit_with_totals, "convex"),
    "fit_weights, dirac with totals, 1 year": partial(fit_with_totals, "dirac"),
    "select_quadrature, 1 year": quadrature,
    "refine_representatives, 1 year": refine,
    "grad of fit_weights, 16 periods": gradient,
    **{name: partial(cluster, name) for name in ("kmeans", "kmedoids")},
    "assign_clusters, offset": assign,
    "fit_weights, an outlier and a mask, 1 year": outlier,
    **{
        f"reduce, {m}, 1 year": partial(reduce, m)
        for m in ("hull", "kmeans", "kmedoids", "netload")
    },
    "solve_lp, 20 nodes, 1 year or on a CPU 2 weeks": linear_program,
    **{f"stream_{n}": partial(elsewhere, c, f"stream_{n}", False) for n, c in _AT_SCALE.items()},
    **{f"sharded {n}": partial(elsewhere, c, n, True) for n, c in _AT_SCALE.items()},
}
