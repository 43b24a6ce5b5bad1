"""Representative periods by hull selection and blended weights, on JAX."""

import importlib
from typing import Any

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    for layer in ("_kernels", "_tables"):
        if not name.startswith("_"):
            module = importlib.import_module(f"blendjax.{layer}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'blendjax' has no attribute {name!r}")
