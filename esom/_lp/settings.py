"""How a model is to be solved, checked before any work."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import cvxpy as cp

from blendjax._support.checks import check_whole
from esom._case.case import Case

DEFAULT_GAP, _GAP_WITH_STORAGE = 1e-4, 5e-4


@dataclass(frozen=True)
class Settings:
    gap: float | None = None
    time_limit: float | None = None
    solver: str | None = None
    solver_options: Mapping[str, Any] | None = None
    decompose: bool = True
    threads: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.gap is not None and self.gap != 0:
            check_number("gap", self.gap, above=0)
            if self.gap >= 1:
                raise ValueError(f"gap is a share below 1 (0.0001 is 0.01 %), not {self.gap!r}")
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, above=0)
        if self.threads is not None:
            check_whole("threads", self.threads, 1)
        if not self.other_solver and "time_limit" in (self.solver_options or {}):
            raise ValueError("solver_options: give the time limit as time_limit, or --time-limit")
        if self.other_solver and self.time_limit is not None:
            raise ValueError(
                f"time_limit works with HiGHS; give {self.other_solver} its own option for it "
                "in solver_options"
            )

    @property
    def other_solver(self) -> str | None:
        """The name of the solver, unless it is HiGHS."""
        name = None if self.solver is None else str(self.solver).upper()
        return None if name == cp.HIGHS else name

    @property
    def one_lp(self) -> bool:
        """Whether the model must go to the solver whole, as it is stated."""
        return bool(not self.decompose or self.other_solver or self.solver_options)

    def gap_for(self, case: Case) -> float:
        if self.gap is not None:
            return self.gap
        return _GAP_WITH_STORAGE if (case.assets["type"] == "storage").any() else DEFAULT_GAP


def check_number(name: str, value: Any, *, above: float) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not above < cast(float, value) <= sys.float_info.max
    ):
        raise ValueError(f"{name} must be a number above {above:g}, not {value!r}")
