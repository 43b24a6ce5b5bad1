"""Run the paper's experiment as a study, which goes on where it stopped.

    python scripts/paper/run.py [--data FOLDER] [--whole-grid] [--out build/paper]

With `--data`, the cases are the paper's two; without it, the built-in ones stand in.
`summarise.py` then makes the figures and tables.
"""

import argparse
from pathlib import Path

import esom

OUT = Path(__file__).resolve().parents[2] / "build" / "paper"
KINDS = ["dirac", "convex", "subunit", "conic"]
SIZES = [5, 10, 20, 40, 80]
CLUSTERINGS = ["kmeans", "kmedoids"]
PAPER_CACHE = {"hull-paper-cache": {"use": "hull", "cache": "paper"}}


def grids(gep, p2x, whole):
    """The paper's whole grid takes many hours; the rest are its most telling parts."""
    expansion = {"cases": [gep], "weights": KINDS, "k": SIZES}
    yield expansion | {"methods": list(PAPER_CACHE), "define": PAPER_CACHE, "k": [10]}
    if whole:
        methods = ["hull", *CLUSTERINGS]
        yield expansion | {"cases": [gep, p2x], "methods": methods, "seeds": [0, 1, 2, 3, 4]}
        return
    yield expansion | {"k": SIZES[:-1]}
    yield expansion | {"weights": ["convex"]}
    yield expansion | {"methods": CLUSTERINGS, "weights": ["dirac"]}
    yield expansion | {"methods": CLUSTERINGS, "weights": ["convex"], "k": [5, 10]}
    seasonal = {"cases": [p2x], "weights": ["dirac", "convex"], "k": [10, 40]}
    yield seasonal | {"k": [5, 10, 40]}
    yield seasonal | {"weights": ["conic"]}
    yield seasonal | {"methods": CLUSTERINGS, "k": [10]}
    yield seasonal | {"methods": ["kmeans"], "weights": ["dirac"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--data", type=Path, metavar="FOLDER", help="holds cases/gep and cases/p2x")
    add("--whole-grid", action="store_true", help="every weight, k and seed; takes many hours")
    add("--out", type=Path, default=OUT)
    args = parser.parse_args()
    cases = ["expansion", "hydrogen"]
    if args.data:
        cases = [str(args.data.resolve() / "cases" / name) for name in ("gep", "p2x")]
    try:
        for grid in grids(*cases, args.whole_grid):
            esom.run_study(grid, out=args.out, progress=True)
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
