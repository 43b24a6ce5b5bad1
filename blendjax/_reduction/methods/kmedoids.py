"""k-medoids: each representative is the most central period of its cluster."""

import jax
import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates, Choice, unconverged


def select(candidates: Candidates, k: int) -> Choice:
    key = jax.random.key(candidates.options.seed)
    found = kernels.kmedoids(candidates.free_matrix, k - len(candidates.forced), key=key)
    rows = candidates.forced_and(np.sort(np.asarray(found.indices)))
    return Choice(rows=rows, warnings=unconverged("kmedoids", found.converged))
