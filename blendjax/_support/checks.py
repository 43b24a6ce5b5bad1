"""The choices that all layers share, and checks on arguments, with errors that name them."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

KINDS = ("dirac", "convex", "subunit", "conic")  # each admits all weights of those before it
HULLS = ("convex", "convex_with_null", "conic")
CACHES = ("exact", "paper")


def check_choice(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def check_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
