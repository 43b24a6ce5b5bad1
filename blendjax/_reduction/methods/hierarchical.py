"""Ward's hierarchical clustering, with each cluster's medoid as its representative.

The medoid is the period nearest to the cluster's mean, and Dirac weights go to the nearest medoid.
tsam takes the least summed distance and keeps each period in its cluster, so its days can differ.
"""

import numpy as np

from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.periods import blocks


def select(candidates: Candidates, k: int) -> Choice:
    points, cache = candidates.free_matrix, candidates.cache
    if "tree" not in cache:
        cache["tree"] = _ward_tree(points)
    medoids = _medoids(points, cache["tree"], k - len(candidates.forced))
    return Choice(rows=candidates.forced_and(medoids))


def _ward_tree(points: np.ndarray) -> np.ndarray:
    """The pairs of clusters in the order merged; merge j makes cluster len(points) + j."""
    from scipy.cluster.hierarchy import linkage

    count = len(points)
    centred = points - points.mean(axis=0, dtype=np.float64)
    norms = np.einsum("df,df->d", centred, centred)
    # Matrix products give the distances many times faster than scipy's pdist.
    condensed, filled = np.empty(count * (count - 1) // 2), 0
    for rows in blocks(count, count):
        later = slice(rows.start, count)
        squares = norms[rows, None] + norms[later] - 2 * centred[rows] @ centred[later].T
        upper = squares[np.triu(np.ones(squares.shape, dtype=bool), 1)]
        condensed[filled : filled + len(upper)] = np.sqrt(np.maximum(upper, 0))
        filled += len(upper)
    return linkage(condensed, "ward")[:, :2].astype(np.int64)


def _medoids(points: np.ndarray, tree: np.ndarray, k: int) -> np.ndarray:
    """In each of the k clusters the point nearest to its mean, in the order of time."""
    count = len(points)
    labels = np.arange(2 * count - 1)
    for merge in reversed(range(count - k)):
        labels[tree[merge]] = labels[count + merge]
    medoids = []
    for label in np.unique(labels[:count]):
        members = np.flatnonzero(labels[:count] == label)
        squares = np.square(points[members] - points[members].mean(axis=0)).sum(axis=1)
        # The two members of a pair tie, and rounding must not choose between them.
        medoids.append(members[np.argmax(squares <= squares.min() * (1 + 1e-9))])
    return np.sort(medoids)
