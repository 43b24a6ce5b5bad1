"""The JAX kernels: projections, hull selection, weight fitting and the baselines.

Algorithm 2, greedy hull clustering       selection/greedy.py
Algorithm 3, projected gradient descent   fitting/projected_descent.py
Problem (4), the weights                  fitting/fit.py
Projections onto the sets of weights      projections.py
The gnomonic projection                   gnomonic.py
"""

from blendjax._kernels.clustering import kmeans, kmedoids
from blendjax._kernels.fitting.fit import fit_weights
from blendjax._kernels.fitting.projected_descent import ProjectedDescent
from blendjax._kernels.gnomonic import gnomonic_projection
from blendjax._kernels.memory import TooLargeError
from blendjax._kernels.projections import (
    project_dirac,
    project_orthant,
    project_simplex,
    project_subunit,
)
from blendjax._kernels.refinement import refine_representatives
from blendjax._kernels.results import Clustering, Fit, Refinement, Selection
from blendjax._kernels.selection.select import select_hull
from blendjax._kernels.sharding import ShardedPeriods, shard_periods
from blendjax._kernels.streaming.fit import stream_fit_weights
from blendjax._kernels.streaming.select import stream_select_hull

__all__ = [
    "Clustering",
    "Fit",
    "ProjectedDescent",
    "Refinement",
    "Selection",
    "ShardedPeriods",
    "TooLargeError",
    "fit_weights",
    "gnomonic_projection",
    "kmeans",
    "kmedoids",
    "project_dirac",
    "project_orthant",
    "project_simplex",
    "project_subunit",
    "refine_representatives",
    "select_hull",
    "shard_periods",
    "stream_fit_weights",
    "stream_select_hull",
]
