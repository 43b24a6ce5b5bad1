"""What a worker does. Each function takes the model first, needs no file, and returns a record."""

import contextlib
import functools
import math
import platform
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import blendjax
from blendjax import Reduction
from blendjax._support.output import require
from esom._adapters.adapter import Adapter
from esom._adapters.solution import Solution
from esom._adapters.year_table import COLUMNS, as_records
from esom._case.calendar import as_ranges
from esom._case.decisions import Decisions
from esom._lp.errors import InfeasibleError, TimeLimitError
from esom._lp.settings import Settings
from esom._regret import solving
from esom._regret.optimum import full_optimum
from esom._studies import baselines
from esom._studies.methods import StudyMethod
from esom._studies.store import Record, empty_record
from esom._years.evaluating import each_year
from esom._years.splitting import train_and_test
from esom._years.year_pool import YearPool
from esom._years.yearly import mean_of

Solved = TypeVar("Solved")

_PACKAGES = ("blendjax", "jax", "numpy", "cvxpy", "highspy")
_OWN_FOLDERS = (Path(blendjax.__file__).parent, Path(__file__).parents[1])


class _MethodError(Exception):
    """A method raised an error, which the message explains in full."""


def optimum(model: Adapter, period: int, settings: Settings) -> Record:
    """Solve the full model."""
    with _recorded(settings) as record:
        solution = _timed(record, "solve", solving.solve_full, model, period, settings)
        record |= _solution_record(solution) | _decisions_record(model, solution)
    return record


def picks(
    model: Adapter, method: StudyMethod, k: int, arguments: Record, settings: Settings
) -> Record:
    """Make the greedy selection that runs with this k or a smaller one share."""
    with _recorded(settings) as record:
        reduction = _reduce(record, model, method, k, arguments, settings)
        record |= {"status": "optimal", "indices": np.asarray(reduction.indices).tolist()}
    return record


def run(
    model: Adapter,
    method: StudyMethod,
    k: int,
    arguments: Record,
    shared: Record | None,
    settings: Settings,
) -> Record:
    """Reduce and solve. `shared` holds the picks of a greedy run for this k or a larger one."""
    with _recorded(settings) as record:
        if shared:
            arguments = arguments | {"force": shared["indices"][:k]}
            record["warnings"] += shared["warnings"]
        reduction = _reduce(record, model, method, k, arguments, settings)
        if shared:
            record["seconds"]["select"] += shared["seconds"]["select"] * k / len(shared["indices"])
            record["seconds"]["compile"] += shared["seconds"]["compile"]
        record |= {
            "weights": reduction.kind,
            "indices": None if reduction.indices is None else reduction.indices.tolist(),
            "mean_squared_distance": reduction.mean_squared_distance,
            "rmse": reduction.rmse,
        }
        solution = _timed(record, "solve", solving.solve_reduced, model, reduction, settings)
        record |= _solution_record(solution) | _decisions_record(model, solution)
    return record


def evaluation(model: Adapter, decisions: Decisions, period: int, settings: Settings) -> Record:
    """Solve the full model with a run's decisions fixed."""
    with _recorded(settings) as record:
        arguments = model, decisions, period, settings
        record |= _solution_record(_timed(record, "evaluate", solving.solve_fixed, *arguments))
        if decisions.starts and model.depends_on_periods:
            # The study's optimum limits the levels at other steps, so it is not comparable.
            record["optimum"] = empty_record("the optimum for the run's own periods is missing")
            best = full_optimum(model, period, settings, decisions.starts)
            stopped = best.status == "time_limit"
            record["optimum"] |= vars(best) | {"reason": "the time ran out" if stopped else ""}
            record["status"] = best.status if stopped else record["status"]
    return record


def evaluation_by_year(
    model: Adapter, decisions: Decisions, period: int, settings: Settings
) -> Record:
    """Run one year after another with a run's decisions fixed. The costs are means."""
    with _recorded(settings) as record:
        train, test = train_and_test(model)
        arguments = YearPool(test, 1), test.calendar.years, decisions, train, period, settings
        result = _timed(record, "evaluate", each_year, *arguments)
        table = result.years
        failed = as_ranges(table.index[table["status"] != "optimal"])
        record |= {"status": result.status, "reason": failed and f"in {failed}"}
        record["years"] = as_records(table[COLUMNS])
        if math.isfinite(result.mean_cost):
            # In the objective's unit, as `reduced_cost` is.
            cost, bound = (test.costed_years * mean_of(table, x) for x in ("cost", "lower_bound"))
            record |= {"cost": cost, "lower_bound": bound if math.isfinite(bound) else 0.0}
            record["unserved_energy"] = float(table["unserved_energy"].sum())
    return record


@contextlib.contextmanager
def _recorded(settings: Settings) -> Iterator[Record]:
    """Yield a record, and add to it the block's warnings and any error that it raises."""
    record = empty_record()
    record.update(time_limit=settings.time_limit, versions=dict(_versions()))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield record
        except InfeasibleError as error:
            record |= {"status": "infeasible", "reason": str(error)}
        except TimeLimitError as error:
            record |= {"status": "time_limit", "reason": str(error)}
        except _MethodError as error:
            record |= {"status": "failed", "reason": str(error)}
        except (Exception, SystemExit) as error:
            record |= {"status": "failed", "reason": _explained(error)}
    messages = [str(one.message) for one in caught if issubclass(one.category, UserWarning)]
    record["warnings"] = list(dict.fromkeys(record["warnings"] + messages))


def _explained(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _call(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call a method. An error in a user's function is reported with its file and line."""
    try:
        return function(*arguments, **options)
    except (InfeasibleError, TimeLimitError):
        raise
    except (Exception, SystemExit) as error:  # a user's method may raise anything
        text, frames = _explained(error), traceback.extract_tb(error.__traceback__)[1:]
        if frames and not any(map(Path(frames[0].filename).is_relative_to, _OWN_FOLDERS)):
            last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
            text += f" ({Path(last.filename).name}, line {last.lineno})"
        raise _MethodError(text) from error


@functools.cache
def _versions(packages: tuple[str, ...] = _PACKAGES) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _timed(record: Record, stage: str, solve: Callable[..., Solved], *arguments: Any) -> Solved:
    started, cpu = time.perf_counter(), time.process_time()
    try:
        return solve(*arguments)
    finally:
        record["seconds"][stage] = time.perf_counter() - started
        record["cpu_seconds"] = time.process_time() - cpu


def _solution_record(solution: Solution) -> Record:
    reasons = {
        "time_limit": f"the time ran out at a gap of {100 * solution.gap:.3g} %",
        "bounded": f"the cost is known only to a gap of {100 * solution.gap:.3g} %",
        "inaccurate": "the solver was inaccurate, so the cost is an estimate",
    }
    return {
        "status": solution.status,
        "reason": reasons.get(solution.status, ""),
        "cost": float(solution.cost),
        "lower_bound": float(solution.lower_bound) if math.isfinite(solution.lower_bound) else 0.0,
        "unserved_energy": float(solution.unserved_energy),
        "years": [] if solution.years is None else as_records(solution.years),
    }


def _decisions_record(model: Adapter, solution: Solution) -> Record:
    name = model.reservoir
    levels = None if name is None else solution.period_levels[name].tolist()
    return {"levels": levels, "decisions": solution.decisions}


def _reduce(
    record: Record,
    model: Adapter,
    method: StudyMethod,
    k: int,
    arguments: Record,
    settings: Settings,
) -> Reduction:
    """Call the method, and time its stages. Imports are left out, compilation is timed apart."""
    import jax

    # Load the kernels and start JAX before the clock does.
    _ = blendjax.reduce, blendjax.select_hull, jax.devices()
    if method.function is baselines.tsam:
        require("tsam", "tsam")
        record["versions"] |= _versions(("tsam",))
    period, (model, _) = arguments["period"], train_and_test(model)
    offered = arguments | {"case": model.source, "model": model, "settings": settings}
    given = {name: offered[name] for name in offered if name in method.takes or name == "force"}
    series = model.series.copy()  # a method may change what it is given
    with _compilations() as spans:
        started = time.time()
        reduction = _call(method.function, series, k, **given, **method.options)
        ended = time.time()
    if not isinstance(reduction, Reduction):
        raise TypeError(f"{method.name} returned {type(reduction).__name__}, not a Reduction")
    if reduction.period != period:
        raise ValueError(
            f"{method.name} made periods of {reduction.period} steps, but the study's have "
            f"{period}; give it a parameter `period`"
        )
    if reduction.k > k:
        raise ValueError(f"{method.name} returned {reduction.k} representatives for k = {k}")
    if reduction.k < k:
        warnings.warn(f"{method.name} returned only {reduction.k} representatives", stacklevel=1)
    # Fitting counts as the last stage; a guided search counts as selection.
    between = max(started, ended - reduction.seconds.get("fit", 0.0))
    early, late = _overlap(spans, started, between), _overlap(spans, between, ended)
    record["seconds"] |= {
        "select": max(between - started - early, 0.0),
        "fit": max(ended - between - late, 0.0),
        "compile": early + late,
    }
    return reduction


@contextlib.contextmanager
def _compilations() -> Iterator[list[tuple[float, float]]]:
    """Collect the time spans in which JAX traces, lowers or compiles on this thread."""
    from jax import monitoring

    spans, thread = [], threading.get_ident()

    def listen(event: str, start_time: float, end_time: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/") and threading.get_ident() == thread:
            spans.append((start_time, end_time))

    monitoring.register_event_time_span_listener(listen)
    try:
        yield spans
    finally:
        monitoring.unregister_event_time_span_listener(listen)


def _overlap(spans: list[tuple[float, float]], start: float, end: float) -> float:
    """How much of the time from `start` to `end` lies in the spans, which may nest."""
    total = 0.0
    for first, last in sorted(spans):
        first, last = max(first, start), min(last, end)
        if last > first:
            total, start = total + last - first, last
    return total
