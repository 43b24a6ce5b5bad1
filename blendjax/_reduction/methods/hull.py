"""Greedy hull clustering (Algorithm 2): each pick is the period farthest from the hull so far."""

from typing import Any

import numpy as np

from blendjax import _kernels as kernels
from blendjax._reduction.candidates import Candidates, Choice
from blendjax._reduction.padding import padded


def select(candidates: Candidates, k: int) -> Choice:
    rows = np.union1d(candidates.forced, candidates.free)
    found = candidates.cache.get("picks")
    if found is None or len(found.indices) < k:
        found = candidates.cache["picks"] = _run_kernel(candidates, rows, k)
    warning = "the hull distances did not converge, so a pick may not be the farthest"
    return Choice(
        rows=rows[np.asarray(found.indices)[:k]],
        pick_distances=np.array(found.pick_distances, dtype=np.float64)[:k],
        warnings=() if found.converged else (warning,),
    )


def _run_kernel(candidates: Candidates, rows: np.ndarray, k: int) -> Any:
    hull, cache = candidates.options.chosen_hull, candidates.options.cache
    points = candidates.points
    force = np.searchsorted(rows, candidates.forced) if len(candidates.forced) else None
    if candidates.streamed:
        return kernels.stream_select_hull(
            points.only(rows), k, hull, force=force, cache=cache, **candidates.stream_options
        )
    matrix = candidates.matrix if len(rows) == len(points) else candidates.matrix[rows]
    matrix, mask = padded(matrix)
    return kernels.select_hull(matrix, k, hull, force=force, cache=cache, mask=mask)
