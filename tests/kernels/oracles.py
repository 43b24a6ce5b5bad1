"""Right answers from SciPy, and data to ask them of. Few shapes, since each one is compiled."""

import numpy as np
from scipy.optimize import nnls

PERIODS, FEATURES, K = 61, 20, 8
KINDS = ["dirac", "convex", "subunit", "conic"]
HULLS = ["convex", "convex_with_null", "conic"]


def sample(seed=0, periods=PERIODS, features=FEATURES):
    return np.random.default_rng(seed).random((periods, features))


def embedded(rows):
    """A few rows of a few features, repeated and padded to the usual shape."""
    rows = np.array(rows, float)
    return np.pad(rows, ((0, 0), (0, FEATURES - rows.shape[1])))[np.arange(PERIODS) % len(rows)]


def best_weights(point, vertices, kind):
    if kind == "dirac":
        return np.eye(len(vertices))[np.linalg.norm(vertices - point, axis=1).argmin()]
    if kind == "conic":
        return nnls(vertices.T, point, maxiter=5000)[0]
    if kind == "subunit":
        return best_weights(point, np.vstack([vertices, 0 * point]), "convex")[:-1]
    lengths = np.linalg.norm(vertices - point, axis=1)
    if not lengths.all():
        return best_weights(point, vertices, "dirac")
    # Columns of length 1, or an outlier would cost even float64 its digits.
    lifted = np.vstack([(vertices - point).T, np.full(len(vertices), lengths.min())])
    scales = 1 / np.linalg.norm(lifted, axis=0)
    weights = nnls(lifted * scales, np.eye(len(lifted))[-1], maxiter=5000)[0] * scales
    return weights / weights.sum()


def blend_distances(weights, points, vertices, kind):
    weights, points, vertices = (np.asarray(a, float) for a in (weights, points, vertices))
    origin = vertices.mean(axis=0) * (kind in ("dirac", "convex"))
    return np.linalg.norm(weights @ (vertices - origin) - (points - origin), axis=1)


def best_fit(points, vertices, kind):
    points, vertices = np.asarray(points, float), np.asarray(vertices, float)
    weights = np.array([best_weights(point, vertices, kind) for point in points])
    return weights, blend_distances(weights, points, vertices, kind)


def hull_distances(points, picks, hull):
    points = np.asarray(points, float)
    if hull == "conic":
        mean = points.mean(axis=0)
        points = points / (points @ mean / np.linalg.norm(mean))[:, None]
    kind = "subunit" if hull == "convex_with_null" else "convex"
    if not len(picks):
        return np.linalg.norm(points - points.mean(axis=0) * (kind == "convex"), axis=1)
    return best_fit(points, points[list(picks)], kind)[1]


def greedy(points, k, hull, start=(), paper=False):
    """Algorithm 2 with every distance solved afresh: the picks, and the error after each."""
    picks, errors = [], []
    distances = hull_distances(points, picks, hull)
    for number in range(k):
        picks.append(start[number] if number < len(start) else int(distances.argmax()))
        fresh = hull_distances(points, picks, hull)
        if paper and number >= max(len(start), hull != "convex_with_null"):
            alone = hull_distances(points, picks[-1:], "conic" if hull == "conic" else "convex")
            fresh = np.where(alone < distances, fresh, distances)
        distances = fresh
        distances[picks] = -1
        errors.append(max(distances.max(), 0))
    return picks, errors


def hard_data(name):
    """Points whose first K rows serve as representatives."""
    rng = np.random.default_rng(7)
    points = sample(7)
    if name == "near duplicates":
        points[K // 2 : K] = points[: K // 2] + 1e-5 * rng.normal(size=(K // 2, FEATURES))
    elif name == "duplicates":
        points[K // 2 : K] = points[: K // 2]
    elif name == "k above the rank":
        points = rng.random((PERIODS, 3)) @ rng.random((3, FEATURES))
    elif name == "flat but for rounding":
        points = rng.random((PERIODS, 3)) @ rng.random((3, FEATURES))
        points += 1e-15 * rng.normal(size=points.shape)
    elif name == "inside the hull":
        points[K:] = rng.dirichlet(np.full(K, 0.4), PERIODS - K) @ points[:K]
    elif name == "columns far apart":
        points[:, :3] *= 1e6
    elif name == "large offset":
        points += 1e4
    else:
        raise KeyError(name)
    return points


HARD = [
    "near duplicates",
    "duplicates",
    "k above the rank",
    "flat but for rounding",
    "inside the hull",
    "columns far apart",
    "large offset",
]
