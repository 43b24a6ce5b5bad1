"""Moved to `esom._lp`."""

from esom._lp.errors import InfeasibleError, SolveError, TimeLimitError

__all__ = ["InfeasibleError", "SolveError", "TimeLimitError"]
