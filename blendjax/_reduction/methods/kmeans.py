"""k-means: each representative is the mean of a cluster; a forced period is a cluster by itself."""

import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.clusters import cluster


def select(candidates: Candidates, k: int) -> Choice:
    forced = len(candidates.forced)
    found, warnings = cluster(candidates, k, kernels.kmeans, kernels.stream_kmeans)
    labels = np.full(len(candidates.points), -1)
    labels[candidates.forced] = np.arange(forced)
    own = np.array(found.labels)[: len(candidates.free)]
    labels[candidates.free] = forced + _fill_empty(own, k - forced)
    return Choice(labels=labels, warnings=warnings)


def _fill_empty(labels: np.ndarray, count: int) -> np.ndarray:
    """Give each empty cluster a member of the largest. Only ties among points leave one empty."""
    for empty in np.setdiff1d(np.arange(count), labels):
        labels[np.argmax(labels == np.bincount(labels).argmax())] = empty
    return labels
