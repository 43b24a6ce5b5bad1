"""Time and peak memory of reducing and evaluating few and many weather years, as ratios.

    python scripts/benchmark_years.py --gep FOLDER --method guided

Each size runs in a new process with an empty cache. Its row is added to `--out` as soon as it ends.
Memory is the peak, during a stage, of that process and its workers together. A single year
starts no workers, so to compare with one, give `--workers 1`.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import esom

STAGES = {
    "reduce": "reduce",
    "solve": "solve the reduced model",
    "apart": "evaluate each year by itself",
    "joined": "evaluate as one horizon",
}


def redrawn(case: esom.Case, years: int, seed: int) -> esom.Case:
    """After the case's own year, each day takes groups of profiles from days within three weeks."""
    rng, day = np.random.default_rng(seed), round(24 / case.step_hours)
    own = case.profiles.to_numpy()[: 365 * day].reshape(365, day, -1)
    dates, groups = np.arange(365 * years), []
    for columns in np.array_split(np.arange(own.shape[2]), -(-own.shape[2] // 16)):
        shifts = rng.integers(-21, 22, len(dates)) * (dates >= 365)
        groups.append(own[:, :, columns][(dates + shifts) % 365])
    values = np.concatenate(groups, axis=2).reshape(-1, own.shape[2])
    return case.with_profiles(pd.DataFrame(values, columns=case.profiles.columns))


def model_of(name: str, years: int, args: argparse.Namespace):
    if name == "gep":
        return redrawn(esom.read_case(args.gep), years, args.seed)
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


def in_new_process(name: str, years: int, out: Path) -> dict:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, __file__, *sys.argv[1:], "--one", name, str(years)]
        subprocess.run(command, check=True, env=os.environ | {"BLENDJAX_CACHE": cache})
    return json.loads(out.read_text().splitlines()[-1])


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
    add = parser.add_argument
    add("--gep", type=Path, metavar="FOLDER", help="a case of one year, to be drawn anew for more")
    add(
        "--built-in", nargs="*", default=["expansion"], choices=["expansion", "hydrogen", "network"]
    )
    add("--method", default="hull", help="as in esom.reduce (default hull)")
    add("-k", type=int, default=10)
    add("--years", type=int, nargs=2, default=[2, 10], metavar=("FEW", "MANY"))
    add("--workers", type=int, help="default: one for each core")
    add("--seed", type=int, default=0, help="selects the weather")
    add("--out", type=Path, default=Path("benchmark-years.jsonl"))
    add("--one", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.gep and not args.gep.is_dir():
        parser.error(f"--gep {args.gep} is no folder")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    if args.one:
        row = measure(args.one[0], int(args.one[1]), args)
        with args.out.open("a") as file:
            file.write(json.dumps(row) + "\n")
        return
    for name in [*args.built_in, *["gep"] * bool(args.gep)]:
        report(*(in_new_process(name, years, args.out) for years in args.years))


if __name__ == "__main__":
    main()
