"""Measure the guided method, and the methods that need no model.

    python scripts/guided/study.py [PART ...] [--systems gep p2x] [--out build/guided]

Each part goes on where it stopped. `costs` and `interior` use the reductions that `guided` keeps.
`summarise.py` prints the tables of docs/guided.md.
"""

import argparse
import json
from concurrent.futures import as_completed
from pathlib import Path

import loky
import methods
import systems

import blendjax
import esom

HERE = Path(__file__).resolve().parent
OUT = HERE.parents[1] / "build" / "guided"
SIZES = {"gep": [5, 10, 20], "p2x": [10, 20], "expansion": [5, 10, 20], "hydrogen": [5, 10, 20]}
UNGUIDED_SIZES = SIZES | {"gep": [5, 10], "p2x": []}
COST_DRAWS = {"gep": 2, "p2x": 1, "expansion": 2, "hydrogen": 2}  # in each year
INTERIOR_SECONDS = 200


def run(system: str, cases: dict[str, esom.Case], out: Path, **study: object) -> None:
    print(f"{system}: {', '.join(study['methods'])}", flush=True)
    esom.run_study({"cases": cases, "out": str(out), **study}, progress=True)


def years(system: str) -> dict[str, esom.Case]:
    return {f"{system} {year}": systems.in_year(system, year) for year in systems.YEARS[system]}


def own(function: str, **options: object) -> dict[str, object]:
    return {"use": f"{HERE / 'methods.py'}:{function}", **options}


def guided(system: str, out: Path) -> None:
    define = {"guided": own("guided", folder=str(out / "reductions"))}
    names = ["hull", "guided"]
    run(system, years(system), out / "years", methods=names, k=SIZES[system], define=define)


def unguided(system: str, out: Path) -> None:
    if not UNGUIDED_SIZES[system]:
        return
    define = {
        "kmedoids": {"use": "kmedoids", "weights": ["dirac", "convex"]},
        "mixed": own("mixed", weights=["dirac", "convex"]),
        "refined": own("refined"),
    }
    names = ["hull", *define]
    run(
        system, years(system), out / "years", methods=names, k=UNGUIDED_SIZES[system], define=define
    )


def costs(system: str, out: Path) -> None:
    cases = {
        f"{name} {draw}": systems.with_other_costs(case, [int(name.split()[1]), draw])
        for name, case in years(system).items()
        for draw in range(COST_DRAWS[system])
    }
    define = {"guided": own("kept", folder=str(out / "reductions"))}
    run(system, cases, out / "costs", methods=["hull", "guided"], k=[10], define=define)


def by_interior_point(case: esom.Case, method: str, k: int, out: Path) -> float | None:
    """The full cost of the decisions that interior point finds on the same reduction."""
    if method == "hull":
        reduction = blendjax.reduce(case.profiles, k)
    else:
        reduction = methods.kept(case.profiles, k, folder=str(out / "reductions"))
    try:
        options = {"solver": "ipm"}
        reduced = esom.solve(case, reduction, solver_options=options, time_limit=INTERIOR_SECONDS)
    except esom.SolveError:
        return None
    return esom.evaluate(case, reduced.decisions, threads=1).cost


def interior(system: str, out: Path) -> None:
    """Not a study, whose solver options would hold for the full model too."""
    (out / "interior").mkdir(exist_ok=True)
    pool, rows = loky.get_reusable_executor(env={"PYTHONPATH": str(HERE)}), {}
    for method, sizes in (("guided", SIZES[system]), ("hull", [10])):
        for k in sizes:
            for name, case in years(system).items():
                path = out / "interior" / f"{name} {method} {k}.json"
                if not path.exists():
                    future = pool.submit(by_interior_point, case, method, k, out)
                    rows[future] = path, {"case": name, "method": method, "k": k}
    for future in as_completed(rows):
        path, row = rows[future]
        path.write_text(json.dumps(row | {"cost": future.result()}))
        print(path.stem, flush=True)


PARTS = {part.__name__: part for part in (guided, unguided, costs, interior)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--systems", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--out", type=Path, default=OUT)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    if {"gep", "p2x"} & set(args.systems) and not systems.SHARED.is_dir():
        parser.error("gep and p2x need ../shared; give --systems expansion hydrogen")
    for part in args.parts or PARTS:
        for system in args.systems:
            PARTS[part](system, args.out.resolve())


if __name__ == "__main__":
    main()
