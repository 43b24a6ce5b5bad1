"""What `esom solve`, `esom evaluate` and `esom regret` do."""

from __future__ import annotations

import json
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blendjax
import esom
from blendjax._support.output import staged_folder
from blendjax._support.progress import Progress
from esom._cli import summary
from esom._studies.internals import choices, use_compile_cache

if TYPE_CHECKING:
    from blendjax import Reduction

_DEFAULT_K = 10
_GUIDED_FLAGS = ("evaluations", "verbatim")
_REDUCE_FLAGS = ("method", "weights", "cache", "seed", *_GUIDED_FLAGS)


def solve(args: Namespace) -> None:
    timer = Progress(shown=False)
    case, period = _read(args, timer)
    reduction = _reduce(args, args.k, case, period, timer)
    full_period = None if reduction else period  # a reduction brings its own
    with timer.stage("solve"):
        solution = esom.solve(case, reduction, period=full_period, **_settings(args))
    if args.out:
        with timer.stage("write"), staged_folder(args.out) as folder:
            solution.save(folder)
            if reduction:
                reduction.save(folder / "reduction")
    results = solution.summary() | ({"reduced_cost": solution.cost} if reduction else {})
    lines = summary.of_solution(solution, "reduced cost" if reduction else "cost")
    _report(args, case, reduction, results, lines, timer.seconds)


def evaluate(args: Namespace) -> None:
    timer = Progress(shown=False)
    case, period = _read(args, timer)
    with timer.stage("read"):
        dialect = {"decimal": args.decimal, "encoding": args.encoding}
        decisions = esom.read_decisions(args.decisions, **dialect)
    if args.hours is not None and decisions.levels is not None:
        decisions = replace(decisions, levels=decisions.levels.loc[: (case.steps - 1) // period])
    with timer.stage("evaluate"):
        solution = esom.evaluate(case, decisions, period=period, **_settings(args))
    if args.out:
        with timer.stage("write"):
            solution.save(args.out)
    _report(args, case, None, solution.summary(), summary.of_solution(solution), timer.seconds)


def regret(args: Namespace) -> None:
    timer = Progress(shown=False)
    case, period = _read(args, timer)
    reduction = _reduce(args, _DEFAULT_K if args.k is None else args.k, case, period, timer)
    assert reduction is not None
    result = esom.regret(case, reduction, optimum=args.optimum, **_settings(args))
    timer.seconds |= result.seconds
    if args.out:
        with timer.stage("write"), staged_folder(args.out) as folder:
            reduction.save(folder / "reduction")
            result.save(folder)
    _report(args, case, reduction, result.summary(), summary.of_regret(result), timer.seconds)


def _read(args: Namespace, timer: Progress) -> tuple[esom.Case, int]:
    """The case, and the steps in a period."""
    if args.out and Path(args.out).is_file():
        raise ValueError(f"--out {args.out} is a file; give the name of a folder")
    if args.out and (Path(args.out) / "assets.csv").exists():
        raise ValueError(f"--out {args.out} holds a case, whose investments.csv would be replaced")
    with timer.stage("read"):
        case = esom.read_case(args.case, decimal=args.decimal, encoding=args.encoding)
        if args.hours is not None:
            case = case.first_hours(args.hours)
    with timer.stage("import"):
        from esom._regret.solving import steps_in_period
        from esom._solvers.settings import Settings

    Settings(**_settings(args))  # so that a bad option is refused before any work
    return case, steps_in_period(case, args.period)


def _reduce(
    args: Namespace, k: int | None, case: esom.Case, period: int, timer: Progress
) -> Reduction | None:
    """The reduction that the flags ask for: loaded, computed, or None for the full model."""
    chosen = {name: value for name in _REDUCE_FLAGS if (value := getattr(args, name)) is not None}
    if chosen and (k is None or args.reduction):
        raise ValueError(f"--{next(iter(chosen))} goes with -k, the number of periods to pick")
    if args.reduction:
        with timer.stage("read"):
            saved = blendjax.load_reduction(args.reduction)
        if args.period is not None and period != saved.period:
            raise ValueError(f"--period is {period} steps, but the reduction's is {saved.period}")
        return saved
    if k is None:
        return None
    guided = args.method == choices.GUIDED
    if not guided and (misplaced := [name for name in _GUIDED_FLAGS if name in chosen]):
        raise ValueError(f"--{misplaced[0]} goes with --method guided")
    if guided and args.cache is not None:
        raise ValueError("--cache goes with --method hull")
    with timer.stage("import"):
        from esom._guided.reducing import reduce

        use_compile_cache()
    chosen.setdefault("method", "hull")
    reduction = reduce(case, k, period, **chosen, **_settings(args))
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
    case: esom.Case,
    reduction: Reduction | None,
    results: dict[str, Any],
    lines: list[str],
    seconds: dict[str, float],
) -> None:
    if args.out and not reduction and (stale := Path(args.out, "reduction")).is_dir():
        warnings.warn(f"{stale} is left from an earlier run", stacklevel=1)
    if args.json:
        about = {"case": case.name} | (summary.of_reduction(reduction) if reduction else {})
        print(json.dumps(about | results | {"seconds": seconds}, allow_nan=False))
        return
    times = ", ".join(f"{stage} {value:.1f} s" for stage, value in seconds.items())
    print(*summary.heading(case, reduction), "", *lines, "", times, sep="\n")
    if args.out:
        print(f"saved in {args.out}")
