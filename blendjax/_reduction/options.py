"""The allowed values of `reduce`'s options, and their checks.

Both commands and `esom` take their choices from here, so it imports nothing heavy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from blendjax._reduction.methods import METHODS as METHODS
from blendjax._support.checks import CACHES, HULLS, KINDS, check_choice, check_whole

SEEDED = tuple(name for name, method in METHODS.items() if method.seeded)
GUIDED = "guided"  # needs a model, so only esom offers it
SCALES = ("auto", "all", "none")
DISTANCES = ("euclidean", "cosine")
DTYPES = ("float64", "float32")
HULL_OF_KIND = dict(zip(KINDS, ("convex", *HULLS), strict=True))


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `reduce`. From `period` on they are checked later, against the series."""

    method: str
    kind: str
    hull: str | None
    cache: str
    seed: int
    distance: str
    scale: str
    segments: int | None
    keep_duration_curves: bool
    min_weight: float
    dtype: str
    device_bytes: int | None
    period: Any
    start: Any
    step: Any
    block: Any
    per: Any
    force: Any
    column_weights: Any
    keep_means: Any
    demand: Any
    supply: Any

    def __post_init__(self) -> None:
        if isinstance(self.method, str) and self.method == GUIDED:
            raise ValueError("the guided method needs a model: call esom.reduce(case, k)")
        check_choice("method", self.method, METHODS)
        if isinstance(self.kind, Mapping):
            raise ValueError("weights names a kind of blend; to weigh columns, use column_weights")
        check_choice("weights", self.kind, KINDS)
        check_choice("cache", self.cache, CACHES)
        check_choice("distance", self.distance, DISTANCES)
        check_choice("scale", self.scale, SCALES)
        check_choice("dtype", self.dtype, DTYPES)
        check_whole("seed", self.seed, 0)
        if self.seed >= 2**32:
            raise ValueError(f"seed must be below 2**32, not {self.seed}")
        for name in ("segments", "device_bytes"):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), 1)
        if self.segments is not None and self.block is not None:
            raise ValueError("give segments, of any lengths, or block, for equal ones; not both")
        if self.keep_duration_curves not in (True, False):
            raise ValueError(
                f"keep_duration_curves must be True or False, not {self.keep_duration_curves!r}"
            )
        if self.keep_duration_curves and self.kind not in ("dirac", "convex"):
            raise ValueError(
                f"keep_duration_curves needs dirac or convex weights: {self.kind} ones do not "
                "add up to the horizon"
            )
        if not isinstance(self.min_weight, Real) or not 0 <= self.min_weight < 1:
            raise ValueError(f"min_weight must be from 0 to below 1, not {self.min_weight!r}")
        if self.hull is not None:
            check_choice("hull", self.hull, HULLS)
            if self.method != "hull":
                raise ValueError(f"hull={self.hull!r} has no meaning with method={self.method!r}")
        for name in ("demand", "supply"):
            if getattr(self, name) is not None and self.method != "netload":
                raise ValueError(f"{name} goes with method='netload', not method={self.method!r}")
        if self.min_weight and METHODS[self.method].totals:
            raise ValueError(
                f"min_weight would change the totals that method={self.method!r} sets; for few "
                "weights, use dirac ones"
            )
        if self.distance not in METHODS[self.method].distances:
            able = [name for name, one in METHODS.items() if self.distance in one.distances]
            hint = "; the hull that ignores a period's size is the conic one"
            raise ValueError(
                f"{self.distance} distance goes with {', '.join(able[:-1])} and {able[-1]}"
                + (hint if self.method == "hull" else "")
            )

    @property
    def chosen_hull(self) -> str:
        return self.hull or HULL_OF_KIND[self.kind]

    @property
    def may_shift(self) -> bool:
        """Whether nothing depends on where zero lies, so that columns may be shifted."""
        affine = self.kind in ("dirac", "convex") and self.chosen_hull == "convex"
        return affine and self.distance == "euclidean"


@dataclass(frozen=True)
class SizeRequest:
    """The arguments of `reduce` that say how many representatives there are."""

    k: Any
    max_error: Any
    max_k: int | None
    curve: bool

    def __post_init__(self) -> None:
        k, bound = self.k, self.max_error
        if (k is None) == (bound is None):
            raise ValueError("give either k, the number of representatives, or max_error")
        if k is not None and not (isinstance(k, str) and k == "knee"):
            check_whole("k", k, 1)
        if bound is not None and not (isinstance(bound, Real) and float(bound) > 0):
            raise ValueError(f"max_error must be a positive number, not {bound!r}")
        if self.max_k is not None:
            check_whole("max_k", self.max_k, 1)
