"""`esom study`."""

import argparse
import contextlib
import importlib.util
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blendjax._support.exit_status import Unmet
from blendjax._support.messages import counted
from blendjax._support.output import check_output
from blendjax._support.progress import Progress, print_note
from blendjax._support.result_files import REPORT
from esom._studies.study_file import read_study_file, within_limit

if TYPE_CHECKING:
    from esom._studies.results import StudyResults

_SHOWN = ["case", "method", "weights", "k", "seed", "status", "regret_percent", "total_seconds"]


def add_arguments(parser: argparse.ArgumentParser, common: argparse._ArgumentGroup) -> None:
    add, instead = common.add_argument, common.add_mutually_exclusive_group().add_argument
    add("study", metavar="STUDY.toml", help="the study file; with --redraw also a results folder")
    add("--out", metavar="DIR", help="the results folder, in place of the one in the file")
    instead("--dry-run", action="store_true", help="list the work that is left, and do none")
    instead("--redraw", action="store_true", help="write table and report from stored results")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add = parser.add_argument_group("running").add_argument
    add("--budget", type=float, metavar="SECONDS", help="begin no run after this time")
    add("--retry", action="store_true", help="try failed and timed-out runs again")
    add("--no-report", action="store_true", help="write the table, but no figures or report")
    add_workers(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="or a Dask scheduler's address or .json file")


def run(args: argparse.Namespace) -> None:
    if not args.redraw:  # before the slow imports
        given, _, title = read_study_file(args.study)
        within_limit(given, title)
    # Whatever a user's method prints must not end up in the JSON.
    with contextlib.redirect_stdout(sys.stderr), Progress(shown=True) as line:
        line.doing("reading the study")
        text, failed = (_dry_run(args), 0) if args.dry_run else _study(args, line)
    print(text, flush=True)
    if failed and not args.redraw:
        raise Unmet(f"{counted(failed, 'row')} failed; each says why, and --retry tries them again")


def _study(args: argparse.Namespace, line: Progress) -> tuple[str, int]:
    """The text to print, and the number of rows that failed."""
    from esom._adapters.year_table import as_records
    from esom._studies.columns import status_counts
    from esom._studies.results import load_study, write_table
    from esom._studies.running import run_study
    from esom._studies.study import results_folder

    if args.redraw:
        folder = args.study if Path(args.study).is_dir() else results_folder(args.study)
        results = load_study(args.out or folder)
        write_table(results)
    else:
        options = {
            name: getattr(args, name) for name in ("workers", "scheduler", "budget", "retry")
        }
        if not args.no_report and importlib.util.find_spec("matplotlib") is None:
            print_note("figures and report will need the extra blendjax[plot]")
        elif not args.no_report:
            check_output(Path(args.out or results_folder(args.study)).expanduser(), REPORT)
        try:
            results = run_study(args.study, out=args.out, progress=True, **options)
        except KeyboardInterrupt:
            print("\nfinished runs are kept; the same command goes on from there", file=sys.stderr)
            raise
    report = None
    if not args.no_report:
        line.doing("drawing the report")
        try:
            report = str(load_study(results.folder).save_report())
        except ImportError as error:
            if args.redraw:
                raise
            print_note(f"no report: {error}; then add --redraw")
    failed = int((results.table["status"] == "failed").sum())
    if args.json:
        content = {"runs": _runs(results), "out": str(results.folder), "report": report}
        content["years"] = as_records(results.years.set_index("case"))
        return json.dumps(content, allow_nan=False), failed
    table = results.table
    shown = table[_SHOWN]
    if (results.cases["status"] == "skipped").any() or "test_years" in results.cases:
        costs = table["cost"].map("{:,.0f}".format, na_action="ignore")
        shown = shown.assign(cost=costs).dropna(axis=1, how="all")
    lines = [shown.to_string(index=False, na_rep="", float_format="{:.3f}".format), ""]
    for row in table[table["reason"] != ""].drop_duplicates(_SHOWN[:4]).itertuples():
        point = filter(None, (row.case, row.method, row.weights, f"k = {row.k}"))
        lines.append(f"{', '.join(map(str, point))}: {row.reason}")
    lines += [f"rows: {status_counts(table)}", f"table: {results.folder / 'results.csv'}"]
    return "\n".join(lines + [f"report: {report}"] * (report is not None)), failed


def _runs(results: "StudyResults") -> list[dict[str, Any]]:
    from esom._studies.columns import STAGES

    runs = []
    for row in results.table.to_dict("records"):
        for name, value in row.items():
            if isinstance(value, float) and not math.isfinite(value):
                row[name] = None
        runs.append(row | {"seconds": {stage: row[f"{stage}_seconds"] for stage in STAGES}})
    return runs


def _dry_run(args: argparse.Namespace) -> str:
    from esom._studies import grid
    from esom._studies.running import merged_index
    from esom._studies.store import Store
    from esom._studies.study import read_study
    from esom._studies.task_queue import TaskQueue

    study = read_study(args.study, args.out)
    store, own = Store(study.out), grid.index_of(study)
    merged_index(store, own)
    tasks = TaskQueue(study, store, args.retry).tasks()
    rows = sum(len(entry["rows"]) for entry in own.values())
    if args.json:
        listed = [{"task": one.kind, "case": one.instance.name, "what": one.label} for one in tasks]
        return json.dumps({"tasks": listed, "rows": rows, "out": str(study.out)})
    runs = sum(one.kind == "run" for one in tasks)
    lines = [f"{one.kind:<10}  {one.instance.name}: {one.label}" for one in tasks]
    lines.append(
        f"{counted(len(tasks), 'task')} left for {counted(rows, 'row')} in {study.out}"
        + (f", then up to {counted(runs, 'evaluation')}: one after each run" if runs else "")
    )
    return "\n".join(lines)
