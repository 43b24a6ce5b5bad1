"""Running k-means or k-medoids on the free periods, in memory or as a stream."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates
from blendjax._reduction.padding import padded
from blendjax._reduction.scaling import Points, unit_rows


@dataclass(frozen=True)
class _UnitRows:
    """The points at unit length, made on demand."""

    points: Points

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.shape

    def __getitem__(self, rows: Any) -> np.ndarray:
        return unit_rows(self.points[rows])


def cluster(
    candidates: Candidates, k: int, in_memory: Any, streamed: Any
) -> tuple[kernels.Clustering, tuple[str, ...]]:
    """The clusters that the forced periods leave of k, and a warning if they are approximate."""
    options, count = candidates.options, k - len(candidates.forced)
    key = jax.random.key(options.seed)
    if candidates.streamed:
        points = candidates.points.only(candidates.free)
        source = _UnitRows(points) if options.distance == "cosine" else points
        found = streamed(source, count, key=key, **candidates.stream_options)
    else:
        matrix, mask = padded(candidates.free_matrix)
        found = in_memory(matrix, count, key=key, mask=mask)
    warning = (
        f"{options.method} ended its search before it had ruled out a better choice: on "
        f"{len(candidates.free):,} periods its result is approximate"
    )
    return found, () if found.converged else (warning,)
