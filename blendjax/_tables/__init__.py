"""Tables in, representative periods out. Each name loads its module when it is first used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .exports import from_genx, from_pypsa, to_calliope, to_genx, to_pypsa, to_tulipa
    from .plots import plot, save_plots
    from .reading import read_series
    from .reducing import reduce
    from .reduction import Reduction, load_reduction

__all__ = [
    "Reduction",
    "from_genx",
    "from_pypsa",
    "load_reduction",
    "plot",
    "read_series",
    "reduce",
    "save_plots",
    "to_calliope",
    "to_genx",
    "to_pypsa",
    "to_tulipa",
]

_MODULES = {
    "exports": ("from_genx", "from_pypsa", "to_calliope", "to_genx", "to_pypsa", "to_tulipa"),
    "plots": ("plot", "save_plots"),
    "reading": ("read_series",),
    "reducing": ("reduce",),
    "reduction": ("Reduction", "load_reduction"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
