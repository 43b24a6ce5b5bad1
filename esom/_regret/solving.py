"""Solve a case in full or reduced, or evaluate decisions on it."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blendjax._support.durations import period_steps
from blendjax._support.progress import Progress
from esom._case.boundaries import Starts
from esom._case.case import Case
from esom._case.decision_checks import check_decisions
from esom._case.decisions import Decisions
from esom._model.horizon import Horizon, full_horizon, reduced_horizon
from esom._model.system import System
from esom._regret.solution import Solution, fixed_cost, label
from esom._solvers.answer import relative_gap
from esom._solvers.evaluator import Evaluator
from esom._solvers.optimiser import Optimiser
from esom._solvers.settings import Settings

if TYPE_CHECKING:
    from blendjax import Reduction


def solve(
    case: Case,
    reduction: "Reduction | None" = None,
    *,
    period: int | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    decompose: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Solve the full model or, given a reduction of `case.profiles`, the reduced one.

    Args:
        case: The energy system, from `read_case` or `synthetic_case`.
        reduction: Representative periods of `case.profiles`; None solves the full model.
        period: Steps in a period, or a duration such as "1W". The limits on seasonal levels hold
            at its end. By default one day, or the reduction's period.
        gap: How far the cost may lie above the lower bound, as a share: by default 1e-4, or 5e-4
            in a case with storage. Reduced models, small ones and `gap=0` are solved exactly.
        time_limit: Seconds after which to return the bounds reached.
        solver: Any CVXPY solver, in place of HiGHS. It gets the model as one LP.
        solver_options: Passed to the solver, which then gets the model as one LP.
        decompose: False hands the model to HiGHS as one LP.
        threads: At most this many parts are solved at once; by default one for each core. The
            answer does not depend on it.
        progress: Show on standard error how long work is going.

    Returns:
        The investments, dispatch and prices, with the cost and a lower bound on the optimum.

    Raises:
        InfeasibleError: There is no solution; the message names the infeasible stores or nodes.
        TimeLimitError: The time ran out before there was a solution with a bound.
        SolveError: The solver failed in another way.
        ValueError: An argument is invalid, or the reduction is not one of this case.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(48)
        >>> solution = esom.solve(case)
        >>> solution.status, len(solution.dispatch)
        ('optimal', 48)
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    if reduction is None:
        return solve_full(case, steps_in_period(case, period), settings)
    _check_reduction(reduction)
    if period is not None and steps_in_period(case, period) != reduction.period:
        raise ValueError(f"period is {period!r}, but the reduction's is {reduction.period}")
    return solve_reduced(case, reduction, settings)


def evaluate(
    case: Case,
    decisions: Decisions,
    *,
    period: int | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    decompose: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Solve the full model with `decisions` fixed.

    Args:
        case: The energy system.
        decisions: Investments or seasonal levels, such as `solution.decisions`. Fixed levels
            replace the limits (2u); the last period ends at the initial level whatever they say.
        period: Steps in a period, or a duration such as "1W"; by default one day.
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve.
        solver, solver_options, decompose, threads, progress: As in `solve`.

    Returns:
        The operation over the full horizon. Its cost includes that of the investments.

    Raises:
        InfeasibleError: The decisions cannot meet the demand; the message says where.
        SolveError: A solve failed or, as `TimeLimitError`, ran out of time without bounds.
        ValueError: An argument is invalid, or the decisions do not fit the case.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(48)
        >>> best = esom.solve(case)
        >>> round(esom.evaluate(case, best.decisions).cost / best.cost, 6)
        1.0
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    return solve_fixed(case, decisions, steps_in_period(case, period), settings)


def steps_in_period(case: Case, period: int | str | None) -> int:
    _check_case(case)
    if period is None:
        return max(1, round(24 / case.step_hours))
    return period_steps(period, pd.Timedelta(seconds=round(3600 * case.step_hours)))


def solve_full(case: Case, period: int, settings: Settings, starts: Starts = ()) -> Solution:
    system = System(case)
    horizon = full_horizon(system, period, starts=starts)
    return _run(system, horizon, settings, "solving the full model")


def solve_reduced(case: Case, reduction: "Reduction", settings: Settings) -> Solution:
    _check_case(case)
    _check_reduction(reduction)
    system = System(case)
    horizon = reduced_horizon(system, reduction)
    _note_other_weather(case, reduction)
    return _run(system, horizon, settings, "solving the reduced model")


def solve_fixed(case: Case, decisions: Decisions, period: int, settings: Settings) -> Solution:
    if not isinstance(decisions, Decisions):
        raise ValueError(
            "decisions must be a Decisions, such as solution.decisions or read_decisions(path), "
            f"not {type(decisions).__name__}"
        )
    check_decisions(case, decisions, period=period)
    system = System(case, decisions)
    levels = decisions.levels if decisions.levels is not None and decisions.levels.size else None
    horizon = full_horizon(system, period, levels, decisions.starts)
    return _run(system, horizon, settings, "evaluating the decisions")


def _check_case(case: Case) -> None:
    if not isinstance(case, Case):
        raise ValueError(f"case must be a Case, from read_case(folder), not {type(case).__name__}")


def _check_reduction(reduction: "Reduction") -> None:
    needed = ("weights", "representatives", "shares", "original")
    if not all(hasattr(reduction, name) for name in needed):
        raise ValueError(
            "reduction must be a Reduction, from blendjax.reduce(case.profiles, k), "
            f"not {type(reduction).__name__}"
        )


def _note_other_weather(case: Case, reduction: "Reduction") -> None:
    """It may be meant, as a test out of sample, but more often it is the wrong folder."""
    original = reduction.original[case.profiles.columns]
    differs = np.abs(original.to_numpy() - case.profiles.to_numpy()).max(axis=0) > 1e-4
    if differs.any():
        warnings.warn(
            f"the reduction was made from other profiles than those of case {case.name!r}: "
            f"{differs.sum()} of {len(differs)} differ, such as {original.columns[differs][0]!r}",
            stacklevel=4,
        )


class _GapProgress(Progress):
    def bounds(self, cost: float, lower_bound: float) -> None:
        self._detail = f": at least {lower_bound:,.0f}"
        if np.isfinite(cost):
            self._detail += (
                f", at most {cost:,.0f}, gap {100 * relative_gap(cost, lower_bound):.3f} %"
            )


def _run(system: System, horizon: Horizon, settings: Settings, doing: str) -> Solution:
    only_operation = horizon.blend is None and not system.has_open_investments
    strategy = (Evaluator if only_operation else Optimiser)(system, horizon, settings)
    progress = _GapProgress(settings.progress)
    with progress, progress.stage(doing):
        answer = strategy.solve(fixed_cost(system), progress.bounds)
    return label(system, horizon, answer)
