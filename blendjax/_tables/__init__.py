"""Tables in, representative periods out. Each name loads its module when it is first used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .reading import read_series
    from .reducing import reduce
    from .reduction import Reduction, load_reduction

_HOMES = {
    "Reduction": "reduction",
    "load_reduction": "reduction",
    "read_series": "reading",
    "reduce": "reducing",
}

__all__ = ["Reduction", "load_reduction", "read_series", "reduce"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
