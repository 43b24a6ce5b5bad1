"""What a user would otherwise run."""

import numpy as np
from scipy.optimize import nnls


def scipy_fit(points, vertices, kind="convex"):
    """Exact weights and distances: one QR factorisation, then a small NNLS for each period."""
    if kind == "subunit":
        weights, distances = scipy_fit(points, np.vstack([vertices, 0 * vertices[:1]]))
        return weights[:, :-1], distances
    axes, triangle = np.linalg.qr(vertices.T)
    coordinates = points @ axes
    weights = np.empty((len(points), len(vertices)))
    if kind == "conic":
        for row, target in enumerate(coordinates):
            weights[row] = nnls(triangle, target, maxiter=10_000)[0]
    else:
        size = np.abs(triangle).max() or 1.0
        triangle, coordinates = triangle / size, coordinates / size
        lifted = np.ones((len(triangle) + 1, len(vertices)))
        vertical = np.eye(len(lifted))[-1]
        for row, target in enumerate(coordinates):
            np.subtract(triangle, target[:, None], out=lifted[:-1])
            weights[row] = nnls(lifted, vertical, maxiter=10_000)[0]
        weights /= weights.sum(axis=1, keepdims=True)
    return weights, np.linalg.norm(weights @ vertices - points, axis=1)


def scipy_select(points, k):
    """The exact greedy convex hull, with every distance solved for every pick."""
    picks = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    while len(picks) < k:
        distances = scipy_fit(points, points[picks])[1]
        distances[picks] = -1
        picks.append(int(distances.argmax()))
    return picks


def _onto_simplex(x):
    sums = np.cumsum(np.sort(x)[::-1]) - 1
    return np.maximum(x - (sums / np.arange(1, len(x) + 1)).max(), 0)


def paper_fit(points, vertices, iterations=1000, tolerance=1e-3):
    """Algorithm 3, one period at a time, at the largest rate that is safe on the simplex."""
    rate = 1 / np.linalg.norm(vertices - vertices.mean(axis=0), 2) ** 2
    weights = points @ np.linalg.pinv(vertices)
    for row, point in enumerate(points):
        new = _onto_simplex(weights[row])
        for _ in range(iterations):
            old, new = new, _onto_simplex(new - rate * (vertices @ (new @ vertices - point)))
            if np.abs(new - old).max() <= tolerance / iterations:
                break
        weights[row] = new
    return weights


def optax_fit(iterations):
    """`optax.nnls` for each period, under `vmap`."""
    import jax
    import optax

    def fit(points, vertices):
        return jax.vmap(lambda point: optax.nnls(vertices.T, point, iterations))(points)

    return jax.jit(fit)


def kmeans(points, k):
    from sklearn.cluster import KMeans

    return KMeans(k, n_init=1, random_state=0).fit(points)


def tsam_default(year, k):
    import pandas as pd
    import tsam

    hours = year.reshape(365 * 24, -1)
    index = pd.date_range("2030-01-01", periods=len(hours), freq="h")
    return tsam.aggregate(pd.DataFrame(hours, index).rename(columns=str), k)
