"""Time the guided search against the full optimum, and give the regret that it reaches.

    python scripts/guided/speed.py [--systems gep island] [--years 11 12] [--max-regret 0.01]

Each search, and then each optimum, runs in a new process with empty caches. A row is printed and
added to `--out` as soon as it is known. A system may also be the path of a PyPSA network.
"""

import argparse
import csv
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import island
import systems

import blendjax
import esom
from esom._adapters.choosing import as_model

OUT = Path(__file__).resolve().parents[2] / "build" / "guided" / "speed.csv"


def model_of(system: str, year: int, args: argparse.Namespace) -> Any:
    if system == "island":
        source: Any = island.island(year)
    else:
        source = systems.in_year(system, year) if system in systems.YEARS else system
    model = as_model(source)
    return model if args.hours is None else model.first_hours(args.hours)


def search(system: str, year: int, args: argparse.Namespace, folder: str) -> dict[str, Any]:
    model, reduce, started = model_of(system, year, args), esom.reduce, time.process_time()
    reduction = reduce(model, args.k, max_regret=args.max_regret, threads=args.threads)
    processor = time.process_time() - started
    reduction.save(Path(folder, "reduction"))
    return {
        "k": reduction.k,
        "proved": getattr(reduction, "proved", ""),
        "proved_high": getattr(reduction, "interval", ("", ""))[1],
        "search": sum(reduction.seconds[stage] for stage in ("select", "fit", "guide")),
        "search_processor": processor,
    }


def judge(system: str, year: int, args: argparse.Namespace, folder: str) -> dict[str, Any]:
    model, reduction = model_of(system, year, args), blendjax.load_reduction(f"{folder}/reduction")
    found = esom.regret(model, reduction, threads=args.threads)
    return {"regret": found.percent, "regret_high": found.interval[1], **found.seconds}


def in_new_process(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--systems", nargs="+", default=["gep", "island", "p2x"])
    parser.add_argument("--years", nargs="+", type=int, default=[11], help="seeds of the weather")
    parser.add_argument("-k", type=int, default=10)
    parser.add_argument("--max-regret", type=float, help="a share to prove, such as 0.01")
    parser.add_argument("--threads", type=int, help="by default one for each core")
    parser.add_argument("--hours", type=float, help="keep only the first ones")
    parser.add_argument("--out", type=Path, default=OUT)
    args = parser.parse_args()
    args.out.parent.mkdir(parents=True, exist_ok=True)
    for system in args.systems:
        for year in args.years:
            row = {"system": system, "year": year, "hours": args.hours, "threads": args.threads}
            row["max_regret"] = args.max_regret
            with tempfile.TemporaryDirectory() as folder:
                os.environ["BLENDJAX_CACHE"] = os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
                for function in (search, judge):
                    row |= in_new_process(function, system, year, args, folder)
            row["ratio"] = row["search"] / row["optimum"]
            row = {name: round(x, 3) if isinstance(x, float) else x for name, x in row.items()}
            with args.out.open("a", newline="") as file:
                writer = csv.DictWriter(file, list(row))
                if not file.tell():
                    writer.writeheader()
                writer.writerow(row)
            shown = (f"{name} {value}" for name, value in row.items() if value not in ("", None))
            print(*shown, sep=", ", flush=True)


if __name__ == "__main__":
    main()
