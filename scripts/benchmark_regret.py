"""Time esom's decomposition beside HiGHS on one LP, and rewrite the table in docs/regret.md.

    python scripts/benchmark_regret.py [--only WORD ...] [--cap TIMES] [--beside CHECKOUT]

Our time runs from a loaded case to the labelled answer, on all cores. HiGHS's is its solve alone,
at its defaults, stopped at a cap. Each side runs in a process of its own, one after the other.
Without the European cases in ../shared, the built-in ones stand in.

`--beside` times another checkout of this repository in place of HiGHS, on the same inputs. It
prints the ratios and leaves the page alone.
"""

import argparse
import json
import multiprocessing
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from guided.systems import in_year

import blendjax
import esom

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
RESULTS = ROOT / "build" / "benchmark-regret.json"
PAGE = ROOT / "docs" / "regret.md"
STAND_INS = {"gep": "expansion", "p2x": "hydrogen", "p2x-invest": "hydrogen-invest"}
REDUCED = "of a reduced model"


@dataclass(frozen=True)
class Row:
    case: str
    work: str
    cap: float = 0  # one LP is stopped at this many times our own time; 0 leaves it out
    decisions: str = ""  # a file in ../shared/reference, or REDUCED
    k: int = 0
    years: int = 1

    @property
    def name(self) -> str:
        return f"`{self.system}`, {self.work}"

    @property
    def system(self) -> str:
        return self.case if SHARED.is_dir() else STAND_INS[self.case]

    @property
    def decisions_file(self) -> Path:
        if SHARED.is_dir() and self.decisions != REDUCED:
            return SHARED / "reference" / self.decisions
        return RESULTS.with_name(f"{self.system}-decisions.csv")


ROWS = [
    Row("gep", "full optimum", cap=4),
    Row("gep", "fixed investments", cap=60, decisions="gep-best-units.csv"),
    Row("gep", "fixed investments, 10 years", decisions="gep-best-units.csv", years=10),
    Row("p2x", "fixed levels", cap=12.5, decisions="p2x-levels.csv"),
    Row("p2x", "full optimum", cap=3.1),
    Row("p2x-invest", "fixed investments", decisions=REDUCED),
    Row("p2x-invest", "full optimum"),
    Row("gep", "reduced, k = 20", cap=5, k=20),
    Row("gep", "reduced, k = 40", k=40),
    Row("gep", "reduced, k = 80", k=80),
    Row("p2x", "reduced, k = 40", k=40),
    Row("p2x", "reduced, k = 80", k=80),
]


def write_decisions(row: Row) -> None:
    """Those of 10 representative days, kept so that every side evaluates the same."""
    case = in_year(row.system, 0)
    esom.solve(case, blendjax.reduce(case.profiles, 10)).decisions.save(row.decisions_file)


def inputs(row: Row) -> tuple[esom.Case, Any, Any]:
    """The case, and the row's reduction or decisions."""
    case = in_year(row.system, 0)
    decisions = esom.read_decisions(row.decisions_file) if row.decisions else None
    if row.years > 1:
        # Each year is the first one, begun a week later, so that no two are alike in their order.
        years = [np.roll(case.profiles, -168 * year, axis=0) for year in range(row.years)]
        case = case.with_profiles(pd.DataFrame(np.vstack(years), columns=case.profiles.columns))
    return case, blendjax.reduce(case.profiles, row.k) if row.k else None, decisions


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def decomposed(row: Row, limit: float) -> dict[str, Any]:
    case, reduction, decisions = inputs(row)
    solve, evaluate = esom.solve, esom.evaluate  # loads CVXPY before the clock starts
    started = time.perf_counter()
    try:
        if decisions:
            solution = evaluate(case, decisions, time_limit=limit, progress=True)
        else:
            solution = solve(case, reduction, time_limit=limit, progress=True)
    except esom.TimeLimitError:
        return {"seconds": limit, "capped": True, "memory": peak_gigabytes()}
    seconds = time.perf_counter() - started
    return solution.summary() | {"seconds": seconds, "memory": peak_gigabytes()}


def one_lp(row: Row, limit: float) -> dict[str, Any]:
    # Not at the top: another checkout runs this file too, and may lack these modules.
    from esom._adapters.case_tables import fixed_cost
    from esom._model.horizon import full_horizon, reduced_horizon
    from esom._model.statement import state
    from esom._model.system import System
    from esom._solvers.clock import Clock
    from esom._solvers.highs import Solver
    from esom._solvers.program import to_matrices

    case, reduction, decisions = inputs(row)
    started = time.perf_counter()
    system = System(case, decisions)
    if reduction:
        horizon = reduced_horizon(system, reduction)
    else:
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


def apart(function: Any, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_checkout(checkout: Path, row: Row, limit: float) -> dict[str, Any]:
    sys.path.insert(0, str(checkout))  # a spawned process starts with its parent's path
    try:
        if Path(apart(source_file)).parents[1] != checkout:
            raise SystemExit(f"--beside: esom is not imported from {checkout}")
        return apart(decomposed, row, limit)
    finally:
        sys.path.pop(0)


def source_file() -> str:
    return esom.__file__


def compare(row: Row, checkout: Path, limit: float) -> str:
    """A line with both checkouts' results, whose bounds must overlap."""
    sides = [in_checkout(folder, row, limit) for folder in (ROOT, checkout)]
    ours, theirs = sides
    if "cost" in ours and "cost" in theirs:
        low, high = max(s["lower_bound"] for s in sides), min(s["cost"] for s in sides)
        if low > high * (1 + 1e-7):
            raise SystemExit(f"{row.name}: one checkout proves {low}, the other attains {high}")
    cells = [cell for side in sides for cell in measures(side)]
    ratio = theirs["seconds"] / ours["seconds"]
    bound = "unknown" if stopped(ours) else f"{'over ' * stopped(theirs)}{ratio:.2f} ×"
    return "| " + " | ".join([row.name, *cells, bound]) + " |"


def check(row: Row, ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    if "cost" in ours and "cost" in theirs:
        low, high = ours["lower_bound"] * (1 - 1e-7), ours["cost"] * (1 + 1e-7)
        if not low <= theirs["cost"] <= high:
            raise SystemExit(f"{row.name}: one LP gives {theirs['cost']}, outside [{low}, {high}]")


def stopped(side: dict[str, Any]) -> bool:
    return bool(side.get("capped")) or side.get("status") == "time_limit"


def seconds(side: dict[str, Any]) -> str:
    return f"{'over ' * stopped(side)}{side['seconds']:.1f} s"


def measures(side: dict[str, Any]) -> list[str]:
    gap = f"{side['gap_percent']:.4f} %" if "gap_percent" in side else ""
    return [seconds(side), gap, f"{side['memory']:.1f} GB"]


def table(results: dict[str, Any]) -> str:
    lines = [
        "| work | esom | gap | memory | one LP | ratio | building that LP | its memory |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for row in ROWS:
        if row.name not in results:
            continue
        ours, theirs = results[row.name]
        cells = [row.name, *measures(ours)]
        if theirs:
            ratio = theirs["seconds"] / ours["seconds"]
            cells += [seconds(theirs), f"{'over ' * theirs.get('capped', False)}{ratio:.1f} ×"]
            cells += [f"{theirs['build']:.1f} s", f"{theirs['memory']:.1f} GB"]
        lines.append("| " + " | ".join(cells + [""] * (8 - len(cells))) + " |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only", nargs="+", metavar="WORD", help="rows whose name has one of these"
    )
    parser.add_argument("--cap", type=float, help="stop one LP at this many times our time")
    parser.add_argument("--limit", type=float, default=900, help="seconds for each esom solve")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="time this one too")
    args = parser.parse_args()
    if args.beside and not (args.beside / "esom").is_dir():
        parser.error(f"--beside: {args.beside} has no folder esom")
    if args.beside:
        print("| work | here | gap | memory | beside | gap | memory | ratio |")
        print("|---|--:|--:|--:|--:|--:|--:|--:|")
    results = json.loads(RESULTS.read_text()) if args.only and RESULTS.exists() else {}
    RESULTS.parent.mkdir(exist_ok=True)
    for row in ROWS:
        if args.only and not any(word in row.name for word in args.only):
            continue
        if row.decisions and not row.decisions_file.exists():
            apart(write_decisions, row)
        if args.beside:
            print(compare(row, args.beside.resolve(), args.limit), flush=True)
            continue
        row = row if args.cap is None else replace(row, cap=args.cap)
        ours = apart(decomposed, row, args.limit)
        theirs = apart(one_lp, row, row.cap * ours["seconds"]) if row.cap else {}
        check(row, ours, theirs)
        results[row.name] = ours, theirs
        RESULTS.write_text(json.dumps(results, indent=1))
        print(table({row.name: results[row.name]}).splitlines()[-1], flush=True)
    if SHARED.is_dir() and not args.beside:
        marked = re.compile(r"(?<=<!-- benchmark -->\n).*(?=\n<!-- end -->)", re.DOTALL)
        PAGE.write_text(marked.sub(lambda _: table(results), PAGE.read_text()))


if __name__ == "__main__":
    main()
