"""`esom.reduce`: from a model to representative periods."""

from collections.abc import Callable, Mapping
from typing import Any

import blendjax
from blendjax import Reduction
from blendjax._reduction.methods import METHODS
from blendjax._support.checks import check_choice, check_whole
from esom._adapters.choosing import ModelLike, as_model
from esom._guided import GUIDED
from esom._guided.netload import reduce_by_net_load
from esom._guided.search import search
from esom._solvers.settings import Settings

EVALUATIONS = 8


def reduce(
    case: ModelLike,
    k: int,
    period: int | str | None = None,
    method: str = "guided",
    weights: str = "convex",
    *,
    start: int | None = None,
    evaluations: int = EVALUATIONS,
    verbatim: bool = False,
    cache: str = "exact",
    seed: int = 0,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    decompose: bool = True,
    threads: int | None = None,
    progress: bool = False,
    extra_functionality: Callable[[Any, Any], object] | None = None,
    unserved_cost: float | None = None,
) -> Reduction:
    """Shrink a model's time series to k periods, chosen with the model's help.

    It starts from the plain hull, and returns the reduction whose decisions cost least over the
    full horizon. The full model is never optimised.

    Args:
        case: A case, network, path or `Model`, as in `solve`.
        k: The number of representative periods.
        period: Steps in a period, or a duration such as "1W"; by default one day.
        method: "guided", or a method of `blendjax.reduce`, which sees only the profiles.
            "netload" is also told which of them are demand and supply.
        weights: The kind of weight of the plain hull. Guided weights are conic as a rule.
        start: The step at which a period begins. The steps before it form a short period.
        evaluations: How often the full horizon may be evaluated, the plain hull's turn included.
        verbatim: Keep the picked periods as they are. Otherwise the availability of investable
            plants may be scaled in them, and a network's demand too.
        cache: The hull's cache rule, as in `blendjax.reduce`.
        seed: For "netload", "kmeans" and "kmedoids".
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve.
        solver, solver_options, decompose, threads, progress: As in `solve`. Evaluations of a
            case always use HiGHS.
        extra_functionality, unserved_cost: For a PyPSA network, as in `solve`.

    Returns:
        A reduction of the model's series. Its `notes` say what the search found.

    Raises:
        InfeasibleError: No weights were found under which the reduced model has a solution.
        ValueError: An argument is invalid, or belongs to another method.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(72)
        >>> reduction = esom.reduce(case, 2, evaluations=2)
        >>> reduction.method, reduction.weights.shape
        ('guided', (3, 2))
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    check_choice("method", method, (GUIDED, *METHODS))
    model = as_model(case, settings, extra_functionality, unserved_cost)
    steps = model.steps_in_period(period)
    if model.series.columns.empty:
        raise ValueError(f"case {model.name!r} has no profiles, so there is nothing to reduce")
    if method != GUIDED:
        if evaluations != EVALUATIONS or verbatim:
            raise ValueError(f"evaluations and verbatim go with method='guided', not {method!r}")
        options: dict[str, Any] = {"period": steps, "weights": weights, "start": start}
        options |= {"cache": cache, "seed": seed, "progress": progress}
        if method == "netload":
            return reduce_by_net_load(model, k, **options)
        return blendjax.reduce(model.series, k, method=method, **options)
    if cache != "exact":
        raise ValueError("cache goes with method='hull'")
    check_options(evaluations, verbatim)
    hull = blendjax.reduce(model.series, k, steps, start=start, weights=weights, progress=progress)
    return search(model, hull, evaluations, verbatim, settings)


def check_options(evaluations: Any = EVALUATIONS, verbatim: Any = False) -> None:
    check_whole("evaluations", evaluations, 1)
    if not isinstance(verbatim, bool):
        raise ValueError(f"verbatim must be true or false, not {verbatim!r}")
