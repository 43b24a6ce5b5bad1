"""Time the guided search beside the full optimum, and give the regret that it reaches.

    python scripts/benchmark_guided.py [SYSTEM ...] [--data FOLDER] [--max-regret 0.01]

Each search, and then each optimum, runs in a new process with empty caches. A row is added to
build/guided.jsonl as soon as it is known.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from benchmarking import running, systems

import blendjax
import esom

OUT = running.BUILD / "guided.jsonl"


def search(system, year, args, folder):
    model, reduce = systems.in_year(system, year, args.data), esom.reduce
    started = time.process_time()
    reduction = reduce(model, args.k, max_regret=args.max_regret, threads=args.threads)
    row = {"search_processor": time.process_time() - started, "k": reduction.k}
    row["search"] = sum(reduction.seconds[stage] for stage in ("select", "fit", "guide"))
    if args.max_regret:
        row |= {"proved": reduction.proved, "proved_high": reduction.interval[1]}
    reduction.save(Path(folder, "reduction"))
    return row


def judge(system, year, args, folder):
    model = systems.in_year(system, year, args.data)
    found = esom.regret(model, blendjax.load_reduction(f"{folder}/reduction"), threads=args.threads)
    return {"regret": found.percent, "regret_high": found.interval[1], **found.seconds}


def measure(system, year, args):
    row = {"system": Path(system).stem, "year": year}
    row |= {"threads": args.threads, "max_regret": args.max_regret}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BLENDJAX_CACHE"] = os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        for function in (search, judge):
            row |= running.in_new_process(function, system, year, args, folder)
    row["ratio"] = row["search"] / row["optimum"]
    with OUT.open("a") as file:
        for stream in (file, sys.stderr):
            print(json.dumps(row), file=stream, flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    systems.add_arguments(parser, ["island", "hydrogen"])
    add = parser.add_argument
    add("--years", nargs="+", type=int, default=[11, 12], help="seeds of the weather")
    add("-k", type=int, default=10)
    add("--max-regret", type=float, help="a share to prove, such as 0.01")
    add("--threads", type=int, help="default: one for each core")
    args = parser.parse_args()
    systems.check(parser, args.systems, args.data)
    OUT.parent.mkdir(exist_ok=True)
    rows = [
        measure(system, year, args)
        for system in args.systems
        for year in (args.years if system in systems.YEARS else [0])
    ]
    shown = ["system", "year", "k", "search", "optimum", "ratio", "regret"]
    shown += ["proved", "proved_high"] if args.max_regret else []
    running.print_table(pd.DataFrame(rows)[shown].round(2))


if __name__ == "__main__":
    main()
