"""What a reduction costs: the full horizon under its decisions, against the full optimum."""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

from blendjax._support.output import staged_folder
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._adapters.choosing import ModelLike, as_model
from esom._adapters.solution import Solution, finite_or_none
from esom._case.boundaries import Starts
from esom._case.calendar import Years
from esom._lp.bounds import Proved
from esom._lp.errors import TimeLimitError
from esom._lp.settings import Settings, check_number
from esom._networks.files import write_network
from esom._regret import solving
from esom._regret.optimum import Optimum, full_optimum
from esom._years.splitting import HeldOut, held_out

if TYPE_CHECKING:
    import pandas as pd

    from blendjax import Reduction

FORMAT_VERSION = 2  # from which `case` and `k` are stated
_WORST_FIRST = ("inaccurate", "no_optimum", "time_limit", "bounded")
_SAME_PERCENT = 5e-4  # bounds this close print as one number
_ROUNDING = 1e-6  # how far a known optimum, as people quote it, may lie above the true one


@dataclass(frozen=True, eq=False, repr=False)
class Regret:
    """The extra cost of deciding with the reduced model, in percent of the full optimum.

    Attributes:
        reduced: The reduced model's solution.
        evaluation: The full horizon with the reduced model's decisions fixed.
        optimum: The least cost found for the full model.
        optimum_lower_bound: A lower bound on the full model's cost.
        status: "optimal"; "time_limit" if a solve ran out of time, so that `interval` is wider;
            "inaccurate" if the solver's costs are only estimates, so that it proves nothing;
            "bounded" if only bounds on the optimum were given, or a solve stopped at a gap above
            1 %, so that `interval` is the result; or "no_optimum" if a `Model` of your own has
            none, so that only `cost` is known.
        seconds: The time taken by each of "solve", "evaluate" and "optimum".
        network: If the model is a PyPSA network: the reduced one, not solved. PyPSA finds the same
            cost for it, and the same decisions unless several designs tie.
        notes: What was changed in the model, and what else is needed to read the figures.
        case: The name of the case, network or model.
        k: The number of representative periods.
    """

    reduced: Solution
    evaluation: Solution
    optimum: float
    optimum_lower_bound: float
    status: str
    seconds: dict[str, float]
    _: KW_ONLY
    network: Any = None
    notes: tuple[str, ...] = ()
    case: str | None = None
    k: int | None = None

    @property
    def cost(self) -> float:
        """The cost of the reduced model's decisions over the full horizon."""
        return self.evaluation.cost

    @property
    def reduced_cost(self) -> float:
        """The reduced model's own objective."""
        return self.reduced.cost

    @property
    def years(self) -> "pd.DataFrame | None":
        """The evaluation's row for each weather year."""
        return self.evaluation.years

    @property
    def percent(self) -> float:
        """The regret: 100 · (cost − optimum) / optimum. NaN if only `interval` is known.

        It is infinite if the optimum is 0 and the decisions cost more.
        """
        return excess_percent(self.cost, self.optimum) if self._is_known else math.nan

    @property
    def _is_known(self) -> bool:
        low, high = self.interval
        return self.status in ("optimal", "inaccurate") or high <= low + _SAME_PERCENT

    @property
    def cost_error(self) -> float:
        """How far the reduced model misjudges the optimum, in percent. Negative if it is low.

        It is NaN where `percent` is.
        """
        if not self._is_known:
            return math.nan
        error = self.reduced_cost - self.optimum
        if self.optimum == 0:
            return math.copysign(math.inf, error) if error else 0.0
        return 100 * error / abs(self.optimum)

    @property
    def interval(self) -> tuple[float, float]:
        """The least and the most that `percent` can truly be, by the bounds on both costs."""
        if self.status == "inaccurate":
            return 0.0, math.inf
        return (
            excess_percent(self.evaluation.lower_bound, self.optimum),
            excess_percent(self.cost, self.optimum_lower_bound),
        )

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON: an infinite or unknown regret is None.

        The keys are those of `Solution.summary` for the evaluation, and `case`, `k`,
        `reduced_cost`, `optimum`, `optimum_lower_bound`, `regret_percent`, `regret_low`,
        `regret_high`, `seconds` and `notes`. A network adds `cost_error_percent`.
        """
        percent, low, high = map(finite_or_none, (self.percent, *self.interval))
        error = {"cost_error_percent": finite_or_none(self.cost_error)}
        return {
            "case": self.case,
            "k": self.k,
            **self.evaluation.summary(),
            "reduced_cost": self.reduced_cost,
            "optimum": self.optimum,
            "optimum_lower_bound": finite_or_none(self.optimum_lower_bound),
            "regret_percent": percent,
            "regret_low": low,
            "regret_high": high,
            "status": self.status,
            "seconds": self.seconds,
            "notes": list(self.notes),
            **({} if self.network is None else error),
        }

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `regret.json` and both solutions, in `reduced` and `evaluation`; all or nothing.

        `regret.json` holds the `summary` and `format_version` 2; version 1 lacks `case` and `k`.
        A reduced network is written too, as `network.nc`.

        Args:
            folder: The folder to write.
        """
        with staged_folder(folder) as staging:
            self.reduced.save(staging / "reduced")
            self.evaluation.save(staging / "evaluation")
            if self.network is not None:
                write_network(self.network, staging / "network.nc")
            summary = {"format_version": FORMAT_VERSION, **self.summary()}
            (staging / "regret.json").write_text(json.dumps(summary, indent=2) + "\n")

    def __repr__(self) -> str:
        low, high = self.interval
        figures = f"from {low:.3f} to {high:.3f}"
        figures = f"{self.percent:.3f} %, {figures}" if self._is_known else f"{figures} %"
        return f"Regret({figures}, status={self.status!r})"


def regret(
    case: ModelLike,
    reduction: "Reduction",
    *,
    optimum: float | tuple[float, float] | None = None,
    train_years: Years | None = None,
    test_years: Years | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    decompose: bool = True,
    threads: int | None = None,
    progress: bool = False,
    extra_functionality: Callable[[Any, Any], object] | None = None,
    unserved_cost: float | None = None,
) -> Regret:
    """Solve the reduced model, fix its decisions in the full one, and compare with the optimum.

    Args:
        case: A case, network, path or `Model`, as in `solve`.
        reduction: Representative periods of its series.
        optimum: The full model's optimum, where it is known; it is taken as exact. Or bounds
            on it, such as a reduction's `optimum_bounds`. Otherwise it is computed, once for each
            case or network, and cached under `$BLENDJAX_CACHE`, by default `blendjax` in the user's
            cache folder. An entry is used only if its gap is as tight as the one asked for.
        train_years: The weather years that `reduction` was made from, as in `select_years`. By
            default all but the test years.
        test_years: The years of the evaluation and the optimum, which run as one horizon. By
            default all but the train years or, if neither is given, all.
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve. If the optimum takes longer, the bounds that it has
            reached give a wider interval.
        solver, solver_options, decompose, threads, progress: As in `solve`.
        extra_functionality, unserved_cost: For a PyPSA network, as in `solve`.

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
    model = as_model(case, settings, extra_functionality, unserved_cost)
    model = held_out(model, train_years, test_years)
    if isinstance(optimum, tuple):
        _check_bounds(optimum)
    elif optimum is not None:
        check_number("optimum", optimum, above=model.least_cost)
    times = [time.perf_counter()]
    with Progress(progress):  # one clock for the three solves
        reduced = solving.solve_reduced(model, reduction, settings)
        times.append(time.perf_counter())
        evaluation = solving.solve_fixed(model, reduced.decisions, reduction.period, settings)
        times.append(time.perf_counter())
        network, notes = model.reduced_network(reduction), []
        if network is not None and reduced.investments.empty:
            best = Optimum(evaluation.cost, evaluation.lower_bound, evaluation.status)
            notes.append(
                "nothing in the network is extendable at a cost, "
                "so it has a cost error but no regret"
            )
        elif optimum is not None:
            best = _given(optimum, evaluation)
        elif model.has_optimum:
            starts = reduced.decisions.starts
            best = _computed(model, evaluation, reduction.period, settings, starts)
        else:
            best = Optimum(evaluation.cost, model.least_cost, "no_optimum")
            notes.append(
                f"{model.name} has no method optimum(), so the regret is unknown; give optimum"
            )
    times.append(time.perf_counter())
    for note in notes:
        warnings.warn(note, stacklevel=2)
    stages = zip(("solve", "evaluate", "optimum"), times, times[1:], strict=False)
    result = compare(reduced, evaluation, best, {name: end - start for name, start, end in stages})
    if isinstance(model, HeldOut):
        notes.append(model.note)
    return replace(
        result, network=network, notes=(*reduced.notes, *notes), case=model.name, k=reduction.k
    )


def _check_bounds(bounds: tuple[Any, ...]) -> None:
    is_pair = len(bounds) == 2 and all(isinstance(one, Real) for one in bounds)
    if not (is_pair and bounds[0] <= bounds[1]):
        raise ValueError(f"optimum must be a number or its bounds (low, high), not {bounds!r}")


def _given(optimum: float | tuple[float, float], evaluation: Solution) -> Optimum:
    if isinstance(optimum, tuple):
        return Optimum(float(optimum[1]), _given(optimum[0], evaluation).cost, "bounded")
    most = evaluation.cost + _ROUNDING * abs(evaluation.cost)
    if optimum > most and evaluation.status != "inaccurate":
        raise ValueError(
            f"optimum is {optimum:.9g}, but the reduced model's decisions cost only "
            f"{evaluation.cost:.9g}; is it the optimum of another case or horizon?"
        )
    return Optimum(float(optimum), float(optimum))


def _computed(
    model: Adapter, evaluation: Solution, period: int, settings: Settings, starts: Starts
) -> Optimum:
    try:
        return full_optimum(model, period, settings, starts)
    except TimeLimitError as error:
        bound = max(error.lower_bound, model.bound_on_optimum(evaluation, settings))
        return Optimum(evaluation.cost, bound, "time_limit")
    except KeyboardInterrupt as interrupt:
        said = f"the decisions cost {evaluation.cost:,.9g}"
        if interrupt.args and isinstance(proved := interrupt.args[0], Proved):
            low = excess_percent(evaluation.lower_bound, proved.cost)
            high = excess_percent(evaluation.cost, proved.lower_bound)
            said += f", and their regret lies between {low:.3f} and {high:.3f} %"
        interrupt.args = (said,)
        raise


def compare(
    reduced: Solution, evaluation: Solution, best: Optimum, seconds: dict[str, float]
) -> Regret:
    """The regret that follows from three solves."""
    # The evaluation is a feasible solution too, and within the gap it may be the better one.
    optimum = min(best.cost, evaluation.cost)
    statuses = [evaluation.status, best.status, *{reduced.status} & {"time_limit"}]
    status = next((one for one in _WORST_FIRST if one in statuses), "optimal")
    return Regret(reduced, evaluation, optimum, min(best.lower_bound, optimum), status, seconds)


def excess_percent(cost: float, optimum: float) -> float:
    if cost <= optimum:
        return 0.0
    if optimum <= 0 <= cost or math.isinf(optimum):
        return math.inf
    return 100 * (cost - optimum) / abs(optimum)
