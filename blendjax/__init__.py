"""Representative periods by hull selection and blended weights, on JAX.

A name loads its layer when it is first used: the kernels need no pandas, and tables no JAX.
"""

from typing import TYPE_CHECKING

from blendjax._support.lazy import lazy_getattr

if TYPE_CHECKING:
    from blendjax._exports import (
        from_genx,
        from_pypsa,
        link_storage,
        state_of_charge,
        to_calliope,
        to_genx,
        to_pypsa,
        to_tulipa,
    )
    from blendjax._kernels import (
        Clustering,
        Fit,
        ProjectedDescent,
        Refinement,
        Selection,
        ShardedPeriods,
        TooLargeError,
        fit_weights,
        gnomonic_projection,
        kmeans,
        kmedoids,
        project_dirac,
        project_orthant,
        project_simplex,
        project_subunit,
        refine_representatives,
        select_hull,
        shard_periods,
        stream_fit_weights,
        stream_select_hull,
    )
    from blendjax._plots import plot, save_plots
    from blendjax._reading import read_series
    from blendjax._reduction.api import reduce
    from blendjax._reduction.reduction import Reduction, load_reduction

__version__ = "0.1.0"

__all__ = [
    "Clustering",
    "Fit",
    "ProjectedDescent",
    "Reduction",
    "Refinement",
    "Selection",
    "ShardedPeriods",
    "TooLargeError",
    "fit_weights",
    "from_genx",
    "from_pypsa",
    "gnomonic_projection",
    "kmeans",
    "kmedoids",
    "link_storage",
    "load_reduction",
    "plot",
    "project_dirac",
    "project_orthant",
    "project_simplex",
    "project_subunit",
    "read_series",
    "reduce",
    "refine_representatives",
    "save_plots",
    "select_hull",
    "shard_periods",
    "state_of_charge",
    "stream_fit_weights",
    "stream_select_hull",
    "to_calliope",
    "to_genx",
    "to_pypsa",
    "to_tulipa",
]


__getattr__ = lazy_getattr(
    __name__,
    {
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
        "_kernels": __all__,  # all the others
    },
)


def __dir__() -> list[str]:
    return __all__
