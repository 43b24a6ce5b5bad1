"""What `esom solve`, `esom evaluate`, `esom regret` and `esom years` do."""

from __future__ import annotations

import functools
import json
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import blendjax
import esom
from blendjax._support.exit_status import Unmet
from blendjax._support.output import check_output
from blendjax._support.progress import Progress
from esom._cli import saving, summary
from esom._guided import choices
from esom._networks.quiet import output_to_stderr
from esom._studies.user_code import load_function

if TYPE_CHECKING:
    import pandas as pd

    from blendjax import Reduction
    from esom._adapters.adapter import Adapter

_DEFAULT_K = 10
_GUIDED_FLAGS = ("evaluations", "verbatim", "max_regret")
_REDUCE_FLAGS = ("method", "weights", "cache", "seed", *_GUIDED_FLAGS)


class _Report(NamedTuple):
    text: str
    reduction: Reduction | None


def _with_progress(
    command: Callable[[Namespace, Progress], _Report],
) -> Callable[[Namespace], None]:
    """Show progress through all of a command, and then print the text that it returns."""

    def run(args: Namespace) -> None:
        with Progress(shown=not args.quiet) as timer:
            text, reduction = command(args, timer)
        print(text, flush=True)
        if not getattr(reduction, "proved", True):
            raise Unmet(
                f"a regret of at most {100 * args.max_regret:g} % was not proved; "
                "the result is that of the best reduction found"
            )

    return run


@_with_progress
def solve(args: Namespace, timer: Progress) -> _Report:
    model, period = _read(args, timer)
    reduction = _reduce(args, args.k, model, period, timer)
    full_period = None if reduction else period  # a reduction brings its own
    with timer.stage("solve"):
        solution = esom.solve(model, reduction, period=full_period, **_settings(args))
    if args.out:
        with timer.stage("write"), saving.folder(args, model, solution.years) as folder:
            solution.save(folder)
            if reduction:
                reduction.save(folder / "reduction")
    results = solution.summary() | ({"reduced_cost": solution.cost} if reduction else {})
    lines = summary.of_solution(solution, "reduced cost" if reduction else "cost")
    lines += _year_lines(solution.years, model)
    return _report(args, model, reduction, results, lines, timer.seconds, solution.notes)


@_with_progress
def evaluate(args: Namespace, timer: Progress) -> _Report:
    model, period = _read(args, timer)
    with timer.stage("read"):
        dialect = {"decimal": args.decimal, "encoding": args.encoding}
        decisions = esom.read_decisions(args.decisions, **dialect)
    if args.hours is not None and decisions.levels is not None:
        decisions = replace(decisions, levels=decisions.levels.loc[: (model.steps - 1) // period])
    with timer.stage("evaluate"):
        solution = esom.evaluate(model, decisions, period=period, **_settings(args))
    if args.out:
        with timer.stage("write"), saving.folder(args, model, solution.years) as folder:
            solution.save(folder)
    lines = summary.of_solution(solution) + _year_lines(solution.years, model)
    return _report(args, model, None, solution.summary(), lines, timer.seconds, solution.notes)


@_with_progress
def regret(args: Namespace, timer: Progress) -> _Report:
    model, period = _read(args, timer)
    from esom._years.splitting import held_out, train_and_test

    model = held_out(model, args.train_years, args.test_years)
    train, _ = train_and_test(model)
    reduction = _reduce(args, _k_or_default(args), train, period, timer)
    assert reduction is not None
    optimum = args.optimum
    # The search's bounds are those of the train years. With nothing to decide it has found none.
    if optimum is None and train is model and isinstance(reduction, esom.BoundedReduction):
        has_none = reduction.proved and reduction.optimum_bounds[1] == float("inf")
        optimum = None if has_none else reduction.optimum_bounds
    timer.doing("measuring regret")
    result = esom.regret(model, reduction, optimum=optimum, **_settings(args))
    timer.seconds |= result.seconds
    if args.out:
        with timer.stage("write"), saving.folder(args, model, result.years) as folder:
            reduction.save(folder / "reduction")
            result.save(folder)
    lines = summary.of_regret(result) + _year_lines(result.years, model, always=train is not model)
    return _report(args, model, reduction, result.summary(), lines, timer.seconds, result.notes)


@_with_progress
def years(args: Namespace, timer: Progress) -> _Report:
    model, period = _read(args, timer)
    from esom._cli import year_lines
    from esom._lp.settings import Settings
    from esom._years.evaluating import each_year
    from esom._years.splitting import check_trained_on, split
    from esom._years.year_pool import YearPool

    train_years, test_years = split(model, args.train_years, args.test_years)
    train, reduction, reduced = model.of_years(train_years), None, None
    timer.doing("starting workers")
    # A cluster that does not answer is reported before the reduction, not after it.
    with closing(YearPool(model, args.workers, args.scheduler)) as pool:
        if args.decisions is not None:
            decisions = _given_decisions(args)
        else:
            reduction = _reduce(args, _k_or_default(args), train, period, timer)
            assert reduction is not None
            if test_years:
                check_trained_on(train, reduction, model.of_years(test_years))
            with timer.stage("solve"):
                reduced = esom.solve(train, reduction, **_settings(args))
            decisions, period = reduced.decisions, reduction.period
        with timer.stage("evaluate"):
            chosen, settings = [*train_years, *test_years], Settings(**_settings(args))
            result = each_year(pool, chosen, decisions, train, period, settings)
    results, lines = result.summary(), year_lines.of_evaluation(result, model.step_hours)
    if reduced:
        results["reduced_cost"] = cost = reduced.cost / model.costed_years
        lines.append(summary.row("reduced cost", cost, "as the reduced model expects it"))
    if args.out:
        with timer.stage("write"), saving.folder(args, model, result.years) as folder:
            result.save(folder)
            if reduction and reduced:
                reduction.save(folder / "reduction")
                reduced.save(folder / "reduced")
    return _report(args, model, reduction, results, lines, timer.seconds, result.notes)


def _given_decisions(args: Namespace) -> esom.Decisions:
    for name in ("k", "reduction", *_REDUCE_FLAGS):
        if getattr(args, name) is not None:
            flag = "-k" if name == "k" else f"--{name.replace('_', '-')}"
            raise ValueError(f"{flag} does not go with --decisions, with which nothing is reduced")
    return esom.read_decisions(args.decisions, decimal=args.decimal, encoding=args.encoding)


def _year_lines(table: pd.DataFrame | None, model: Adapter, always: bool = False) -> list[str]:
    if table is None or (len(table) == 1 and not always):
        return []
    from esom._cli import year_lines

    return ["", *year_lines.of_table(table, model.step_hours)]


def _read(args: Namespace, timer: Progress) -> tuple[Adapter, int]:
    """The case, and the steps in a period."""
    if args.out:
        check_output(args.out)
    with timer.stage("read"):
        from esom._adapters.sources import read_source

        source = read_source(args.case, decimal=args.decimal, encoding=args.encoding)
    with timer.stage("import"):
        from esom._adapters.choosing import as_model
        from esom._lp.settings import Settings

        extra = None if args.extra_functionality is None else _load(args.extra_functionality)
    # Bad options are refused here, before any work.
    model = as_model(source, Settings(**_settings(args)), extra, args.unserved_cost)
    if args.hours is not None:
        model = model.first_hours(args.hours)
    if args.out:
        saving.check(args, model)
    return model, model.steps_in_period(args.period)


def _load(address: str) -> Any:
    """The user's function. What it prints must not get into the JSON."""
    with output_to_stderr():
        function = load_function(address, Path())

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Any:  # a context manager as a decorator cannot be pickled
        with output_to_stderr():
            return function(*arguments)

    return quiet if callable(function) else function


def _k_or_default(args: Namespace) -> int | None:
    return _DEFAULT_K if args.k is None and args.max_regret is None else args.k


def _reduce(
    args: Namespace, k: int | None, model: Adapter, period: int, timer: Progress
) -> Reduction | None:
    """The reduction that the flags ask for: loaded, computed, or None for the full model."""
    chosen = {name: value for name in _REDUCE_FLAGS if (value := getattr(args, name)) is not None}
    is_full = k is None and args.max_regret is None
    if chosen and (is_full or args.reduction):
        flag = next(iter(chosen)).replace("_", "-")
        raise ValueError(f"--{flag} goes with -k, the number of periods to pick")
    if args.reduction:
        with timer.stage("read"):
            saved = blendjax.load_reduction(args.reduction)
        if args.period is not None and period != saved.period:
            raise ValueError(f"--period is {period} steps, but the reduction's is {saved.period}")
        return saved
    if is_full:
        return None
    guided = args.method == choices.GUIDED
    if not guided and (misplaced := [name for name in _GUIDED_FLAGS if name in chosen]):
        raise ValueError(f"--{misplaced[0].replace('_', '-')} goes with --method guided")
    if guided and args.cache is not None:
        raise ValueError("--cache goes with --method hull")
    with timer.stage("import"):
        from esom._guided.reducing import reduce

    chosen.setdefault("method", "hull")
    timer.doing("choosing periods")
    reduction = reduce(model, k, period, **chosen, **_settings(args))
    timer.seconds |= {stage: reduction.seconds.get(stage, 0.0) for stage in ("select", "fit")}
    if guided:
        timer.seconds["guide"] = reduction.seconds.get("guide", 0.0)
    return reduction


def _settings(args: Namespace) -> dict[str, Any]:
    """The solver's flags as keywords of `solve`, `evaluate`, `regret` and `reduce`."""
    return {
        "gap": args.gap,
        "time_limit": args.time_limit,
        "solver": args.solver,
        "solver_options": dict(args.solver_option) if args.solver_option else None,
        "decompose": not args.no_decompose,
        "threads": args.threads,
        "progress": not args.quiet,
    }


def _report(
    args: Namespace,
    model: Adapter,
    reduction: Reduction | None,
    results: dict[str, Any],
    lines: list[str],
    seconds: dict[str, float],
    notes: tuple[str, ...],
) -> _Report:
    notes = (*(reduction.notes if reduction else ()), *notes)
    if args.json:
        about = {"case": model.name} | (summary.of_reduction(reduction) if reduction else {})
        noted = {"notes": list(notes)} if reduction or notes else {}
        content = about | results | noted | {"seconds": seconds}
        return _Report(json.dumps(content, allow_nan=False), reduction)
    times = ", ".join(f"{stage} {value:.1f} s" for stage, value in seconds.items())
    saved = [f"saved in {args.out}"] if args.out else []
    lines = [*summary.heading(model, reduction, notes), "", *lines, "", times, *saved]
    return _Report("\n".join(lines), reduction)
