"""Representative periods by hull selection and blended weights, on JAX.

A name loads its layer when it is first used: the kernels need no pandas, and tables no JAX.
"""

from typing import TYPE_CHECKING

from blendjax._support.lazy import lazy_getattr

# Type checkers take a star import, or `name as name`, for a public name.
if TYPE_CHECKING:
    from blendjax._exports import *  # noqa: F403
    from blendjax._kernels import *  # noqa: F403
    from blendjax._plots import *  # noqa: F403
    from blendjax._reading import read_series as read_series
    from blendjax._reduction.api import reduce as reduce
    from blendjax._reduction.reduction import Reduction as Reduction
    from blendjax._reduction.reduction import load_reduction as load_reduction

__version__ = "0.1.0"

_MODULES = {
    "_kernels": [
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
    ],
    "_reading": ["read_series"],
    "_reduction.api": ["reduce"],
    "_reduction.reduction": ["Reduction", "load_reduction"],
    "_exports": [
        "from_genx",
        "from_pypsa",
        "link_storage",
        "state_of_charge",
        "to_calliope",
        "to_genx",
        "to_pypsa",
        "to_tulipa",
    ],
    "_plots": ["plot", "save_plots"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)
__getattr__ = lazy_getattr(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
