"""Evaluate decisions on each weather year by itself."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from blendjax._support.durations import SHORTEST_YEAR
from blendjax._support.progress import Progress
from esom._adapters.adapter import Adapter
from esom._adapters.choosing import ModelLike, as_model
from esom._adapters.year_table import as_table
from esom._case.calendar import Years, as_ranges
from esom._case.decisions import Decisions, check_type, size_of
from esom._lp.errors import InfeasibleError, TimeLimitError
from esom._lp.settings import Settings
from esom._years.levels import carried_over
from esom._years.splitting import part_of, split
from esom._years.year_pool import YearPool
from esom._years.yearly import YearlyEvaluation

_APART = (
    "each year is run by itself: storage passes nothing on to the next, and each keeps its own "
    "share of any cap. The mean is not the cost of the years as one horizon, which evaluate gives"
)
_LEVELS = (
    "seasonal levels are tilted to begin and end each year at the initial level; "
    "a test year follows the mean of the train years' levels"
)


def evaluate_years(
    case: ModelLike,
    decisions: Decisions,
    *,
    train_years: Years | None = None,
    test_years: Years | None = None,
    workers: int | None = None,
    scheduler: Any = None,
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
) -> YearlyEvaluation:
    """Run each weather year by itself with `decisions` fixed, in parallel.

    Storage cycles within each year, and each year keeps its share of an annual limit. `evaluate`
    runs the years as one horizon instead. A case's seasonal stores begin and end each year at their
    initial level. A network's stores that do not cycle have each year's share of their stock.
    Each worker holds one year in memory.

    Seasonal levels, the decisions of a case without investments, belong to dates, so on other years
    they become a rule curve. Each train year's levels are tilted to begin and end at the initial
    level. A test year follows their mean, within the level limits, and spills or borrows where its
    inflow does not fit. In a case with investments, and in a network, storage runs freely and
    foresees the year.

    Args:
        case: A `Case`, a `pypsa.Network`, or the path of either.
        decisions: Investments, or seasonal levels for the train years.
        train_years: The years on which the decisions were made, as in `select_years`. By default
            all but the test years.
        test_years: The years to mark as `held_out`. By default all but the train years.
        workers: How many local processes; by default one for each core. With 1, all work is done
            in this process.
        scheduler: The address of a Dask scheduler, its .json file, a `Client` or a cluster.
        period: Steps in a period, or a duration such as "1W"; by default one day.
        gap, time_limit: As in `solve`, for each year.
        threads: For each year; by default one, unless all work is done in this process.
        solver, solver_options, decompose, progress: As in `solve`.
        extra_functionality, unserved_cost: For a PyPSA network, as in `solve`.

    Returns:
        The cost, unserved energy, loss-of-load hours and worst event of each year. A year that is
        infeasible or runs out of time is a row with that `status`, and gives a warning.

    Raises:
        ValueError: An argument is invalid, or the decisions do not fit the case.
        SolveError: The solver failed, or a worker died twice.
        OSError: The cluster is lost.

    Example:
        >>> import esom, pandas as pd
        >>> case = esom.synthetic_case().first_hours(48)
        >>> days = [pd.date_range(year, periods=24, freq="h") for year in ("2001", "2002")]
        >>> case = case.with_profiles(case.profiles.set_axis(days[0].union(days[1])))
        >>> decisions = esom.solve(esom.select_years(case, 2001)).decisions
        >>> result = esom.evaluate_years(case, decisions, test_years=2002, workers=1)
        >>> result.years["held_out"].to_dict()
        {2001: False, 2002: True}
    """
    settings = Settings(gap, time_limit, solver, solver_options, decompose, threads, progress)
    model = as_model(case, settings, extra_functionality, unserved_cost)
    check_type(decisions)
    train, test = split(model, train_years, test_years)
    steps = model.steps_in_period(period)
    with closing(YearPool(model, workers, scheduler)) as pool:
        return each_year(pool, [*train, *test], decisions, part_of(model, train), steps, settings)


def each_year(
    pool: YearPool,
    years: list[int],
    decisions: Decisions,
    train: Adapter,
    period: int,
    settings: Settings,
) -> YearlyEvaluation:
    """`decisions` were made for `train`. `years` are among those of the pool's model."""
    model, threads = pool.model, settings.threads or (None if pool.is_local else 1)
    years = [year for year in model.calendar.years if year in years]
    solving = replace(settings, threads=threads, progress=False)

    def job(year: int) -> Callable[[Adapter], dict[str, Any]]:
        own = replace(decisions, starts=())
        if size_of(decisions.levels) or model.calendar.years == [year]:
            own = carried_over(decisions, train, part_of(model, [year]), period)
        return partial(_one_year, decisions=own, period=period, settings=solving)

    rows: dict[int, dict[str, Any]] = {}
    with Progress(settings.progress) as line, line.stage("evaluating each year"):
        for year, row in pool.map({year: job(year) for year in years}):
            rows[year] = row
            line.rows(len(rows), len(years))
    rows = {year: rows[year] for year in years}
    table = as_table(rows, model.calendar).assign(
        held_out=[year not in train.calendar.years for year in years],
        lower_bound=[row["lower_bound"] for row in rows.values()],
        status=[row["status"] for row in rows.values()],
    )
    notes = [*getattr(model, "notes", ())]
    if len({*years, *train.calendar.years}) > 1:
        notes += [_APART, *[_LEVELS] * bool(size_of(decisions.levels))]
    if short := list(table.index[table["hours"].round() < SHORTEST_YEAR]):
        notes.append(
            f"shorter than a year: {as_ranges(short)}; their cost is scaled up, their energy is not"
        )
    problems = list(_problems(rows))
    for problem in problems:
        warnings.warn(problem, stacklevel=3)
    return YearlyEvaluation(model.name, table, decisions, (*notes, *problems))


def _one_year(
    model: Adapter, decisions: Decisions, period: int, settings: Settings
) -> dict[str, Any]:
    """Only the year's row, so that no dispatch is kept or sent."""
    row = {"start": model.calendar.times[0], "hours": model.calendar.hours.sum()}
    try:
        solution = model.evaluate(decisions, settings, period)
    except InfeasibleError as error:
        costs = {"cost": math.inf, "lower_bound": math.inf}
        return row | costs | {"status": "infeasible", "reason": str(error)}
    except TimeLimitError as error:
        return row | {"lower_bound": math.nan, "status": "time_limit", "reason": str(error)}
    assert solution.years is not None
    bound = solution.lower_bound / model.costed_years
    return solution.years.to_dict("records")[0] | {"lower_bound": bound, "status": solution.status}


def _problems(rows: dict[int, dict[str, Any]]) -> Iterator[str]:
    for status in ("infeasible", "time_limit"):
        failed = [year for year, row in rows.items() if row["status"] == status and "reason" in row]
        if failed:
            yield f"no cost for {as_ranges(failed)}. In {failed[0]}: {rows[failed[0]]['reason']}"
