"""What a user would otherwise run."""

import functools
import importlib.util
import os
import sys
from unittest import mock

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
        size = np.median(np.abs(triangle).max(axis=0)) or 1.0
        triangle, coordinates = triangle / size, coordinates / size
        lifted = np.ones((len(triangle) + 1, len(vertices)))
        vertical = np.eye(len(lifted))[-1]
        for row, target in enumerate(coordinates):
            np.subtract(triangle, target[:, None], out=lifted[:-1])
            weights[row] = nnls(lifted, vertical, maxiter=10_000)[0]
        weights /= weights.sum(axis=1, keepdims=True)
    return weights, np.linalg.norm(weights @ vertices - points, axis=1)


def installed(module):
    if importlib.util.find_spec(module) is None:
        print(f"skipped: {module} is not installed", file=sys.stderr)
        return False
    return True


def spams_weights(points, vertices):
    """Convex weights as a sparse matrix, by SPAMS on every core. It is wrong in float32."""
    import spams

    return spams.decompSimplex(points.T, vertices.T, computeXtX=True, numThreads=os.cpu_count()).T


def spams_fit(points, vertices):
    weights = spams_weights(points, vertices).toarray()
    return weights, np.linalg.norm(weights @ vertices - points, axis=1)


def _first_pick(points):
    return int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())


def scipy_select(points, k):
    """The exact greedy convex hull, with every distance solved for every pick."""
    picks = [_first_pick(points)]
    while len(picks) < k:
        distances = scipy_fit(points, points[picks])[1]
        distances[picks] = -1
        picks.append(int(distances.argmax()))
    return picks


def lazy_select(fit, points, k):
    """The same picks by lazy evaluation: a distance only shrinks, so solve the largest alone."""
    picks = [_first_pick(points)]
    bounds = np.linalg.norm(points - points[picks[0]], axis=1)
    while len(picks) < k:
        bounds[picks] = -1
        solved, count = bounds < 0, 32
        while not solved[bounds.argmax()]:
            rows = np.flatnonzero(~solved & (bounds >= bounds[solved].max()))
            rows = rows[np.argsort(-bounds[rows])[:count]]
            bounds[rows], solved[rows] = fit(points[rows], points[picks])[1], True
            count *= 2
        picks.append(int(bounds.argmax()))
    return picks


@functools.cache
def load_faiss():
    """At its best, which is up to three times as fast. Call this before SPAMS is loaded.

    Its own OpenBLAS takes a new processor for a very old one, so it gets NumPy's finding.
    """
    from threadpoolctl import threadpool_info

    found = [
        one["architecture"] for one in threadpool_info() if "libscipy_openblas" in one["filepath"]
    ]
    with mock.patch.dict(os.environ, {"OPENBLAS_CORETYPE": found[0]} if found else {}):
        return importlib.import_module("faiss")


def sklearn_kmeans(points, k, seed):
    from sklearn.cluster import KMeans

    return KMeans(k, random_state=seed).fit(points).cluster_centers_


def fasterpam(points, k, seed):
    """The medoids, with the time for the distances. One thread is its fastest on few cores."""
    import kmedoids
    from sklearn.metrics import pairwise_distances

    return kmedoids.fasterpam(pairwise_distances(points), k, random_state=seed, n_cpu=1).medoids


def faiss_kmeans(points, k, seed):
    """The centres after 25 iterations on all points."""
    faiss = load_faiss()
    model = faiss.Kmeans(
        points.shape[1],
        k,
        niter=25,
        seed=seed,
        min_points_per_centroid=1,
        max_points_per_centroid=len(points),
    )
    model.train(points)
    return model.centroids


def nearest_squares(points, centers):
    """Each point's squared distance to its nearest centre, in float64."""
    origin = np.mean(centers, axis=0, dtype=float)
    centers, found = centers - origin, []
    for block in np.array_split(points, -(-len(points) // 4096)):
        block = block - origin
        scores = np.sum(centers**2, axis=1)[None] - 2 * block @ centers.T
        found.append(np.sum((block - centers[scores.argmin(axis=1)]) ** 2, axis=1))
    return np.concatenate(found)
