"""What a reduction costs: the full horizon under its decisions, against the full optimum."""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from blendjax._support.output import staged_folder
from esom._case.case import Case
from esom._regret import solving
from esom._regret.optimum import Optimum, full_optimum
from esom._regret.solution import FORMAT_VERSION, Solution
from esom._solvers.errors import TimeLimitError
from esom._solvers.settings import Settings, check_number

if TYPE_CHECKING:
    from blendjax import Reduction

_ROUNDING = 1e-6  # how far a known optimum, as people quote it, may lie above the true one


@dataclass(frozen=True, eq=False, repr=False)
class Regret:
    """The extra cost of deciding with the reduced model, in percent of the full optimum.

    Attributes:
        reduced: The reduced model's solution.
        evaluation: The full horizon with the reduced model's decisions fixed.
        optimum: The least cost found for the full model.
        optimum_lower_bound: A lower bound on the full model's cost.
        status: "optimal"; "time_limit" if a solve ran out of time, so that `interval` is wider; or
            "inaccurate" if the solver's costs are only estimates, so that it proves nothing.
        seconds: The time taken by each of "solve", "evaluate" and "optimum".
    """

    reduced: Solution
    evaluation: Solution
    optimum: float
    optimum_lower_bound: float
    status: str
    seconds: dict[str, float]

    @property
    def cost(self) -> float:
        """The cost of the reduced model's decisions over the full horizon."""
        return self.evaluation.cost

    @property
    def reduced_cost(self) -> float:
        """The reduced model's own objective."""
        return self.reduced.cost

    @property
    def percent(self) -> float:
        """The regret: 100 · (cost − optimum) / optimum."""
        return _excess_percent(self.cost, self.optimum)

    @property
    def interval(self) -> tuple[float, float]:
        """The least and the most that `percent` can truly be, by the bounds on both costs."""
        if self.status == "inaccurate":
            return 0.0, math.inf
        return (
            _excess_percent(self.evaluation.lower_bound, self.optimum),
            _excess_percent(self.cost, self.optimum_lower_bound),
        )

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON: an infinite regret is None."""
        percent, low, high = (x if x < math.inf else None for x in (self.percent, *self.interval))
        return self.evaluation.summary() | {
            "reduced_cost": self.reduced_cost,
            "optimum": self.optimum,
            "optimum_lower_bound": self.optimum_lower_bound,
            "regret_percent": percent,
            "regret_low": low,
            "regret_high": high,
            "status": self.status,
            "seconds": self.seconds,
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `regret.json` and both solutions, in `reduced` and `evaluation`; all or nothing.

        Args:
            folder: The folder to write.
        """
        with staged_folder(folder) as staging:
            self.reduced.save(staging / "reduced")
            self.evaluation.save(staging / "evaluation")
            summary = {"format_version": FORMAT_VERSION, **self.summary()}
            (staging / "regret.json").write_text(json.dumps(summary, indent=2) + "\n")

    def __repr__(self) -> str:
        low, high = self.interval
        return f"Regret({self.percent:.3f} %, from {low:.3f} to {high:.3f}, status={self.status!r})"


def regret(
    case: Case,
    reduction: "Reduction",
    *,
    optimum: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    decompose: bool = True,
    threads: int | None = None,
    progress: bool = False,
) -> Regret:
    """Solve the reduced model, fix its decisions in the full one, and compare with the optimum.

    Args:
        case: The energy system.
        reduction: Representative periods of `case.profiles`.
        optimum: The full model's optimum, where it is known; it is taken as exact. Otherwise it
            is computed, once for each case, and cached.
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve.
        solver, solver_options, decompose, threads, progress: As in `solve`.

    Returns:
        The regret in percent with an interval that contains it, and both solutions.

    Raises:
        InfeasibleError: The reduced model has no solution, or its decisions cannot meet the demand.
        SolveError: A solve failed or, as `TimeLimitError`, ran out of time without bounds.
        ValueError: An argument is invalid, or `optimum` is above the cost of the decisions.

    Example:
        With every day as its own representative, nothing is lost:

        >>> import blendjax
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(48)
        >>> both = blendjax.Reduction.from_weights(case.profiles, [0, 1], indices=[0, 1], period=24)
        >>> round(esom.regret(case, both).percent, 3)
        0.0
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    if optimum is not None:
        check_number("optimum", optimum, above=0)
    times = [time.perf_counter()]
    reduced = solving.solve_reduced(case, reduction, settings)
    times.append(time.perf_counter())
    evaluation = solving.solve_fixed(case, reduced.decisions, reduction.period, settings)
    times.append(time.perf_counter())
    if optimum is None:
        try:
            best = full_optimum(case, reduction.period, settings, reduced.decisions.starts)
        except TimeLimitError:
            best = Optimum(evaluation.cost, 0.0, "time_limit")
    elif optimum > evaluation.cost * (1 + _ROUNDING) and evaluation.status != "inaccurate":
        raise ValueError(
            f"optimum is {optimum:.9g}, but the reduced model's decisions cost only "
            f"{evaluation.cost:.9g}; is it the optimum of another case or horizon?"
        )
    else:
        best = Optimum(float(optimum), float(optimum))
    times.append(time.perf_counter())
    stages = zip(("solve", "evaluate", "optimum"), times, times[1:], strict=False)
    return compare(reduced, evaluation, best, {name: end - start for name, start, end in stages})


def compare(
    reduced: Solution, evaluation: Solution, best: Optimum, seconds: dict[str, float]
) -> Regret:
    """The regret that follows from three solves."""
    # The evaluation is a feasible solution too, and within the gap it may be the better one.
    optimum = min(best.cost, evaluation.cost)
    statuses = (evaluation.status, best.status)
    status = next((one for one in ("inaccurate", "time_limit") if one in statuses), "optimal")
    return Regret(reduced, evaluation, optimum, min(best.lower_bound, optimum), status, seconds)


def _excess_percent(cost: float, optimum: float) -> float:
    if cost <= optimum:
        return 0.0
    return 100 * (cost - optimum) / optimum if optimum > 0 else math.inf
