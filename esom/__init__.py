"""An energy system model, reduced or in full, and the regret of a reduction."""

from typing import TYPE_CHECKING

from blendjax._support.lazy import lazy_getattr

if TYPE_CHECKING:
    from esom._adapters.protocol import Model, ModelResult
    from esom._adapters.solution import Solution
    from esom._case.case import Case
    from esom._case.decisions import Decisions, read_decisions
    from esom._case.errors import CaseError
    from esom._case.folders import read_case, write_case
    from esom._case.synthetic import synthetic_case
    from esom._guided.bounded import BoundedReduction
    from esom._guided.reducing import reduce
    from esom._lp.errors import InfeasibleError, SolveError, TimeLimitError
    from esom._networks.synthetic import synthetic_network
    from esom._regret.regret import Regret, regret
    from esom._regret.solving import evaluate, solve
    from esom._studies.results import StudyResults, load_study
    from esom._studies.running import run_study
    from esom._years.evaluating import evaluate_years
    from esom._years.plot import plot_years
    from esom._years.splitting import select_years
    from esom._years.yearly import YearlyEvaluation

# Loaded on first use, so that the command answers `--help` and reports a bad case without CVXPY.
_MODULES = {
    "_guided.bounded": ["BoundedReduction"],
    "_guided.reducing": ["reduce"],
    "_case.case": ["Case"],
    "_case.decisions": ["Decisions", "read_decisions"],
    "_lp.errors": ["InfeasibleError", "SolveError", "TimeLimitError"],
    "_case.errors": ["CaseError"],
    "_case.folders": ["read_case", "write_case"],
    "_adapters.solution": ["Solution"],
    "_adapters.protocol": ["Model", "ModelResult"],
    "_case.synthetic": ["synthetic_case"],
    "_networks.synthetic": ["synthetic_network"],
    "_regret.regret": ["Regret", "regret"],
    "_regret.solving": ["evaluate", "solve"],
    "_studies.results": ["StudyResults", "load_study"],
    "_studies.running": ["run_study"],
    "_years.evaluating": ["evaluate_years"],
    "_years.plot": ["plot_years"],
    "_years.splitting": ["select_years"],
    "_years.yearly": ["YearlyEvaluation"],
}

__all__ = [
    "BoundedReduction",
    "Case",
    "CaseError",
    "Decisions",
    "InfeasibleError",
    "Model",
    "ModelResult",
    "Regret",
    "Solution",
    "SolveError",
    "StudyResults",
    "TimeLimitError",
    "YearlyEvaluation",
    "evaluate",
    "evaluate_years",
    "load_study",
    "plot_years",
    "read_case",
    "read_decisions",
    "reduce",
    "regret",
    "run_study",
    "select_years",
    "solve",
    "synthetic_case",
    "synthetic_network",
    "write_case",
]


__getattr__ = lazy_getattr(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
