"""The reconstruction errors of blendjax and tsam, side by side at the same k.

    python scripts/compare_tsam.py [PROFILES.csv ...] [-k K ...]

Without files it takes the profiles of esom's built-in case `expansion`. Both tools cut the series
into periods of 24 steps. The errors are worked out here from each reconstruction, in percent of
each column's range. It needs tsam 4.1 or later.
"""

import argparse
import sys
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import blendjax

PERIOD = 24


def reconstructions(frame: pd.DataFrame, k: int) -> Iterator[tuple[str, pd.DataFrame]]:
    import tsam

    dated = frame.set_axis(pd.date_range("2030-01-01", periods=len(frame), freq="h"))

    def theirs(keep_means: bool, **cluster: object) -> pd.DataFrame:
        config = tsam.ClusterConfig(**cluster)
        result = tsam.aggregate(dated, k, cluster=config, preserve_column_means=keep_means)
        return result.reconstructed[frame.columns]

    def ours(method: str, weights: str, **options: object) -> pd.DataFrame:
        # tsam scales every column to [0, 1], and the errors are measured so.
        return blendjax.reduce(
            frame, k, PERIOD, method, weights, scale="all", **options
        ).reconstruct()

    yield "tsam, default (Ward, means kept)", theirs(True)
    yield "tsam, Ward", theirs(False)
    yield "tsam, k-means", theirs(False, method=tsam.KMeans(random_state=0))
    yield "tsam, Ward, distribution", theirs(True, representation="distribution")
    overall = tsam.Distribution(scope="global")
    yield "tsam, Ward, global distribution", theirs(True, representation=overall)
    yield "blendjax, default (hull, convex)", blendjax.reduce(frame, k).reconstruct()
    yield "blendjax, Ward, Dirac, means kept", ours("hierarchical", "dirac", keep_means=True)
    yield "blendjax, Ward, Dirac", ours("hierarchical", "dirac")
    yield "blendjax, k-means, Dirac", ours("kmeans", "dirac")
    for name, method in (("hull", "hull"), ("Ward", "hierarchical"), ("k-means", "kmeans")):
        kept = ours(method, "dirac", keep_duration_curves=True)
        yield f"blendjax, {name}, Dirac, duration curves kept", kept
    yield "blendjax, Ward, convex", ours("hierarchical", "convex")
    yield "blendjax, k-means, convex", ours("kmeans", "convex")


def errors(original: pd.DataFrame, rebuilt: pd.DataFrame) -> dict[str, float]:
    """Over the columns that vary, in percent of their range."""
    ranges = np.ptp(original.to_numpy(), axis=0)
    varying = ranges > 0
    true, found = (
        100 * frame.to_numpy()[:, varying] / ranges[varying] for frame in (original, rebuilt)
    )
    by_step = np.mean((found - true) ** 2, axis=1)
    by_period = pd.Series(by_step).groupby(np.arange(len(by_step)) // PERIOD).mean()
    return {
        "RMSE": np.sqrt(by_step.mean()),
        "Worst day": np.sqrt(by_period.max()),
        "Duration curve": np.sqrt(np.mean((np.sort(found, axis=0) - np.sort(true, axis=0)) ** 2)),
        "Worst mean": np.abs(found.mean(axis=0) - true.mean(axis=0)).max(),
    }


def profiles(paths: list[Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    for path in paths:
        yield str(path), blendjax.read_series(path).reset_index(drop=True)
    if not paths:
        import esom

        yield "the built-in case", esom.read_case("expansion").profiles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("profiles", nargs="*", type=Path, help="default: the built-in profiles")
    parser.add_argument("-k", nargs="+", type=int, default=[10], help="days to pick (default: 10)")
    args = parser.parse_args()
    if find_spec("tsam") is None or int(version("tsam").split(".")[0]) < 4:
        sys.exit("this needs tsam 4.1 or later: pip install 'tsam>=4.1'")
    print(f"blendjax {version('blendjax')}, tsam {version('tsam')}")
    for name, frame in profiles(args.profiles):
        for k in args.k:
            table = {call: errors(frame, rebuilt) for call, rebuilt in reconstructions(frame, k)}
            print(f"\n{name}: {len(frame)} steps, {frame.shape[1]} columns, k = {k}")
            print(pd.DataFrame(table).T.to_string(float_format="%.2f"), flush=True)


if __name__ == "__main__":
    try:
        main()
    except ValueError as error:
        sys.exit(f"error: {error}")
