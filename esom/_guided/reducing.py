"""`esom.reduce`: from a model to representative periods."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import blendjax
from blendjax import Reduction
from blendjax._support.checks import KINDS, check_choice, check_whole
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._adapters.choosing import ModelLike, as_model
from esom._guided import GUIDED, choices
from esom._guided.budget import Budget
from esom._guided.netload import reduce_by_net_load
from esom._guided.proving import proved_reduction
from esom._guided.request import Request
from esom._guided.search import best_reduction
from esom._lp.settings import Settings, check_number

EVALUATIONS = 8
_FIRST_K = 10
_LEAST_REGRET = 1e-5  # a solver's tolerances prove no less


def reduce(
    case: ModelLike,
    k: int | None = None,
    period: int | str | None = None,
    method: str = "guided",
    weights: str = "convex",
    *,
    max_regret: float | None = None,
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

    Of the reductions that it tries, it returns the one whose decisions cost least over the full
    horizon. If it started from the plain hull, it keeps that unless another is proved cheaper.
    A note says if a large case was judged only in longer steps, or on a sample of its weeks.
    Only with `max_regret` does it also bound the optimum, as tightly as the proof needs.

    **A guided reduction is made to give good decisions**, for this model at these costs. A row of
    its weights need not sum to 1, nor its totals to the length of the horizon, and a representative
    need not map to itself. So take energy balances from the evaluation. Duals need not be unique,
    so another machine, release of HiGHS or number of threads may lead to other periods.

    If a design cannot meet the demand, its worst period is picked in later rounds, and a warning
    says so if no design could. If no blend keeps the seasonal stores within their limits, the
    weights are moved until one does.

    **With `max_regret`**, k is raised by half once the bounds show that the best reduction so far
    is not good enough, and a second search has not helped. If the time runs out, or k reaches 160
    or all periods, the result is the best reduction, with `proved` False and a warning.

    Args:
        case: A case, network, path or `Model`, as in `solve`.
        k: The number of representative periods. With `max_regret`, the number to start from: by
            default 10, or a quarter of all periods if that is less.
        period: Steps in a period, or a duration such as "1W"; by default one day.
        method: "guided", or a method of `blendjax.reduce`, which sees only the profiles.
            "netload" is also told which of them are demand and supply.
        weights: The kind of weight of the plain hull. Guided weights are conic as a rule.
        max_regret: A share, such as 0.01. Search until the regret is proved to be at most this,
            and raise k if it must. If that fails, a warning says so.
        start: The step at which a period begins. The steps before it form a short period.
        evaluations: How often the full horizon may be evaluated. With `max_regret`, that is for
            each search at one k, and the proof takes more.
        verbatim: Keep the picked periods as they are. Otherwise the availability of investable
            plants may be scaled in them, and the demand too in a network or a large case.
        cache: The hull's cache rule, as in `blendjax.reduce`.
        seed: For "netload", "kmeans" and "kmedoids".
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve or, with `max_regret`, for the whole search.
        solver, solver_options, decompose, threads, progress: As in `solve`. Evaluations of a
            case always use HiGHS.
        extra_functionality, unserved_cost: For a PyPSA network, as in `solve`.

    Returns:
        A reduction of the model's series. Its `notes` say what the search found; a cost
        that they list under a network's annual limit is an upper bound. With `max_regret` it is a
        `BoundedReduction`, which has `proved` and `interval`.

    Raises:
        InfeasibleError: No weights were found under which the reduced model has a solution.
        ValueError: An argument is invalid, or belongs to another method.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(72)
        >>> reduction = esom.reduce(case, 2, evaluations=2)
        >>> reduction.method, reduction.weights.shape
        ('guided', (3, 2))
        >>> esom.reduce(case, 2, max_regret=0.2).proved
        True
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    check_choice("method", method, (GUIDED, *choices.METHODS))
    if k is None and max_regret is None:
        raise ValueError("give k, the number of periods, or max_regret")
    if max_regret is not None and method != GUIDED:
        raise ValueError(f"max_regret goes with method='guided', not {method!r}")
    model = as_model(case, settings, extra_functionality, unserved_cost)
    steps = model.steps_in_period(period)
    if model.series.columns.empty:
        raise ValueError(f"case {model.name!r} has no profiles, so there is nothing to reduce")
    if method != GUIDED:
        assert k is not None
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
    model = model.in_equal_steps()
    check_choice("weights", weights, KINDS)
    if max_regret is not None:
        settings = _for_proof(model, settings, max_regret)
    k = int(np.clip(model.steps // steps // 4, 1, _FIRST_K)) if k is None else k
    if isinstance(k, str):  # "knee"
        k = blendjax.reduce(model.series, k, steps, start=start, weights=weights).k
    check_whole("k", k, 1)

    budget = Budget(settings, shared=max_regret is not None)
    request = Request(
        model.series, k, steps, start, weights, evaluations, verbatim, budget, max_regret
    )
    with Progress(progress) as timer, timer.stage("guide"):
        found = (best_reduction if max_regret is None else proved_reduction)(model, request, timer)
    hulls = request.hulls.values()
    stages = ("read", "select", "fit")
    seconds = {name: sum(one.seconds.get(name, 0.0) for one in hulls) for name in stages}
    return replace(
        found, seconds=seconds | {"guide": timer.seconds["guide"] - sum(seconds.values())}
    )


def _for_proof(model: Adapter, settings: Settings, max_regret: float) -> Settings:
    """The settings, with a default gap that is small enough."""
    check_number("max_regret", max_regret, above=0)
    if not _LEAST_REGRET <= max_regret < 1:
        raise ValueError(
            f"max_regret is a share from {_LEAST_REGRET:g} to below 1 (0.01 is 1 %), "
            f"not {max_regret!r}"
        )
    if not model.has_optimum:
        raise ValueError(f"max_regret needs {model.name}.optimum(), for a bound on the optimum")
    if settings.gap is None:
        tighter = max_regret / 10 < model.gap(settings)
        return replace(settings, gap=max_regret / 10) if tighter else settings
    if settings.gap >= max_regret:
        raise ValueError(f"gap is {settings.gap:g}, but must be below max_regret, {max_regret:g}")
    return settings


def check_options(evaluations: Any = EVALUATIONS, verbatim: Any = False) -> None:
    check_whole("evaluations", evaluations, 1)
    if not isinstance(verbatim, bool):
        raise ValueError(f"verbatim must be true or false, not {verbatim!r}")
