"""Representative periods by hull selection and blended weights, on JAX.

A name loads its layer when it is first used: the kernels need no pandas, and tables no JAX.
"""

from typing import TYPE_CHECKING

from blendjax._support.lazy import lazy_getattr

# Type checkers take a star import, or `name as name`, for a public name.
if TYPE_CHECKING:
    from blendjax._estimators.hull import HullClustering as HullClustering
    from blendjax._estimators.kmeans import KMeans as KMeans
    from blendjax._exports.calliope import to_calliope as to_calliope
    from blendjax._exports.genx import from_genx as from_genx
    from blendjax._exports.genx import to_genx as to_genx
    from blendjax._exports.pypsa.linked.levels import state_of_charge as state_of_charge
    from blendjax._exports.pypsa.linked.linking import link_storage as link_storage
    from blendjax._exports.pypsa.network import to_pypsa as to_pypsa
    from blendjax._exports.pypsa.series import from_pypsa as from_pypsa
    from blendjax._exports.tulipa import to_tulipa as to_tulipa
    from blendjax._kernels import *  # noqa: F403
    from blendjax._kernels.lp.solve import LpSolution as LpSolution
    from blendjax._kernels.lp.solve import solve_lp as solve_lp
    from blendjax._kernels.lp.structure import LpStructure as LpStructure
    from blendjax._kernels.lp.structure import analyse_lp as analyse_lp
    from blendjax._plots import *  # noqa: F403
    from blendjax._reading import read_series as read_series
    from blendjax._reduction.api import reduce as reduce
    from blendjax._reduction.loading import load_reduction as load_reduction
    from blendjax._reduction.reduction import Reduction as Reduction

__version__ = "0.3.0"

_MODULES = {
    "_kernels": [
        "Assignment",
        "Clustering",
        "Fit",
        "ProjectedDescent",
        "Quadrature",
        "Refinement",
        "Selection",
        "ShardedPeriods",
        "TooLargeError",
        "assign_clusters",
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
        "select_quadrature",
        "shard_periods",
        "stream_fit_weights",
        "stream_kmeans",
        "stream_select_hull",
    ],
    "_kernels.lp.solve": ["LpSolution", "solve_lp"],  # apart, since they load SciPy
    "_kernels.lp.structure": ["LpStructure", "analyse_lp"],
    "_reading": ["read_series"],
    "_reduction.api": ["reduce"],
    "_reduction.loading": ["load_reduction"],
    "_reduction.reduction": ["Reduction"],
    "_estimators.hull": ["HullClustering"],
    "_estimators.kmeans": ["KMeans"],
    "_exports.calliope": ["to_calliope"],
    "_exports.genx": ["from_genx", "to_genx"],
    "_exports.pypsa.linked.levels": ["state_of_charge"],
    "_exports.pypsa.linked.linking": ["link_storage"],
    "_exports.pypsa.network": ["to_pypsa"],
    "_exports.pypsa.series": ["from_pypsa"],
    "_exports.tulipa": ["to_tulipa"],
    "_plots": ["plot", "save_plots"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)
__getattr__ = lazy_getattr(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
