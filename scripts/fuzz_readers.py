"""Feed the readers damaged input, under caps on memory and time (Linux; needs the extra `test`).

    python scripts/fuzz_readers.py [READER ...] [--seconds 20] [--seed 0] [--out build/fuzz]

An input must give a usable result or an error of ours. One example of each other outcome is kept in
OUT, and the exit status is then 1. Times are processor times.
"""

import argparse
import logging
import math
import multiprocessing
import random
import re
import resource
import shutil
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from fuzzing import networks, readers

import esom

MOST_BYTES, MOST_SECONDS = 6 * 2**30, 10
READERS = {
    one.__name__: one
    for one in (
        *(readers.series, readers.weather, readers.genx, readers.xarray, readers.netcdf),
        *(readers.force, readers.case, readers.dated_case, readers.year_list, readers.decisions),
        *(readers.reduction, readers.study),
        *(networks.network_folder, networks.network_netcdf, networks.network_meta),
    )
}


class TooSlow(BaseException):
    """No reader's `except` catches it."""


def too_slow(*_: object) -> None:
    raise TooSlow


def outcome(name: str, folder: Path, seed: str) -> str:
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        READERS[name](folder, random.Random(seed))
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [one for one in frames if re.search(r"[/\\](blendjax|esom)[/\\]_", one.filename)]
        # A ValueError from within a library does not name the file.
        is_ours = frames[-1] in own and "raise" in str(frames[-1].line)
        if is_ours and isinstance(error, ValueError | esom.SolveError):
            return "refused"
        place = (own or frames)[-1]
        report = f"seed {seed!r}\n{traceback.format_exc()}"
        (folder / "traceback.txt").write_text(report, errors="replace")
        return f"{type(error).__name__} at {Path(place.filename).name} {place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def fuzz(name: str, args: argparse.Namespace) -> None:
    """In a process of its own. If a library crashes or hangs, the input stays in OUT."""
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (int(args.seconds) + 3 * MOST_SECONDS,) * 2)
    signal.signal(signal.SIGPROF, too_slow)
    counts, end = Counter[str](), math.inf
    while time.process_time() < end:
        # HDF5 knows open files by name, so each input has a folder of its own.
        (folder := args.out / f"{name} input {counts.total()}").mkdir(parents=True, exist_ok=True)
        found = outcome(name, folder, f"{args.seed} {counts.total()}")
        if found not in ("read", "refused", *counts):
            shutil.copytree(folder, args.out / f"{name} {found}", dirs_exist_ok=True)
        shutil.rmtree(folder)
        counts[found] += 1
        end = min(end, time.process_time() + args.seconds)  # the first input also imports
    print(f"{name}: {counts.total()} inputs: {dict(counts)}", flush=True)
    sys.exit(bool(counts.keys() - {"read", "refused"}))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("readers", nargs="*", metavar="READER", help=", ".join(READERS))
    parser.add_argument("--seconds", type=float, default=20, help="for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=readers.TESTS.parent / "build" / "fuzz")
    args = parser.parse_args()
    if unknown := set(args.readers) - READERS.keys():
        parser.error(f"there is no reader {unknown.pop()!r}")
    warnings.simplefilter("ignore")
    logging.disable()
    failed = False
    for name in args.readers or READERS:
        process = multiprocessing.get_context("fork").Process(target=fuzz, args=(name, args))
        process.start()
        process.join()
        if process.exitcode not in (0, 1):
            print(f"{name}: crashed or hung (status {process.exitcode}); see {args.out}")
        failed |= bool(process.exitcode)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
