"""Solve a model in full or reduced, or evaluate decisions on it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from esom._adapters.adapter import Adapter
from esom._adapters.choosing import ModelLike, as_model
from esom._adapters.solution import Solution
from esom._case.boundaries import Starts
from esom._case.decisions import Decisions, check_type
from esom._lp.settings import Settings

if TYPE_CHECKING:
    from blendjax import Reduction


def solve(
    case: ModelLike,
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
    extra_functionality: Callable[[Any, Any], object] | None = None,
    unserved_cost: float | None = None,
) -> Solution:
    """Solve the full model or, given a reduction of its series, the reduced one.

    **A PyPSA network** is never changed, and is solved under these rules:

    - PyPSA states the equations, for all investment periods if there are any. The reduced network
      is that of `blendjax.to_pypsa`, with its storage linked.
    - The cost is PyPSA's objective with `include_objective_constant=False`: the capital cost of all
      extendable capacity, existing capacity included, plus the operating cost.
    - A capacity that is extendable at no cost, and of which more never does harm, is unlimited up
      to its maximum. It is no decision, and every solve leaves it free.
    - To break ties in the reduced network, the solver sees each capacity's price changed by a
      different share of at most 0.001 %. No table or constraint changes, and costs are reported at
      the true prices.
    - Only linear programs work. Committable and modular components, quadratic costs, integer
      variables and stochastic networks are refused. Lines are lossless, as in a plain `optimize()`.
    - The commands' `--hours N` keeps the first hours, which then stand for all, as the years of
      `select_years` do. It cannot cut a network with investment periods.

    Args:
        case: A `Case`, a `pypsa.Network`, the path of a case folder, netCDF file or PyPSA CSV
            folder, or a `Model` of your own.
        reduction: Representative periods of `case.profiles`, `blendjax.from_pypsa(network)` or
            `model.series`. None solves the full model.
        period: Steps in a period, or a duration such as "1W". The limits on seasonal levels hold
            at its end. By default one day, or the reduction's period.
        gap: How far the cost may lie above the lower bound, as a share: by default 1e-4, or 5e-4
            in a case with storage. Reduced models, small ones and `gap=0` are solved exactly.
            A solve that ends at a gap above 1 % has the status "bounded".
        time_limit: Seconds after which to return the best feasible solution, with its bound. If
            there is none yet, the error gives the lower bound reached. Stating a network's
            equations does not count.
        solver: "highs", any CVXPY solver or, for a network, any of linopy. By default the solver
            follows from the model's size and structure, and `Solution.algorithm` names it.
        solver_options: Passed to the solver, by default HiGHS, which then gets the model as one
            LP. An example is `{"solver": "ipm"}`. Tolerances apply to the scaled model, in which a
            typical price is 64 and a typical demand 1024. For CVXPY's other solvers both are 1.
        decompose: False solves the model as one LP, without windows or Benders' decomposition.
        threads: At most this many parts are solved at once; by default one for each core. The
            answer does not depend on it.
        progress: Show on standard error how long work is going.
        extra_functionality: For a network: your function of `(network, snapshots)`, as in
            `network.optimize`. It is called for the full network and for the reduced one, whose
            snapshots are numbered, so sum with `snapshot_weightings`.
        unserved_cost: For a network: add load shedding at this price for each MWh, at each bus with
            a demand, to the full and the reduced network.

    Returns:
        The investments, dispatch and prices, with the cost and a lower bound on the optimum. Where
        capacities are chosen, the prices are long-run prices.

    Raises:
        InfeasibleError: There is no solution; the message names the infeasible stores or nodes.
        TimeLimitError: The time ran out before there was a solution with a bound.
        SolveError: The model is unbounded, or the solver gave up.
        ValueError: An argument is invalid, or the reduction is not one of this case.

    Example:
        >>> import esom
        >>> case = esom.synthetic_case("expansion").first_hours(48)
        >>> solution = esom.solve(case)
        >>> solution.status, len(solution.dispatch)
        ('optimal', 48)
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    model = as_model(case, settings, extra_functionality, unserved_cost)
    if reduction is None:
        return solve_full(model, model.steps_in_period(period), settings)
    _check_reduction(reduction)
    if period is not None and model.steps_in_period(period) != reduction.period:
        raise ValueError(f"period is {period!r}, but the reduction's is {reduction.period}")
    return solve_reduced(model, reduction, settings)


def evaluate(
    case: ModelLike,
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
    extra_functionality: Callable[[Any, Any], object] | None = None,
    unserved_cost: float | None = None,
) -> Solution:
    """Solve the full model with `decisions` fixed.

    Several weather years run end to end, as one horizon. In a network, storage operates freely and
    global constraints hold; capacities may fall short by one part in a million. Those that are
    unlimited at no cost stay free, whether `decisions` lists them or not.

    Args:
        case: A case, network, path or `Model`, as in `solve`.
        decisions: Investments or seasonal levels, such as `solution.decisions`. Fixed levels
            replace the limits (2u); the last period ends at the initial level whatever they say.
        period: Steps in a period, or a duration such as "1W"; by default one day.
        gap: The relative optimality gap, as in `solve`.
        time_limit: Seconds for each solve.
        solver, solver_options, decompose, threads, progress: As in `solve`.
        extra_functionality, unserved_cost: For a PyPSA network, as in `solve`.

    Returns:
        The operation over the full horizon. Its cost includes that of the investments. Its prices
        are short-run prices, at fixed capacities.

    Raises:
        InfeasibleError: The decisions cannot meet the demand. The message names the stores or
            nodes or, for a network, the buses, snapshots and global constraints.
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
    model = as_model(case, settings, extra_functionality, unserved_cost)
    return solve_fixed(model, decisions, model.steps_in_period(period), settings)


def solve_full(model: Adapter, period: int, settings: Settings, starts: Starts = ()) -> Solution:
    return model.optimum(settings, period, starts)


def solve_reduced(model: Adapter, reduction: "Reduction", settings: Settings) -> Solution:
    _check_reduction(reduction)
    return model.solve(reduction, settings)


def solve_fixed(model: Adapter, decisions: Decisions, period: int, settings: Settings) -> Solution:
    check_type(decisions)
    return model.evaluate(decisions, settings, period)


def _check_reduction(reduction: "Reduction") -> None:
    needed = ("weights", "representatives", "shares", "original")
    if not all(hasattr(reduction, name) for name in needed):
        raise ValueError(
            "reduction must be a Reduction, from blendjax.reduce(case.profiles, k), "
            f"not {type(reduction).__name__}"
        )
