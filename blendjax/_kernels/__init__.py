"""The JAX kernels: projections, hull selection, weight fitting and the baselines."""

from blendjax._kernels.gnomonic import gnomonic_projection
from blendjax._kernels.plain import fit_weights, kmeans, kmedoids, select_hull
from blendjax._kernels.projections import (
    project_dirac,
    project_orthant,
    project_simplex,
    project_subunit,
)
from blendjax._kernels.results import Clustering, Fit, Selection

__all__ = [
    "Clustering",
    "Fit",
    "Selection",
    "fit_weights",
    "gnomonic_projection",
    "kmeans",
    "kmedoids",
    "project_dirac",
    "project_orthant",
    "project_simplex",
    "project_subunit",
    "select_hull",
]
