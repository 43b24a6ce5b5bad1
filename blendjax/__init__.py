"""Representative periods by hull selection and blended weights, on JAX.

A name loads its layer when it is first used: the kernels need no pandas, and tables no JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
    from blendjax._tables import (
        Reduction,
        from_genx,
        from_pypsa,
        load_reduction,
        plot,
        read_series,
        reduce,
        save_plots,
        to_calliope,
        to_genx,
        to_pypsa,
        to_tulipa,
    )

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
    "stream_fit_weights",
    "stream_select_hull",
    "to_calliope",
    "to_genx",
    "to_pypsa",
    "to_tulipa",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'blendjax' has no attribute {name!r}")
    tables = importlib.import_module("blendjax._tables")
    layer = tables if name in tables.__all__ else importlib.import_module("blendjax._kernels")
    return getattr(layer, name)


def __dir__() -> list[str]:
    return __all__
