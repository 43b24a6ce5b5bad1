"""Time esom's decomposition beside HiGHS on one LP.

    python scripts/benchmark_solver.py [SYSTEM ...] [--data FOLDER] [--only WORD] [--cap TIMES]

Our time runs from a loaded case to the labelled answer, on all cores. HiGHS's is its solve alone,
at its defaults, stopped at a cap. Each side runs in a process of its own, one after the other. The
fixed decisions are those of 10 days from the hull.

`--beside` times another checkout of this repository in place of HiGHS, on the same inputs.
"""

import argparse
import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarking import running, systems
from benchmarking.running import in_new_process, peak_gigabytes

import blendjax
import esom

ROOT = Path(__file__).resolve().parents[1]
KEPT = running.BUILD / "solver"
FIXED, OPTIMUM = "fixed decisions", "full optimum"


@dataclass(frozen=True)
class Row:
    system: str
    work: str
    year: int
    data: Path | None

    @property
    def name(self) -> str:
        return f"`{self.system}`, {self.work}"

    @property
    def decisions_file(self) -> Path:
        return KEPT / f"{self.system}-{self.year}-decisions.csv"


def write_decisions(row: Row) -> None:
    """Kept, so that every side evaluates the same."""
    case = systems.in_year(row.system, row.year, row.data)
    esom.solve(case, blendjax.reduce(case.profiles, 10)).decisions.save(row.decisions_file)


def inputs(row: Row) -> tuple[esom.Case, Any]:
    decisions = esom.read_decisions(row.decisions_file) if row.work == FIXED else None
    return systems.in_year(row.system, row.year, row.data), decisions


def decomposed(row: Row, limit: float) -> dict[str, Any]:
    case, decisions = inputs(row)
    solve, evaluate = esom.solve, esom.evaluate  # loads CVXPY before the clock starts
    started = time.perf_counter()
    try:
        if decisions:
            solution = evaluate(case, decisions, time_limit=limit)
        else:
            solution = solve(case, time_limit=limit)
    except esom.TimeLimitError:
        return {"seconds": limit, "capped": True, "memory": peak_gigabytes()}
    seconds = time.perf_counter() - started
    return solution.summary() | {"seconds": seconds, "memory": peak_gigabytes()}


def one_lp(row: Row, limit: float) -> dict[str, Any]:
    # Not at the top: another checkout runs this file too, and may lack these modules.
    from esom._adapters.case_tables import fixed_cost
    from esom._lp.clock import Clock
    from esom._lp.highs import Solver
    from esom._model.horizon import full_horizon
    from esom._model.statement import state
    from esom._model.system import System
    from esom._solvers.matrices import to_matrices

    case, decisions = inputs(row)
    started = time.perf_counter()
    system = System(case, decisions)
    horizon = full_horizon(system, 24, decisions and decisions.levels)
    program = to_matrices(state(system, horizon)).program
    result: dict[str, Any] = {"build": time.perf_counter() - started}
    clock = Clock()
    solver = Solver(program, clock)
    started, clock.time_limit = time.perf_counter(), clock.elapsed + limit
    try:
        if not solver.solve():
            raise SystemExit(f"{row.name}: one LP is infeasible")
        result["cost"] = solver.objective + fixed_cost(system)
    except esom.TimeLimitError:
        result["capped"] = True
    return result | {"seconds": time.perf_counter() - started, "memory": peak_gigabytes()}


def in_checkout(checkout: Path, row: Row, limit: float) -> dict[str, Any]:
    sys.path.insert(0, str(checkout))  # a spawned process starts with its parent's path
    try:
        if Path(in_new_process(source_file)).parents[1] != checkout:
            raise SystemExit(f"--beside: esom is not imported from {checkout}")
        return in_new_process(decomposed, row, limit)
    finally:
        sys.path.pop(0)


def source_file() -> str:
    return esom.__file__


def check(row: Row, ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """The two sides' bounds must overlap."""
    if "cost" in ours and "cost" in theirs:
        low = max(side.get("lower_bound", side["cost"]) for side in (ours, theirs))
        high = min(side["cost"] for side in (ours, theirs))
        if low > high + 1e-7 * abs(high):
            raise SystemExit(f"{row.name}: one side proves {low}, the other attains {high}")


def stopped(side: dict[str, Any]) -> bool:
    return bool(side.get("capped")) or side.get("status") == "time_limit"


def measures(side: dict[str, Any]) -> list[str]:
    return [f"{'over ' * stopped(side)}{side['seconds']:.1f} s", f"{side['memory']:.1f} GB"]


def compare(row: Row, args: argparse.Namespace) -> list[str]:
    if row.work == FIXED and not row.decisions_file.exists():
        in_new_process(write_decisions, row)
    ours = in_new_process(decomposed, row, args.limit)
    limit = args.cap * ours["seconds"]
    if args.beside:
        theirs = in_checkout(args.beside.resolve(), row, limit)
    else:
        theirs = in_new_process(one_lp, row, limit)
    with (KEPT / "runs.jsonl").open("a") as file:
        print(json.dumps({"row": row.name, "ours": ours, "beside": theirs}), file=file)
    check(row, ours, theirs)
    gap = f"{ours['gap_percent']:.4f} %" if "gap_percent" in ours else ""
    ratio = f"{'over ' * stopped(theirs)}{theirs['seconds'] / ours['seconds']:.1f} ×"
    return [row.name, *measures(ours), gap, *measures(theirs), "" if stopped(ours) else ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    systems.add_arguments(parser, ["expansion", "hydrogen"])
    add = parser.add_argument
    add("--only", choices=["fixed", "optimum"], help="run one kind of work")
    add("--year", type=int, default=11, help="the seed of the weather")
    add("--cap", type=float, default=20, help="stop the other side at this many times our time")
    add("--limit", type=float, default=900, help="seconds for each of our solves")
    add("--beside", type=Path, metavar="CHECKOUT", help="time this one in place of one LP")
    args = parser.parse_args()
    systems.check(parser, args.systems, args.data)
    if any(name == "network" or name not in systems.YEARS for name in args.systems):
        parser.error("give cases; benchmark_lp.py times networks")
    if args.beside and not (args.beside / "esom").is_dir():
        parser.error(f"--beside: {args.beside} has no folder esom")
    KEPT.mkdir(parents=True, exist_ok=True)
    other = "other checkout" if args.beside else "one LP"
    print(f"| work | esom | memory | gap | {other} | its memory | ratio |\n|---|{'--:|' * 6}")
    for system in args.systems:
        for work in filter(lambda work: (args.only or "") in work, (FIXED, OPTIMUM)):
            cells = compare(Row(system, work, args.year, args.data), args)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
