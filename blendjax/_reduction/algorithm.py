"""Algorithm 1 of the paper, the method of blended representative periods.

    series -> ClusteringData -> Choice -> Representatives -> Blend -> Reduction

Lines 1 to 3 are here. Lines 4 and 5, which solve the reduced model, are `esom.solve`.
"""

from typing import Any

from blendjax._reduction.candidates import Candidates
from blendjax._reduction.clustering_data import ClusteringData, collect
from blendjax._reduction.devices import compiling_for
from blendjax._reduction.fitting import fit_weights_to
from blendjax._reduction.options import Options, SizeRequest
from blendjax._reduction.reduction import Reduction
from blendjax._reduction.representatives import keep_duration_curves, keep_means, representatives_of
from blendjax._reduction.search_k import find_k, likely_k
from blendjax._reduction.selection import choose
from blendjax._reduction.series import as_series
from blendjax._reduction.sets import Blend, errors_of, join
from blendjax._support.progress import Progress


def blended_representative_periods(
    frame: Any, size: SizeRequest, options: Options, progress: Progress
) -> Reduction:
    """Algorithm 1. A search for k, if one is asked for, repeats lines 2 and 3."""
    with progress.stage("read"):
        data = collect(as_series(frame), options, progress)  # line 1: the clustering matrix C
    with compiling_for(data.series.size, len(data.layout), likely_k(size)):
        k, tried = find_k(data, size, _trial_errors, progress)
        blends = [select_and_fit(candidates, k) for candidates in data.sets]
    return join(data, blends, tried, progress.seconds)


def select_and_fit(candidates: Candidates, k: int, padded: bool = False) -> Blend:
    """Lines 2 and 3 for one set of periods."""
    with candidates.progress.stage("select"):
        choice = choose(candidates, k)  # line 2: the representatives R, by the chosen method
        representatives = representatives_of(candidates, choice, k)
    with candidates.progress.stage("fit"):
        weights, notes = fit_weights_to(candidates, representatives, padded)  # line 3: W
        representatives = keep_duration_curves(candidates, representatives, weights)
        representatives = keep_means(candidates, representatives, weights)
        distances = candidates.points.distances(weights, representatives.values)
    return Blend(
        representatives, weights, distances, [*choice.notes, *representatives.notes, *notes]
    )


def _trial_errors(data: ClusteringData, k: int) -> tuple[float, float]:
    """The errors at a k that the search tries. Padding lets many k share a compiled kernel."""
    return errors_of(data, [select_and_fit(one, k, padded=True) for one in data.sets])
