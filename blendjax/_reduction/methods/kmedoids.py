"""k-medoids: each representative is the most central period of its cluster."""

import numpy as np

from blendjax import _kernels as kernels
from blendjax._kernels.streaming.kmeans import stream_kmedoids
from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.clusters import cluster


def select(candidates: Candidates, k: int) -> Choice:
    found, warnings = cluster(candidates, k, kernels.kmedoids, stream_kmedoids)
    rows = candidates.forced_and(np.sort(np.asarray(found.indices)))
    return Choice(rows=rows, warnings=warnings)
