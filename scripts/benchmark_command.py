"""Time `blendjax reduce` as a whole process, beside a script that does the same with tsam.

    python scripts/benchmark_command.py [PROFILES.csv] [-k 10] [--repeats 5]

PROFILES.csv is a year of hours, with the step number first. Without it, the profiles of esom's
built-in case are used. Both programs read the file, pick k days, and write the representatives,
the weights and each column's errors.
"""

import argparse
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

TSAM_SCRIPT = """
import sys
import pandas as pd
import tsam

frame = pd.read_csv(sys.argv[1], index_col=0)
frame.index = pd.date_range("2030-01-01", periods=len(frame), freq="h")
result = tsam.aggregate(frame, int(sys.argv[2]))
result.cluster_representatives.to_csv("representatives.csv")
pd.Series(result.cluster_assignments).to_csv("assignments.csv")
result.accuracy.rmse.to_csv("errors.csv")
"""


def seconds(command: list[str], folder: Path, cache: str) -> float:
    environment = os.environ | {"BLENDJAX_CACHE": str(folder / cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def built_in_profiles(folder: Path) -> Path:
    import esom

    esom.read_case("expansion").profiles.rename_axis("timestep").to_csv(folder / "profiles.csv")
    return folder / "profiles.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("profiles", nargs="?", type=Path)
    parser.add_argument("-k", default="10")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    has_tsam = importlib.util.find_spec("tsam") is not None
    times: dict[str, list[float]] = {"empty compile cache": [], "second run": []}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        profiles = str((args.profiles or built_in_profiles(folder)).resolve())
        ours = [sys.executable, "-m", "blendjax", "reduce", profiles, "-k", args.k]
        ours += ["--out", "result", "--quiet"]
        for repeat in range(args.repeats):
            for run in ("empty compile cache", "second run"):
                times[run].append(seconds(ours, folder, f"cache-{repeat}"))
            if has_tsam:
                theirs = [sys.executable, "-c", TSAM_SCRIPT, profiles, args.k]
                times.setdefault("tsam", []).append(seconds(theirs, folder, "unused"))
    medians = {run: statistics.median(values) for run, values in times.items()}
    packages = ["jax", "ml_dtypes", "pandas", *(["tsam"] if has_tsam else [])]
    print(", ".join(f"{package} {version(package)}" for package in packages))
    for run, values in times.items():
        print(f"{run:20} {medians[run]:.2f} s  ({min(values):.2f} to {max(values):.2f})")
    print(f"an empty cache adds {medians['empty compile cache'] - medians['second run']:.2f} s")
    if has_tsam:
        print(f"tsam takes {medians['tsam'] / medians['second run']:.2f} times a second run")
    else:
        print("tsam is not installed, so there is no comparison")


if __name__ == "__main__":
    main()
