"""The regret of each method, as the median and the worst over weather years.

    python scripts/benchmark_methods.py [SYSTEM ...] [--data FOLDER] [-k 5 10 20] [--only WORD ...]

A network may be given as FILE.nc=OPTIMUM, which saves its full solve. Each reduction and regret is
kept in build/methods as it comes, so the script goes on where it stopped. Delete that to restart.
"""

import argparse
import json
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from benchmarking import running, systems

import blendjax
import esom
from blendjax._reduction.netload.roles import find_roles
from esom._studies.baselines import from_tsam

KEPT = running.BUILD / "methods"


def with_extremes(series, k):
    """Two of the k days are those of the highest step and the highest mean of a plain net load."""
    import tsam

    columns = np.arange(series.shape[1])
    demand, supply, _ = find_roles(series, columns, None, None)
    relative = (series / series.mean()).fillna(0.0)
    net = relative.iloc[:, demand].mean(axis=1) - 0.8 * relative.iloc[:, supply].mean(axis=1)
    extremes = tsam.ExtremeConfig(method="append", max_value=["net"], max_period=["net"])
    options = {"extremes": extremes, "weights": {"net": 1e-6}}
    return from_tsam(series, k - 2, 24, series.assign(net=net), **options)


def with_distribution(series, k):
    import tsam

    return from_tsam(series, k, 24, cluster=tsam.ClusterConfig(representation="distribution"))


FROM_SERIES = {
    "netload": partial(blendjax.reduce, method="netload"),
    "hull": blendjax.reduce,
    "tsam, default": partial(from_tsam, period=24),
    "tsam, extremes": with_extremes,
    "tsam, distribution": with_distribution,
}
METHODS = ["guided", *FROM_SERIES]


def reduced(model, method, k, threads):
    if method == "guided":
        return esom.reduce(model, k, threads=threads)
    series = model.profiles if isinstance(model, esom.Case) else blendjax.from_pypsa(model)
    return FROM_SERIES[method](series, k)


def regret(model, reduction, optimum, threads):
    try:
        return esom.regret(model, reduction, optimum=optimum, threads=threads).percent
    except esom.InfeasibleError:
        return np.inf


def runs(given, args):
    """The system's name, k, the method and the regret, for each run that is asked for or kept."""
    system, _, known = given.partition("=")
    name, optimum = Path(system).stem, float(known) if known else None
    for year in (args.years or systems.YEARS[system]) if system in systems.YEARS else [0]:
        model = systems.in_year(system, year, args.data)
        judged = systems.with_other_costs(model, year) if args.other_costs else model
        for k, method in product(args.k, METHODS):
            folder = KEPT / f"{name} {year} {k} {method}"
            kept = KEPT / f"{folder.name}{', other costs' * args.other_costs}.json"
            if any(word in method for word in args.only) and not kept.exists():
                if not folder.exists():
                    reduced(model, method, k, args.threads).save(folder)
                found = regret(judged, blendjax.load_reduction(folder), optimum, args.threads)
                kept.write_text(json.dumps(found))
                print(kept.stem, found, file=sys.stderr, flush=True)
            if kept.exists():
                yield f"`{name}`", k, method, json.loads(kept.read_text())


def cell(regrets):
    figures = (np.median(regrets), max(regrets))[: len(regrets)]
    return " / ".join(map(running.two_digits, figures))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    systems.add_arguments(parser, ["expansion", "hydrogen"])
    add = parser.add_argument
    add("-k", nargs="+", type=int, default=[10], help="default: 10")
    add("--years", nargs="+", type=int, help="seeds of the weather (default: each system's)")
    add("--only", nargs="+", default=[""], metavar="WORD", help="run the methods with these words")
    add("--other-costs", action="store_true", help="move a case's costs after it is reduced")
    add("--threads", type=int, default=1, help="for each solve (default: 1)")
    args = parser.parse_args()
    names = [given.partition("=")[0] for given in args.systems]
    systems.check(parser, names, args.data)
    if args.other_costs and any(name == "network" or name not in systems.YEARS for name in names):
        parser.error("--other-costs is for cases, not networks")
    if not any(word in method for word, method in product(args.only, METHODS)):
        parser.error(f"--only: the methods are {'; '.join(METHODS)}")
    running.silence()
    KEPT.mkdir(parents=True, exist_ok=True)

    rows = [row for given in args.systems for row in runs(given, args)]
    table = pd.DataFrame(rows, columns=["system", "k", "method", "regret"])
    cells = table.groupby(["system", "k", "method"], sort=False)["regret"].agg(cell)
    running.print_table(cells.unstack(sort=False).fillna("").reset_index())


if __name__ == "__main__":
    main()
