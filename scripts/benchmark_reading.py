"""Time `read_series` beside `pandas.read_csv` on one year of hourly series.

python scripts/benchmark_reading.py [FILE]
"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from blendjax import read_series

ROUNDS = 15


def compare(path: Path) -> None:
    readers = {"pandas.read_csv": pd.read_csv, "blendjax.read_series": read_series}
    best = dict.fromkeys(readers, float("inf"))
    for _ in range(ROUNDS):
        for name, read in readers.items():
            best[name] = min(best[name], timeit.timeit(lambda read=read: read(path), number=1))
    print(f"pandas {pd.__version__}, shape {read_series(path).shape}, best of {ROUNDS}")
    for name, seconds in best.items():
        print(f"{name:22}{seconds * 1e3:6.0f} ms {seconds / best['pandas.read_csv']:5.2f}x")


def main() -> None:
    if len(sys.argv) > 1:
        compare(Path(sys.argv[1]))
        return
    values = np.random.default_rng(0).random((8760, 164)).round(4)
    frame = pd.DataFrame(values, index=pd.RangeIndex(1, 8761, name="timestep"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.csv")
        frame.add_prefix("series_").to_csv(path)
        compare(path)


if __name__ == "__main__":
    main()
