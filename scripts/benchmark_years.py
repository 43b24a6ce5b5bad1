"""Time and peak memory of reducing and evaluating few and many weather years, as ratios.

    python scripts/benchmark_years.py [SYSTEM ...] [--data FOLDER] [--method guided]

Each size runs in a new process with an empty cache. Its row is added to build/years.jsonl when it
ends. Memory is the peak, during a stage, of that process and its workers together. A single year
starts no workers, so to compare with one, give `--workers 1`.
"""

import argparse
import contextlib
import json
import os
import tempfile
import threading
import time

import psutil
from benchmarking import running, systems

import esom

OUT = running.BUILD / "years.jsonl"
SYSTEMS = ("expansion", "hydrogen", "network", *systems.EUROPEAN)
STAGES = {
    "reduce": "reduce",
    "solve": "solve the reduced model",
    "apart": "evaluate each year by itself",
    "joined": "evaluate as one horizon",
}


def model_of(name: str, years: int, args: argparse.Namespace):
    if name in systems.EUROPEAN:
        return systems.redrawn(systems.in_year(name, 0, args.data), range(years), args.seed)
    if name == "network":
        return esom.synthetic_network(days=365 * years, seed=args.seed)
    return esom.synthetic_case(name, seed=args.seed, years=years)


@contextlib.contextmanager
def measured(row: dict, stage: str):
    own, peak, done = psutil.Process(), [0], threading.Event()

    def sample() -> None:
        with contextlib.suppress(psutil.Error):  # a worker may just have ended
            peak.append(sum(one.memory_info().rss for one in [own, *own.children(recursive=True)]))

    def watch() -> None:
        while not done.wait(0.1):
            sample()

    watcher, started = threading.Thread(target=watch, daemon=True), time.perf_counter()
    watcher.start()
    yield
    sample()
    done.set()
    watcher.join()
    row[stage] = {"seconds": time.perf_counter() - started, "gb": max(peak) / 1e9}


def measure(name: str, years: int, args: argparse.Namespace) -> dict:
    model = model_of(name, years, args)
    reduce, solve, evaluate_years = esom.reduce, esom.solve, esom.evaluate_years  # the imports
    row = {"case": name, "years": years, "method": args.method, "k": args.k, "seed": args.seed}
    with measured(row, "reduce"):
        reduction = reduce(model, args.k, method=args.method)
    with measured(row, "solve"):
        decisions = solve(model, reduction).decisions
    with measured(row, "apart"):
        row["mean_cost"] = evaluate_years(model, decisions, workers=args.workers).mean_cost
    if name != "network":  # there it is one LP
        with measured(row, "joined"):
            row["cost"] = esom.evaluate(model, decisions).cost
    return row


def kept(name: str, years: int, args: argparse.Namespace) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["BLENDJAX_CACHE"] = cache
        row = running.in_new_process(measure, name, years, args)
    with OUT.open("a") as file:
        print(json.dumps(row), file=file)
    return row


def report(few: dict, many: dict) -> None:
    sizes = f"{few['years']} and {many['years']} years"
    print(
        f"\n{few['case']}, {few['method']}, {sizes}: {many['years'] / few['years']:g} × as many\n"
    )
    print("| stage | seconds | ratio | GB | ratio |\n|---|--:|--:|--:|--:|")
    for stage in filter(few.__contains__, STAGES):
        pairs = ((few[stage][unit], many[stage][unit]) for unit in ("seconds", "gb"))
        cells = " | ".join(f"{a:.1f}, {b:.1f} | {b / a:.1f} ×" for a, b in pairs)
        print(f"| {STAGES[stage]} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    systems.add_arguments(parser, ["expansion"])
    add = parser.add_argument
    add("--method", default="hull", help="as in esom.reduce (default hull)")
    add("-k", type=int, default=10)
    add("--years", type=int, nargs=2, default=[2, 10], metavar=("FEW", "MANY"))
    add("--workers", type=int, help="default: one for each core")
    add("--seed", type=int, default=11, help="selects the weather")
    args = parser.parse_args()
    systems.check(parser, args.systems, args.data)
    if others := set(args.systems) - set(SYSTEMS):
        parser.error(f"{others.pop()} has no other lengths; choose from {', '.join(SYSTEMS)}")
    OUT.parent.mkdir(exist_ok=True)
    for name in args.systems:
        report(*(kept(name, years, args) for years in args.years))


if __name__ == "__main__":
    main()
