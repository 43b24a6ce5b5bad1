"""k-means: each representative is the mean of a cluster; a forced period is a cluster by itself."""

import jax
import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates, Choice, unconverged


def select(candidates: Candidates, k: int) -> Choice:
    forced, key = len(candidates.forced), jax.random.key(candidates.options.seed)
    found = kernels.kmeans(candidates.free_matrix, k - forced, key=key)
    labels = np.full(len(candidates.points), -1)
    labels[candidates.forced] = np.arange(forced)
    labels[candidates.free] = forced + _fill_empty(np.array(found.labels), k - forced)
    return Choice(labels=labels, warnings=unconverged("kmeans", found.converged))


def _fill_empty(labels: np.ndarray, count: int) -> np.ndarray:
    """Give each empty cluster a member of the largest. Only ties among points leave one empty."""
    for empty in np.setdiff1d(np.arange(count), labels):
        labels[np.argmax(labels == np.bincount(labels).argmax())] = empty
    return labels
