"""An energy system model, reduced or in full, and the regret of a reduction."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from esom._guidance.reducing import reduce
    from esom._model.case import Case
    from esom._model.decisions import Decisions, read_decisions
    from esom._model.errors import InfeasibleError, SolveError, TimeLimitError
    from esom._model.faults import CaseError
    from esom._model.reading import read_case, write_case
    from esom._model.solution import Solution
    from esom._model.synthetic import synthetic_case
    from esom._regret.regret import Regret, regret
    from esom._regret.solving import evaluate, solve
    from esom._studies.results import StudyResults, load_study
    from esom._studies.running import run_study

# Loaded on first use, so that the command answers `--help` and reports a bad case without CVXPY.
_HOMES = {
    "_guidance.reducing": ["reduce"],
    "_model.case": ["Case"],
    "_model.decisions": ["Decisions", "read_decisions"],
    "_model.errors": ["InfeasibleError", "SolveError", "TimeLimitError"],
    "_model.faults": ["CaseError"],
    "_model.reading": ["read_case", "write_case"],
    "_model.solution": ["Solution"],
    "_model.synthetic": ["synthetic_case"],
    "_regret.regret": ["Regret", "regret"],
    "_regret.solving": ["evaluate", "solve"],
    "_studies.results": ["StudyResults", "load_study"],
    "_studies.running": ["run_study"],
}

__all__ = [
    "Case",
    "CaseError",
    "Decisions",
    "InfeasibleError",
    "Regret",
    "Solution",
    "SolveError",
    "StudyResults",
    "TimeLimitError",
    "evaluate",
    "load_study",
    "read_case",
    "read_decisions",
    "reduce",
    "regret",
    "run_study",
    "solve",
    "synthetic_case",
    "write_case",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"esom.{home}"), name)
    raise AttributeError(f"module 'esom' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
